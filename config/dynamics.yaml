# Real time and spectra. The spin has Δ = 0.1 and T = 0, and starts in ↑ beside a bath at rest.
name: dynamics
description: The Ohmic and the sub-Ohmic spin in time, Ohmic spectra, and the FMO complex.
figures: [ohmic_dynamics, subohmic_dynamics, ohmic_spectra, fmo_populations]
grids:
  # From coherent to incoherent, and towards the Toulouse limit of a high cutoff at α = 1/2.
  - &ohmic
    compute: dynamics
    form: exponential s=1 cutoff=1
    alpha: [0.05, 0.1, 0.2, 0.3, 0.5, 0.7]
    until: 200
  - {<<: *ohmic, form: exponential s=1 cutoff=4, alpha: 0.5, until: 800, points: 101, tolerance: 2.5e-3}

  # On both sides of the transition.
  - <<: *ohmic
    form: exponential s=0.5 cutoff=1
    alpha: [0.25*critical, 0.5*critical, critical, 1.5*critical, 2*critical]
    tolerance: 2.5e-3

  - compute: response
    form: exponential s=1 cutoff=1
    alpha: [0.05, 0.1, 0.2, 0.3, 0.4]
    frequencies: 0:0.15:301

  - {compute: dynamics, impurity: ../examples/fmo.yaml, temperature: [77K, 300K], until: 1ps}
