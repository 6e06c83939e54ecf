"""The discretize stage: a bath becomes a chain, at α = 1."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from owc.errors import InputError
from owc.physics.chain import options
from owc.physics.chain.kinds import BUILDERS, KINDS, MESH_OPTIONS, kind_of_scheme
from owc.pipeline.stages.bath import BATH_KEYS, bath_of
from owc.pipeline.stages.stage import Stage, checks, pick
from owc.results.catalogue import FigureKind

if TYPE_CHECKING:
    import xarray as xr

    from owc.arrays import Progress
    from owc.physics.bath.sums import BaseBath
    from owc.pipeline.stages.stage import Inputs
    from owc.store.layout import Params


CHAIN_KEYS = (*BATH_KEYS, *MESH_OPTIONS)  # all that decides a chain but its kind and length
MESHES_SET_BY_LENGTH = ("linear", "log-linear")
# Power-law chains are all made this long at least, so that jobs of any length share them.
SHARED_LENGTH = 60
# A table's chain is made only as long as needed, as its rows may not resolve deep sites.
SEARCH_LENGTH = 30


def compute(params: Params, inputs: Inputs, progress: Progress) -> xr.Dataset:
    from owc.physics.chain.build import make_chain
    from owc.pipeline.stages.self_energies import rebuilt_green, self_energies

    bath = bath_of(params, inputs)
    chain = make_chain(
        bath, **_arguments(params), **pick(params, "bath_temperature"), progress=progress
    )
    progress(f"{chain.length + 1} sites, with an estimated error of {chain.error:.1e}")
    dataset = chain.to_xarray().drop_vars(["onsite", "hopping"])  # which differ between the kinds
    if remark := bath.infrared().remark:  # for a search for α_c, should it find none
        dataset.attrs["low_energies"] = remark
    if params.get("self_energies"):
        dataset.update(self_energies(chain))
        dataset.update(rebuilt_green(bath, chain))
    return dataset


def _arguments(params: Params) -> dict[str, Any]:
    """Those of `make_chain`. Kinds that differ in their shifts alone are stored as one."""
    kind = kind_of_scheme(params.get("scheme", "open"))
    return {"Lambda": None, "chain": kind.name} | pick(params, "length", *kind.options)


def _select(point: Params) -> Params:
    scheme = KINDS[point["chain"]].scheme
    if "length" not in point and ("self_energies" in point or "Lambda" not in point):
        asked = "compute: self-energies" if "self_energies" in point else f"chain: {scheme}"
        raise InputError(f"the key length is missing: {asked} needs it", key="length")
    if "self_energies" in point and scheme != "open":
        raise InputError(f"{scheme} chains have no self-energies: use chain: C2", key="chain")
    return pick(point, *CHAIN_KEYS, "self_energies") | {"scheme": scheme, "length": _length(point)}


def _length(point: Params) -> int:
    """How long to make a point's chain: longer than asked where other jobs can then share it."""
    if "Lambda" not in point:
        return int(point["length"])
    if "cutoffs" in point:
        return int(
            point.get("length", min(len(point["cutoffs"]) - 1, KINDS[point["chain"]].max_length))
        )
    deepest = int(math.log(options.SMALLEST_CUTOFF) / -math.log(point["Lambda"])) - 2
    shared = "s" in point and "self_energies" not in point
    if shared and point.get("mesh") not in MESHES_SET_BY_LENGTH:
        return int(max(point.get("length", 0), min(SHARED_LENGTH, deepest)))
    return int(point.get("length", max(0, min(SEARCH_LENGTH, deepest))))


def _refuse(params: Params, bath: BaseBath, model: None) -> None:
    from owc.physics.bath.nodes import require_moments

    options.check_options(**_arguments(params))
    kind = kind_of_scheme(params["scheme"])
    matched = KINDS.get(params.get("mesh", "").removeprefix("match-"), kind)
    if bath.is_matrix and not (kind.matrices and matched.matrices):
        raise InputError(
            f"{params['bath']} is a matrix bath, which has no {matched.name} chain", key="bath"
        )
    if "bath_temperature" in params and "self_energies" in params:
        raise InputError("compute: self-energies takes no bath_temperature", key="bath_temperature")
    try:
        require_moments(bath, 2 if "Lambda" in params else 2 * params["length"] + 2)
    except InputError as error:
        raise InputError(error, key="bath") from None


def _tolerances(data: xr.Dataset) -> dict[str, Any]:
    """Shifts vanish for a symmetric bath, and so may parts of a matrix: each needs a floor."""
    from owc.pipeline.stages.checks.comparing import ROUNDING

    tolerances: dict[str, Any] = {}
    for name in map(str, data.data_vars):
        size: Any = 0.0
        if data[name].dtype.kind == "c":
            size = abs(data[name]).max([dim for dim in data[name].dims if dim in ("row", "column")])
        if data[name].dims[:1] == ("site",):
            size = size + (1 if name.startswith("variance") else data["scale"])
        tolerances[name] = (ROUNDING, max(ROUNDING, 3 * float(data["error"])) * size)
    return tolerances | {"error": None, "bath_error": (1e-6, ROUNDING)}


_FIGURES = (
    FigureKind(
        "chains",
        "owc.results.figures.chains",
        "On-site energies and hoppings of each chain, made at α = 1.",
        lambda stage, p: stage == "discretize",
        "any chain",
        suits=lambda used, jobs: len(used) == len(jobs),
    ),
)

STAGE = Stage(
    name="discretize",
    purpose="A bath as a chain, made at α = 1 so that it serves every α.",
    asked_by={"chain": {}, "self-energies": {"self_energies": True}},
    keys=("chain", "length"),
    extents=("self_energies", "length"),
    select=_select,
    refuse=_refuse,
    compute=compute,
    imports_by_name=BUILDERS,
    cost=lambda params: (200, (params["length"] + 1) / 10),
    local=True,
    check=checks("chains"),
    figures=_FIGURES,
    tolerances=_tolerances,
)
