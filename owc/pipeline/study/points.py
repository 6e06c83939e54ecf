"""From a grid to its points: which keys apply to which job, and what each job needs first."""

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from owc.errors import InputError
from owc.physics.chain import options
from owc.physics.critical import require_transition
from owc.physics.impurity import SpinBoson
from owc.pipeline.stages.critical import SEARCH_KEYS
from owc.pipeline.stages.discretize import CHAIN_KEYS
from owc.pipeline.stages.registry import ASKED_BY
from owc.pipeline.stages.stage import KeyFault
from owc.pipeline.study.schema import Grid
from owc.store.layout import Params

# One way in which a grid extends: a list of alternatives, each a few parameters.
Axis = Sequence[Params]

_GROUPS = ("chain", "model", "alpha")
_IMPURITY_KEY = {"spin-boson": "delta", "oscillator": "omega"}


def blocks(grid: Grid, baths: Axis) -> Iterator[tuple[str, list[Axis]]]:
    """The grid as full products of axes, each with its stage, so it can be counted unexpanded."""
    if not grid.s and not grid.bath:
        raise KeyFault("s", "this grid has no bath: give s for a power law, or bath for a file")
    for word in grid.compute:
        stage = ASKED_BY[word]
        keys = stage.key_names
        for key in stage.required:
            if not getattr(grid, key):
                raise KeyFault(key, f"the key {key} is missing: compute: {word} needs it")
        for kind in grid.chain if "chain" in keys else [""]:
            axes: list[Axis] = [[stage.asked_by[word]], [*_axis(grid, "s"), *baths]]
            if kind:
                axes += [[{"chain": kind}], *_axes(grid, "Lambda", "z"), *_mesh_axes(grid, kind)]
            if "model" in keys:
                axes.append(_models(grid))
            axes += _axes(grid, *(key for key in keys if key not in _GROUPS))
            if "alpha" not in keys:
                yield stage.name, axes
                continue
            axes += [[{"expect_unconverged": True}]] * grid.expect_unconverged
            numbers = [{"alpha": a.value} for a in grid.alpha if not a.relative]
            multiples = [{"alpha_factor": a.value} for a in grid.alpha if a.relative]
            yield stage.name, [*axes, numbers]
            yield stage.name, [*axes, multiples, *_axes(grid, "search", "critical_precision")]


def _models(grid: Grid) -> Axis:
    return [
        {"model": model, **energy}
        for model in grid.model
        for energy in _axis(grid, _IMPURITY_KEY[model])
    ]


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
            needed |= Counter(discretize=_variety(axes, CHAIN_KEYS))
            if any("search" in axis[0] for axis in axes):
                needed |= Counter(critical=_variety(axes, SEARCH_KEYS))
    return (asked | needed).total()


def _variety(axes: Sequence[Axis], keys: Sequence[str]) -> int:
    return math.prod(len(axis) for axis in axes if not axis[0].keys().isdisjoint(keys))


def expand(axes: Sequence[Axis]) -> Iterator[dict[str, Any]]:
    for parts in itertools.product(*axes):
        yield {key: value for part in parts for key, value in part.items()}


def missing_transition(point: Params) -> str:
    """Why a spin's point cannot have the α_c that it needs; empty if nothing speaks against it."""
    if "search" in point and "s" in point and point["model"] == "spin-boson":
        try:
            require_transition(SpinBoson(point["delta"]), point["s"])
        except InputError as error:
            return str(error)
    return ""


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
