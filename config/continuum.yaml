# The spin-boson model itself, with no Λ and no stand-in for the temperature. Δ = 0.1 throughout.
name: continuum
description: The phase diagram and the exponents x, β and δ of the model, and the errors of chains.
figures: [phase_diagram, critical_susceptibility, order_parameter, discretization_error]
grids:
  # The phase diagram. The chains miss α_c by per cents, so a few digits of theirs suffice.
  - &diagram {compute: critical, s: {from: 0.1, to: 0.9, step: 0.1}, chain: continuum}
  - &chains {<<: *diagram, chain: [C2, BTV, ZP], Lambda: 4, critical_precision: 1e-4}

  # The error of α_c against Λ. C1 has the α_c of C2, and CS that of C0.
  - {<<: *chains, s: 0.6, chain: [C0, C2, BTV, ZP], Lambda: [2, 3, 4, 6, 9, 16]}
  - {<<: *chains, s: 0.6, chain: gauss, Lambda: [3, 4, 6, 9, 16], critical_precision: 1e-7}

  # x, from the true χ(T) at α_c.
  - compute: equilibrium
    s: [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.75, 0.9]
    alpha: critical
    temperature: [1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8]

  # β and δ, from the magnetisation at T = 0.
  - &order
    compute: equilibrium
    s: [0.3, 0.75]
    alpha: [1.1*critical, 1.03*critical, 1.01*critical, 1.003*critical, 1.001*critical,
            1.0003*critical, 1.0001*critical]
  - {<<: *order, alpha: critical, bias: [1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8]}
