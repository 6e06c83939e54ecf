name: convergence
description: How the gap and both χ at α_c depend on D, d and the number of target states.
figures: [convergence]
grids:
  # The smaller settings are meant to fall short.
  - &grid
    s: [0.3, 0.6]
    alpha: critical
    length: 8
    expect_unconverged: true
    max_bond: [6, 8, 12, 16, 24, 32, 64]
  - {<<: *grid, max_bond: [], max_bosons: [6, 8, 12, 16, 24, 32, 64]}
  - {<<: *grid, max_bond: [], targets: [2, 4, 6, 8, 12, 16, 24]}
