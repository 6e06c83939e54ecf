name: quick
description: Fig. 3 in small, on short chains, for one s on each side of ½.
figures: [fig3]
grids:
  - s: [0.3, 0.6]
    chain: [C1, C2]
    alpha: critical
    critical_precision: 1e-6
    tolerance: 1e-4
    length: 10
