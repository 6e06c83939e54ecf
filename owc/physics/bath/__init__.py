"""Bath spectra Γ(ω), and the tables they are read from."""
