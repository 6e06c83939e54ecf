"""A stored chain, as the solvers take it."""

import xarray as xr

from owc.physics.chain.kinds import renormalised, require_bosonic
from owc.physics.chain.wilson import WilsonChain


def wilson_chain(dataset: xr.Dataset, kind: str) -> WilsonChain:
    """The chain of one kind from a dataset of the discretize stage, at α = 1."""
    require_bosonic(bool(dataset["bosonic"]))
    slow, fast = (dataset[n].values if n in dataset else None for n in ("shift_slow", "shift_fast"))
    bulk, last = renormalised(kind, dataset["epsilon"].values, slow, fast)
    t_slow, scale = dataset["t_slow"].values, dataset["scale"].values
    return WilsonChain(float(dataset["t_imp"]), bulk, last, t_slow[:-1], scale, not t_slow[-1])
