name: first
figures: []
grids:
- model: [oscillator]
  s: [0.4]
  alpha: ['0.1']
  length: [1]
  cutoffs: [0.25, 0.0625]
