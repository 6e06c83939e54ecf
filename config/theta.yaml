name: theta
description: How the thermal x depends on θ, the temperature over the scale of the chain's last site.
figures: [exponents]
grids:
  - s: 0.3
    alpha: critical
    theta: [0.0001, 0.0003, 0.001, 0.0025, 0.005, 0.01, 0.02, 0.04]
    tolerance: 1e-4
    length: 14
