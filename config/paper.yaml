# Bruognolo et al., Phys. Rev. B 95, 121115(R) (2017), with its supplement.
# The paper gives neither Δ nor Λ for the spin: the defaults, Δ = 0.1 and Λ = 4, are our choice.
name: paper
description: All ten figures of the paper and its supplement, and a verdict on each claim.
claims: true
figures: [fig1, fig2, fig3, fig4, figS1, figS2, figS3, figS4, figS5, figS6]
grids:
  # Fig. 3. For small s the levels of a C2 chain close up quickly, so that the thermal average
  # needs ever more of them. That limits T and the length. T stays above the gap where x is fitted.
  - &x {s: 0.1, chain: [C1, C2], alpha: critical, theta: 0.01, tolerance: 1e-4, length: 8}
  - {<<: *x, s: 0.2, length: 10}
  - {<<: *x, s: 0.3, length: 16}
  - {s: {from: 0.4, to: 0.9, step: 0.1}, chain: [C1, C2], alpha: critical, length: 16}

  # Figs. 4, S2 and S6.
  - &flow {compute: flow, s: [0.4, 0.6], chain: [C1, C2], alpha: critical, length: 16}
  - {<<: *flow, alpha: [0.98*critical, 1.02*critical], tolerance: 1e-4}
  - {<<: *flow, s: 0.3, chain: C2, tolerance: 1e-4}

  # Figs. 2 and S5. NRG's T is about half the lowest excitation, so that TW is truly thermal.
  - &vmps
    model: oscillator
    s: 0.4
    alpha: [0.1, 0.19, 0.199, 0.1999]
    theta: 0.1
    thermal: false
    length: 18
  - {<<: *vmps, chain: [C0, C1], alpha: 0.199}
  - &nrg
    compute: nrg
    model: oscillator
    s: 0.4
    chain: C1
    alpha: [0.1, 0.19, 0.199, 0.1999]
    theta: 0.1
    levels: 2
    length: 18
  - {<<: *nrg, chain: [C0, CS, BTV], alpha: 0.199}
  # These two fail by design: NRG cannot hold the soft mode of C2, and ZP is past its own α_c.
  - {<<: *nrg, chain: [C2, ZP], alpha: 0.199, kept: 100, bosons: 16, expect_unconverged: true}

  # Figs. S3 and S4.
  - {compute: chain, s: 0.4, mesh: [logarithmic, match-BTV, match-ZP]}
  - {compute: self-energies, s: 0.4, length: 25}

  # Claims that no figure shows.
  - {compute: critical, model: oscillator, s: 0.4, chain: [C2, BTV, ZP], search: susceptibility}
  - {compute: critical, s: 0.6, search: [susceptibility, occupation], critical_precision: 1e-4}
  - {compute: critical, s: 0.6, Lambda: 3, critical_precision: 1e-4}
  - {s: 0.4, chain: BTV, alpha: critical, critical_precision: 1e-6, thermal: false, length: 12}
  - {s: 0.6, alpha: [0.8*critical, 1.2*critical], bias: 1e-7, thermal: false, length: 10}

  # Controls, and claims on other baths than the power law.
  - {<<: *x, s: 0.3, chain: C2, theta: [0.005, 0.02], length: 14}
  - {<<: *nrg, chain: C2, alpha: 0.199, kept: 48, bosons: 48, length: 3, expect_unconverged: true}
  - {compute: self-energies, bath: baths/two-flavours.dat, length: 6}
  - {compute: chain, bath: baths/nearly-symmetric.dat, length: 6}
  - &band {compute: chain, bath: baths/lopsided-band.dat, length: 12}
  - {<<: *band, Lambda: 2, length: 24}
  - {<<: *band, chain: [BTV, ZP], length: 24}
