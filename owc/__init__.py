"""Open Wilson chains: Bruognolo et al., Phys. Rev. B 95, 121115(R) (2017)."""

__version__ = "1.0.0"
