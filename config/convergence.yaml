name: convergence
description: How results depend on the limits of VMPS and NRG.
figures: [convergence, nrg_bosons]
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
  # NRG on the shortest C2 chains of Fig. S5, where the oscillator's soft mode is widest.
  - compute: nrg
    model: oscillator
    s: 0.4
    alpha: 0.199
    theta: 0.1
    levels: 2
    length: 2
    kept: 60
    bosons: [12, 16, 24, 32, 44, 60]
    expect_unconverged: true
