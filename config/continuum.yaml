# The spin-boson model itself, with no Λ and no stand-in for the temperature. Δ = 0.1 throughout.
name: continuum
description: The phase diagram and the exponents x, β and δ of the model, and the errors of chains.
figures: [phase_diagram, critical_susceptibility, order_parameter, discretization_error]
grids:
  # The phase diagram. The chains miss α_c by per cents, so a few digits of theirs suffice.
  - &diagram {compute: critical, s: {from: 0.1, to: 0.9, step: 0.1}, chain: continuum}
  - &chains {<<: *diagram, chain: [C2, BTV, ZP], Lambda: 4, critical_precision: 1e-4}

  # The error of α_c against Λ. C1 has the α_c of C2, and CS that of C0. At Λ = 6 and below, C0
  # acts as a bath with s > 1 and has no α_c at all.
  - {<<: *chains, s: 0.6, Lambda: [2, 3, 4, 6, 9, 16]}
  - {<<: *chains, s: 0.6, chain: C0, Lambda: [9, 16]}
  - {<<: *chains, s: 0.6, chain: gauss, Lambda: [3, 4, 6, 9, 16], critical_precision: 1e-7}

  # x, from the true χ(T) at α_c, at two temperatures a decade. The smaller s, the more a low T costs.
  - &x
    compute: equilibrium
    s: [0.3, 0.4, 0.5, 0.6, 0.75, 0.9]
    alpha: critical
    temperature: {from: 1e-8, to: 1e-2, num: 13, spacing: log}
    tolerance: 1e-3
  - {<<: *x, s: 0.2, temperature: {from: 1e-7, to: 1e-2, num: 11, spacing: log}}
  - {<<: *x, s: 0.1, temperature: {from: 1e-6, to: 1e-2, num: 9, spacing: log}}

  # β and δ, from the magnetisation at T = 0.
  - &order
    <<: *x
    s: [0.3, 0.75]
    alpha: [1.1*critical, 1.05*critical, 1.02*critical, 1.01*critical, 1.005*critical,
            1.002*critical, 1.001*critical]
    temperature: 0
  - &field {<<: *order, s: 0.75, alpha: critical, bias: {from: 1e-7, to: 1e-3, num: 9, spacing: log}}
  - {<<: *field, s: 0.3, bias: {from: 1e-6, to: 1e-3, num: 7, spacing: log}}
