# The textbook's Markov chain (its Figure 8.1), as an HMM in which each state can give only its own symbol.
symbols: [up, down, unchanged]
units:
  dow:
    start: {1: 0.5, 2: 0.2, 3: 0.3}
    end: any
    states:
      1: {output: [1, 0, 0], to: {1: 0.6, 2: 0.2, 3: 0.2}}
      2: {output: [0, 1, 0], to: {1: 0.5, 2: 0.3, 3: 0.2}}
      3: {output: [0, 0, 1], to: {1: 0.4, 2: 0.1, 3: 0.5}}
