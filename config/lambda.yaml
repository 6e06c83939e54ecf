name: lambda
description: How α_c and x depend on Λ, with α_c extrapolated to Λ = 1.
grids:
  # Each chain ends at about the same energy, Λ^−N ≈ 1e-5.
  - &grid {s: [0.3, 0.6], Lambda: 2, alpha: critical, critical_precision: 1e-6, length: 16}
  - {<<: *grid, Lambda: 3, length: 10}
  - {<<: *grid, Lambda: 4, length: 8}
