# Five sources over six symbols. They draw on the same six outputs, so that only order and timing tell them apart.
symbols: [a, b, c, d, e, f]
outputs:
  A: [0.76, 0.12, 0.03, 0.03, 0.03, 0.03]
  B: [0.03, 0.76, 0.12, 0.03, 0.03, 0.03]
  C: [0.03, 0.03, 0.76, 0.12, 0.03, 0.03]
  D: [0.03, 0.03, 0.03, 0.76, 0.12, 0.03]
  E: [0.03, 0.03, 0.03, 0.03, 0.76, 0.12]
  F: [0.12, 0.03, 0.03, 0.03, 0.03, 0.76]
units:
  chain:
    start: 1
    states:
      1: {output: A, to: {1: 0.85, 2: 0.15}}
      2: {output: C, to: {2: 0.85, 3: 0.15}}
      3: {output: E, to: {3: 0.85, exit: 0.15}}
  skip:
    start: 1
    states:
      1: {output: A, to: {1: 0.8, 2: 0.12, 3: 0.08}}
      2: {output: B, to: {2: 0.8, 3: 0.2}}
      3: {output: D, to: {3: 0.8, 4: 0.12, 5: 0.08}}
      4: {output: C, to: {4: 0.8, 5: 0.2}}
      5: {output: E, to: {5: 0.8, exit: 0.2}}
  loop:
    start: 1
    states:
      1: {output: A, to: {1: 0.7, 2: 0.3}}
      2: {output: D, to: {2: 0.7, 3: 0.3}}
      3: {output: B, to: {3: 0.7, 1: 0.15, 4: 0.15}}
      4: {output: E, to: {4: 0.7, exit: 0.3}}
  fork:
    start: 1
    states:
      1: {output: A, to: {1: 0.8, 2: 0.1, 4: 0.1}}
      2: {output: C, to: {2: 0.8, 3: 0.2}}
      3: {output: F, to: {3: 0.8, 6: 0.2}}
      4: {output: F, to: {4: 0.8, 5: 0.2}}
      5: {output: B, to: {5: 0.8, 6: 0.2}}
      6: {output: E, to: {6: 0.8, exit: 0.2}}
  long:
    start: 1
    states:
      1: {output: A, to: {1: 0.65, 2: 0.35}}
      2: {output: C, to: {2: 0.65, 3: 0.35}}
      3: {output: B, to: {3: 0.65, 4: 0.35}}
      4: {output: F, to: {4: 0.65, 5: 0.35}}
      5: {output: D, to: {5: 0.65, 6: 0.35}}
      6: {output: C, to: {6: 0.65, 7: 0.35}}
      7: {output: E, to: {7: 0.65, exit: 0.35}}
