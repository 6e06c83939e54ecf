name: lambda
description: How α_c and x depend on Λ, with α_c extrapolated to Λ = 1.
grids:
  # The chains of one s end at about the same energy: Λ^−N ≈ 1e-6 for s = 0.3, 1e-8 for s = 0.6.
  - &grid {s: 0.3, Lambda: 2, length: 20, alpha: critical, critical_precision: 1e-7, theta: 0.01,
           tolerance: 1e-4}
  - {<<: *grid, Lambda: 3, length: 13}
  - {<<: *grid, Lambda: 4, length: 10}
  - {<<: *grid, s: 0.6, Lambda: 2, length: 26}
  - {<<: *grid, s: 0.6, Lambda: 3, length: 17}
  - {<<: *grid, s: 0.6, Lambda: 4, length: 13}
