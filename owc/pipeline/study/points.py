"""From a grid to its points: which keys apply to which job, and what each job needs first."""

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import fields
from typing import Any

from owc.errors import InputError, require_range
from owc.physics.chain import options
from owc.physics.critical import ENDLESS_KIND, require_transition
from owc.physics.impurity import SpinBoson
from owc.physics.solvers.accuracy import Accuracy
from owc.physics.solvers.nrg import run as nrg
from owc.pipeline.study.schema import Grid
from owc.store.layout import Params

# One way in which a grid extends: a list of alternatives, each a few parameters.
Axis = Sequence[Params]

# Power-law chains are all made this long at least, so that jobs of any length share them.
SHARED_LENGTH = 60
# A table's chain is made only as long as needed, as its rows may not resolve deep sites.
SEARCH_LENGTH = 30
_MESHES_SET_BY_LENGTH = ("linear", "log-linear")

_ACCURACY = tuple(field.name for field in fields(Accuracy))
_SOLVERS = {
    "susceptibility": ("vmps", ("bias", "length", "theta", "thermal", "response", *_ACCURACY)),
    "flow": ("flow", ("bias", "length", "levels", *_ACCURACY)),
    "nrg": ("nrg", ("bias", "length", "theta", "levels", "kept", "bosons")),
}
_IMPURITY_KEY = {"spin-boson": "delta", "oscillator": "omega"}
_MESH_KEYS = ("z", "mesh", "splitting", "crossover", "cutoffs")
_CHAIN_KEYS = ("s", "bath", "bath_hash", "Lambda", *_MESH_KEYS)
_SEARCH_KEYS = (*_CHAIN_KEYS, "model", "delta", "omega", "search")


class KeyFault(InputError):
    """Keys of a grid that do not go together; `key` is the one to point at."""

    def __init__(self, key: str, cause: str) -> None:
        super().__init__(cause)
        self.key = key


def blocks(grid: Grid, baths: Axis) -> Iterator[tuple[str, list[Axis]]]:
    """The grid as full products of axes, each with its stage, so it can be counted unexpanded."""
    _check(grid)
    spectra = [*_axis(grid, "s"), *baths]
    for compute, kind in itertools.product(grid.compute, grid.chain):
        axes: list[Axis] = [
            spectra,
            [{"chain": kind}],
            *_axes(grid, "Lambda", "z"),
            *_mesh_axes(grid, kind),
        ]
        if compute in ("chain", "self-energies"):
            extra = {"self_energies": True} if compute == "self-energies" else {}
            yield "discretize", [*axes, *_axes(grid, "length"), [extra]]
            continue
        impurities = [
            {"model": model, **energy}
            for model in grid.model
            for energy in _axis(grid, _IMPURITY_KEY[model])
        ]
        search = _axes(grid, "search", "critical_precision")
        if compute == "critical":
            yield "critical", [*axes, impurities, *search]
            continue
        stage, keys = _SOLVERS[compute]
        axes += [impurities, *_axes(grid, *keys)]
        axes += [[{"expect_unconverged": True}]] * grid.expect_unconverged
        yield stage, [*axes, [{"alpha": a.value} for a in grid.alpha if not a.relative]]
        yield stage, [*axes, [{"alpha_factor": a.value} for a in grid.alpha if a.relative], *search]


def idle_keys(grid: Grid) -> list[str]:
    """The keys that are given but reach no job, such as delta for an oscillator."""
    used = {"compute", "bath"}
    for _, axes in blocks(grid, [{}] * len(grid.bath)):
        if all(axes):
            used.update(key for axis in axes for choice in axis for key in choice)
            used.update(["alpha"] * any("alpha_factor" in axis[0] for axis in axes))
    return sorted(key for key in grid.model_fields_set - used if getattr(grid, key))


def count_jobs(blocks: Iterable[tuple[str, list[Axis]]]) -> int:
    """A quick count: every point, and the chains and searches of the block that needs most."""
    asked: Counter[str] = Counter()
    needed: Counter[str] = Counter()
    for stage, axes in blocks:
        if size := math.prod(len(axis) for axis in axes):
            asked[stage] += size
            needed |= Counter(discretize=_variety(axes, _CHAIN_KEYS))
            if any("search" in axis[0] for axis in axes):
                needed |= Counter(critical=_variety(axes, _SEARCH_KEYS))
    return (asked | needed).total()


def _variety(axes: Sequence[Axis], keys: Sequence[str]) -> int:
    return math.prod(len(axis) for axis in axes if not axis[0].keys().isdisjoint(keys))


def expand(axes: Sequence[Axis]) -> Iterator[dict[str, Any]]:
    for parts in itertools.product(*axes):
        yield {key: value for part in parts for key, value in part.items()}


def chain_params(point: Params) -> dict[str, Any]:
    """The parameters of the discretize job that a point needs."""
    params = _pick(point, *_CHAIN_KEYS, "self_energies")
    params["scheme"] = options.scheme_of(point["chain"])
    return params | {"length": _chain_length(point)}


def check_chain(params: Params) -> None:
    """Refuse the parameters of a discretize job that do not go together."""
    kind = "C2" if params["scheme"] == "open" else params["scheme"]
    options.check_options(params["Lambda"], params["length"], kind, **_pick(params, *_MESH_KEYS))


def search_params(point: Params) -> dict[str, Any]:
    """The parameters of the search for a point's α_c. C1 and C2 share one, as do C0 and CS."""
    params = _pick(point, *_SEARCH_KEYS)
    if "critical_precision" in point:
        params["precision"] = point["critical_precision"]
    return params | {"chain": ENDLESS_KIND.get(point["chain"], point["chain"])}


def missing_transition(point: Params) -> str:
    """Why a spin's point cannot have the α_c that it needs; empty if nothing speaks against it."""
    if "search" in point and "s" in point and point["model"] == "spin-boson":
        try:
            require_transition(SpinBoson(point["delta"]), point["s"])
        except InputError as error:
            return str(error)
    return ""


def _chain_length(point: Params) -> int:
    if "cutoffs" in point:
        return int(point.get("length", min(len(point["cutoffs"]) - 1, options.MAX_LENGTH)))
    deepest = int(math.log(options.SMALLEST_CUTOFF) / -math.log(point["Lambda"])) - 2
    shared = "s" in point and "self_energies" not in point
    if shared and point.get("mesh") not in _MESHES_SET_BY_LENGTH:
        return int(max(point.get("length", 0), min(SHARED_LENGTH, deepest)))
    return int(point.get("length", max(0, min(SEARCH_LENGTH, deepest))))


def _mesh_axes(grid: Grid, kind: str) -> list[Axis]:
    if kind in options.STAR_CHAINS:
        return [[{"mesh": "logarithmic"}]]
    crossovers = _axis(grid, "crossover") or [{}]
    meshes = [
        {"mesh": mesh, **crossover}
        for mesh in grid.mesh
        for crossover in (crossovers if mesh in options.MIXED_MESHES else [{}])
    ]
    cutoffs = {"cutoffs": grid.cutoffs} if grid.cutoffs else {}
    return [meshes, _axis(grid, "splitting"), [cutoffs]]


def _axis(grid: Grid, key: str) -> Axis:
    return [{key: value} for value in getattr(grid, key)]


def _axes(grid: Grid, *keys: str) -> list[Axis]:
    return [axis for key in keys if (axis := _axis(grid, key))]


def _pick(point: Mapping[str, Any], *keys: str) -> dict[str, Any]:
    return {key: point[key] for key in keys if key in point}


def _check(grid: Grid) -> None:
    if not grid.s and not grid.bath:
        raise KeyFault("s", "this grid has no bath: give s for a power law, or bath for a file")
    for compute in grid.compute:
        needs = ("alpha", "length") if compute in _SOLVERS else ()
        for key in needs + ("length",) * (compute == "self-energies"):
            if not getattr(grid, key):
                raise KeyFault(key, f"the key {key} is missing: compute: {compute} needs it")
    if "self-energies" in grid.compute and set(options.STAR_CHAINS) & set(grid.chain):
        raise KeyFault("chain", "BTV and ZP chains have no self-energies: use chain: C2")
    if "nrg" in grid.compute:
        _check_nrg(grid)
    solves = any(compute in _SOLVERS for compute in grid.compute)
    relative = solves and any(alpha.relative for alpha in grid.alpha)
    searches = relative or "critical" in grid.compute
    if searches and (meshes := [mesh for mesh in grid.mesh if mesh in _MESHES_SET_BY_LENGTH]):
        raise KeyFault("mesh", f"a {meshes[0]} mesh reaches no low energies, so it has no α_c")
    if searches and min(grid.s, default=1) <= 0:
        raise KeyFault("s", f"s = {min(grid.s):g} has no critical coupling: need s > 0")


def _check_nrg(grid: Grid) -> None:
    try:
        require_range("levels", max(grid.levels), at_most=nrg.MAX_LEVELS)
        for extreme in (min, max):
            nrg.truncations(extreme(grid.kept, default=None), extreme(grid.bosons, default=None))
    except InputError as error:
        raise KeyFault(str(error).split()[0], f"for NRG, {error}") from None
