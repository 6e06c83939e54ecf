"""A chain as a dataset, and back."""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from owc.arrays import Array
from owc.physics.chain.kinds import renormalised, require_bosonic
from owc.physics.chain.wilson import WilsonChain

if TYPE_CHECKING:  # reading a chain back does not depend on the code that made it
    from owc.physics.chain.result import Chain

_BY_SITE = {
    "scale": "highest frequency that the site stands for",
    "epsilon": "on-site energy without shifts",
    "t_slow": "hopping to the next site",
    "t_fast": "coupling to the fast bath",
    "shift_slow": "slow shift, Re Σ^S(0)",
    "shift_fast": "fast shift, Re Σ^F(0)",
    "broadening": "−Im Σ^S(0)",
    "variance": "variance of A_n in units of scale²",
}


def stored_variable(
    name: str, dims: tuple[str, ...], values: Array, long_name: str
) -> dict[str, Any]:
    """NetCDF has no complex numbers, so matrices and complex values become a pair."""
    values = np.asarray(values)
    if values.ndim == len(dims) and not np.iscomplexobj(values):
        return {name: (dims, values, {"long_name": long_name})}
    dims += ("row", "column")[: values.ndim - len(dims)]
    return {
        f"{name}_re": (dims, values.real, {"long_name": f"{long_name}, real part"}),
        f"{name}_im": (dims, values.imag, {"long_name": f"{long_name}, imaginary part"}),
    }


def chain_dataset(chain: "Chain") -> xr.Dataset:
    """Everything of a chain that does not depend on which shifts its kind includes."""
    entries: list[tuple[str, tuple[str, ...], Any, str]] = [
        ("t_imp", (), chain.t_imp, "coupling of the impurity to site 0"),
        ("error", (), chain.error, "largest estimated relative error"),
        ("converged", (), chain.converged, "the error is within tolerance"),
        ("bosonic", (), chain.is_bosonic, "the bath is scalar and has no weight at ω < 0"),
        *((name, ("site",), getattr(chain, name), text) for name, text in _BY_SITE.items()),
    ]
    if chain.cutoffs is not None:
        entries.append(("cutoff", ("site",), chain.cutoffs[:, 1], "upper end of the slow window"))
        entries.append(("cutoff_lower", ("site",), chain.cutoffs[:, 0], "its lower end"))
    variables = {k: v for e in entries if e[2] is not None for k, v in stored_variable(*e).items()}
    site = ("site", np.arange(chain.length + 1), {"long_name": "site n"})
    attrs = {"note": " ".join(chain.notes)} if chain.notes else {}
    return xr.Dataset(variables, {"site": site}, attrs)


def wilson_chain(dataset: xr.Dataset, kind: str) -> WilsonChain:
    """The chain of one kind from a dataset of the discretize stage, at α = 1."""
    require_bosonic(bool(dataset["bosonic"]))
    slow, fast = (dataset[n].values if n in dataset else None for n in ("shift_slow", "shift_fast"))
    bulk, last = renormalised(kind, dataset["epsilon"].values, slow, fast)
    t_slow, scale = dataset["t_slow"].values, dataset["scale"].values
    return WilsonChain(float(dataset["t_imp"]), bulk, last, t_slow[:-1], scale, not t_slow[-1])
