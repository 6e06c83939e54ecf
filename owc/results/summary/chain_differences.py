"""What Figs. S3 and S4 derive from the coefficients of a chain."""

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


def static_green(chain: xr.Dataset) -> float:
    """G(0) of the bath, from which Fig. S4(e) measures: Eq. (1) at n = 0 and ω = 0."""
    first = chain.isel(site=0)
    return -1 / float(first.epsilon + first.shift_fast + first.shift_slow)
