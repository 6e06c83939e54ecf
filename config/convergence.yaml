name: convergence
description: How the gap and both χ at α_c depend on D, d and the number of target states.
figures: [convergence]
grids:
  # Each setting is an upper limit. The smaller ones are meant to fall short.
  - &grid
    s: [0.3, 0.6]
    alpha: critical
    length: 8
    expect_unconverged: true
    max_bond: [8, 12, 16, 24, 32, 128]
  - {<<: *grid, max_bond: [], max_bosons: [8, 12, 16, 24, 32, 128]}
  - {<<: *grid, max_bond: [], targets: [2, 4, 6, 8, 12, 16, 64]}
