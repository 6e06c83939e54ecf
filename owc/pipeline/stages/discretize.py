"""The discretize stage: a bath becomes a chain, at α = 1."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from owc.physics.chain import options
from owc.pipeline.stages.stage import KeyFault, Stage, pick

if TYPE_CHECKING:
    import xarray as xr

    from owc.arrays import Progress
    from owc.pipeline.stages.stage import Inputs
    from owc.store.layout import Params


MESH_KEYS = ("z", "mesh", "splitting", "crossover", "cutoffs")
CHAIN_KEYS = ("s", "bath", "bath_hash", "Lambda", *MESH_KEYS)  # all but its kind and length
MESHES_SET_BY_LENGTH = ("linear", "log-linear")
# Power-law chains are all made this long at least, so that jobs of any length share them.
SHARED_LENGTH = 60
# A table's chain is made only as long as needed, as its rows may not resolve deep sites.
SEARCH_LENGTH = 30


def compute(params: Params, inputs: Inputs, progress: Progress) -> xr.Dataset:
    from owc.formats.chain_dataset import chain_dataset
    from owc.physics.bath.lines import Lines
    from owc.physics.bath.power_law import PowerLaw
    from owc.physics.chain.build import make_chain
    from owc.pipeline.stages.self_energies import rebuilt_green, self_energies

    bath: Any
    if table := inputs.get("bath"):
        gamma = table["gamma"] if "gamma" in table else table["gamma_re"] + 1j * table["gamma_im"]
        bath = Lines(table["omega"].values, gamma.values)
    else:
        bath = PowerLaw(params["s"])
    chain = make_chain(bath, **_arguments(params))
    progress(f"{chain.length + 1} sites, with an estimated error of {chain.error:.1e}")
    dataset = chain_dataset(chain)
    if params.get("self_energies"):
        dataset.update(self_energies(chain))
        dataset.update(rebuilt_green(bath, chain))
    return dataset


def _arguments(params: Params) -> dict[str, Any]:
    """Those of `make_chain`. A C2 chain holds all that the other open kinds need."""
    scheme = params.get("scheme", "open")
    given = {key: params[key] for key in ("Lambda", "length", *MESH_KEYS) if key in params}
    return given | {"chain": "C2" if scheme == "open" else scheme}


def _select(point: Params) -> Params:
    scheme = options.scheme_of(point["chain"])
    if "self_energies" in point and "length" not in point:
        raise KeyFault("length", "the key length is missing: compute: self-energies needs it")
    if "self_energies" in point and scheme != "open":
        raise KeyFault("chain", f"{scheme} chains have no self-energies: use chain: C2")
    return pick(point, *CHAIN_KEYS, "self_energies") | {"scheme": scheme, "length": _length(point)}


def _length(point: Params) -> int:
    if "cutoffs" in point:
        return int(point.get("length", min(len(point["cutoffs"]) - 1, options.MAX_LENGTH)))
    deepest = int(math.log(options.SMALLEST_CUTOFF) / -math.log(point["Lambda"])) - 2
    shared = "s" in point and "self_energies" not in point
    if shared and point.get("mesh") not in MESHES_SET_BY_LENGTH:
        return int(max(point.get("length", 0), min(SHARED_LENGTH, deepest)))
    return int(point.get("length", max(0, min(SEARCH_LENGTH, deepest))))


def _check(data: xr.Dataset, params: Params, inputs: Inputs | None) -> Iterator[str]:
    from owc.pipeline.stages.checks.chains import check_chain

    return check_chain(data, params, inputs)


def _tolerances(data: xr.Dataset) -> dict[str, Any]:
    """Shifts vanish for a symmetric bath, and so may parts of a matrix: each needs a floor."""
    from owc.pipeline.stages.checks.comparing import ROUNDING

    tolerances: dict[str, Any] = {}
    for name in map(str, data.data_vars):
        size: Any = 0.0
        if name.endswith(("_re", "_im")):
            size = abs(data[f"{name[:-3]}_re"] + 1j * data[f"{name[:-3]}_im"])
            size = size.max([dim for dim in size.dims if dim in ("row", "column")])
        if data[name].dims[:1] == ("site",):
            size = size + (1 if name.startswith("variance") else data["scale"])
        tolerances[name] = (ROUNDING, max(ROUNDING, 3 * float(data["error"])) * size)
    return tolerances | {"error": None}


STAGE = Stage(
    name="discretize",
    purpose="A bath as a chain, made at α = 1 so that it serves every α.",
    asked_by={"chain": {}, "self-energies": {"self_energies": True}},
    keys=("chain", "length"),
    select=_select,
    refuse=lambda params: options.check_options(**_arguments(params)),
    compute=compute,
    cost=lambda params: (200, (params["length"] + 1) / 10),
    local=True,
    check=_check,
    tolerances=_tolerances,
)
