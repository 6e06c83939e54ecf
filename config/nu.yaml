name: nu
description: The exponent ν, from the crossover scale in the delocalised phase.
grids:
  - &grid
    compute: flow
    levels: 2
    s: [0.6, 0.8]
    alpha: [0.99*critical, 0.997*critical, 0.999*critical, 0.9997*critical, 0.9999*critical,
            0.99997*critical]
    length: 24
  # For s < ½ the crossover scale falls faster, so the same chains do not reach as near α_c.
  - <<: *grid
    s: [0.3, 0.4]
    alpha: [0.95*critical, 0.98*critical, 0.99*critical, 0.995*critical, 0.998*critical,
            0.999*critical]
