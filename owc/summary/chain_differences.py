"""How an open chain differs from a conventional one: the quantities of Fig. S3(c, d)."""

import xarray as xr


def relative_differences(chain: xr.Dataset, star: xr.Dataset) -> xr.Dataset:
    """The paper's Δ by site, from the discretize datasets of an open and a BTV or ZP chain."""
    return xr.Dataset(
        {
            "hopping": 1 - chain.t_slow / star.t_slow,
            "C0": 1 - chain.epsilon / star.epsilon,
            "C1": 1 - (chain.epsilon + chain.shift_fast) / star.epsilon,
            "fast": chain.shift_fast / chain.epsilon,
            "slow": chain.shift_slow / chain.epsilon,
        }
    )
