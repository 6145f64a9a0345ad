# The textbook's hidden Markov model of the Dow Jones average (its Figure 8.2).
symbols: [up, down, unchanged]
units:
  dow:
    start: {1: 0.5, 2: 0.2, 3: 0.3}
    end: any
    states:
      1: {output: [0.7, 0.1, 0.2], to: {1: 0.6, 2: 0.2, 3: 0.2}}
      2: {output: [0.1, 0.6, 0.3], to: {1: 0.5, 2: 0.3, 3: 0.2}}
      3: {output: [0.3, 0.3, 0.4], to: {1: 0.4, 2: 0.1, 3: 0.5}}
