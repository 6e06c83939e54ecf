"""From a grid to its points: which keys apply to which job, and what each job needs first."""

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from owc.physics.chain import options
from owc.physics.chain.kinds import KINDS
from owc.pipeline.stages.discretize import CHAIN_KEYS
from owc.pipeline.stages.impurity import FROM_MATRICES, model_defaults
from owc.pipeline.stages.registry import ASKED_BY
from owc.pipeline.stages.stage import CONTINUUM, KeyFault, Stage
from owc.pipeline.study.schema import Grid
from owc.pipeline.study.values import Coupling
from owc.store.layout import Params

# One way in which a grid extends: a list of alternatives, each a few parameters.
Axis = Sequence[Params]
Product = tuple[Stage, list[Axis]]  # the full product of its axes

_GROUPS = ("chain", CONTINUUM, "model", "alpha")
_SEARCH_KEYS = (*CHAIN_KEYS, "model", "search")


def blocks(grid: Grid, baths: Axis, impurities: Axis) -> Iterator[Product]:
    """The grid as full products, so that it can be counted unexpanded."""
    if not grid.s and not baths:
        raise KeyFault(
            "s", "this grid has no bath: give s for a power law, form, or bath for a file"
        )
    # The vacuum of the plain chain stands for T = 0.
    thermal = [{"bath_temperature": value} if value else {} for value in grid.bath_temperature]
    spectra = [[*_axis(grid, "s"), *baths], *_axes(grid, "band_edge"), thermal or [{}]]
    # A table or a form is a bath as it stands, but the strength of a power law has to be said.
    alphas = grid.alpha or [Coupling(1.0, False)] * (not grid.s)
    for word in grid.compute:
        stage = ASKED_BY[word]
        keys = stage.key_names
        for key in ["alpha"] * ("alpha" in keys and not alphas) + list(stage.required):
            if not getattr(grid, key):
                raise KeyFault(key, f"the key {key} is missing: compute: {word} needs it")
        for kind in _kinds(grid, word):
            axes: list[Axis] = [[stage.asked_by[word]], *spectra]
            search = _axes(grid, *["search"] * (kind in KINDS), "critical_precision")
            if "chain" in keys:
                axes += [[{"chain": kind}], *_chain_axes(grid, kind)]
            if "model" in keys:
                axes.append(_models(grid, impurities))
            idle = (*_GROUPS, *["search"] * (kind not in KINDS))
            axes += _axes(grid, *(key for key in keys if key not in idle))
            if "alpha" not in keys:
                yield stage, axes
                continue
            axes += [[{"expect_unconverged": True}]] * grid.expect_unconverged
            yield stage, [*axes, [{"alpha": a.value} for a in alphas if not a.relative]]
            yield stage, [*axes, [{"alpha_factor": a.value} for a in alphas if a.relative], *search]


def _kinds(grid: Grid, word: str) -> list[str]:
    """The kinds of chain that reach the jobs of one word of `compute:`."""
    keys = ASKED_BY[word].key_names
    if "chain" not in keys:
        return [CONTINUUM]
    if kinds := [kind for kind in grid.chain if kind in KINDS or CONTINUUM in keys]:
        return kinds
    raise KeyFault(
        "chain",
        f"compute: {word} needs a chain, and {CONTINUUM} is none: name one, such as gauss, or "
        "compute equilibrium or critical for the model itself",
    )


def _chain_axes(grid: Grid, kind: str) -> list[Axis]:
    """The axes of those options of a chain that this kind takes."""
    taken = KINDS[kind].options if kind in KINDS else ()
    meshes: Axis = [{"mesh": "logarithmic"} if "Lambda" in taken else {}]
    if "mesh" in taken:
        crossovers = _axis(grid, "crossover") or [{}]
        meshes = [
            {"mesh": mesh, **crossover}
            for mesh in grid.mesh
            for crossover in (crossovers if mesh in options.MIXED_MESHES else [{}])
        ]
    cutoffs = {"cutoffs": grid.cutoffs} if grid.cutoffs and "cutoffs" in taken else {}
    plain = [key for key in taken if key not in ("mesh", "crossover", "cutoffs")]
    return [*_axes(grid, *plain), meshes, [cutoffs]]


def _models(grid: Grid, impurities: Axis) -> Axis:
    """A user's impurities take the place of the default model, and join any that is named."""
    models: list[Params] = []
    for name in grid.model if "model" in grid.model_fields_set or not impurities else ():
        defaults = model_defaults(name)
        axes = [_axis(grid, key) or [{key: default}] for key, default in defaults.items()]
        models += expand([[{"model": name}], *axes])
    return models + [{"model": FROM_MATRICES, **impurity} for impurity in impurities]


def idle_keys(grid: Grid, grid_blocks: Iterable[Product]) -> list[str]:
    """The keys that are given but reach no job, such as delta for an oscillator.

    Two would leave their author with other results than were meant, and are refused.
    """
    used = {"compute", "bath", "form", "bath_temperature"}
    if grid.chain == [CONTINUUM]:
        used.add("chain")
    for _, (_, *axes) in grid_blocks:
        if all(axes):
            used.update(key for axis in axes for choice in axis for key in choice)
    used.update(["alpha"] * ("alpha_factor" in used))
    idle = sorted(key for key in grid.model_fields_set - used if getattr(grid, key))
    if "Lambda" in idle:
        raise KeyFault(
            "Lambda",
            "Lambda applies to no job here, so take it out: equilibrium and chain: continuum give "
            "the model's own numbers, and a tedopa chain has no Λ",
        )
    if "temperature" in idle and "theta" in used:
        raise KeyFault(
            "temperature",
            "temperature applies to compute: equilibrium. On a chain, T is theta times the last "
            "site's energy scale",
        )
    return idle


def count_jobs(blocks: Iterable[Product]) -> int:
    """A quick count: every point, and the chains and searches of the block that needs most."""
    asked: Counter[str] = Counter()
    needed: Counter[str] = Counter()
    for stage, axes in blocks:
        if size := math.prod(len(axis) for axis in axes):
            asked[stage.name] += size
            if any(axis[0].get("chain") in KINDS for axis in axes):
                needed |= Counter(discretize=_variety(axes, CHAIN_KEYS))
            if any("alpha_factor" in axis[0] for axis in axes):
                needed |= Counter(critical=_variety(axes, _SEARCH_KEYS))
    return (asked | needed).total()


def _variety(axes: Sequence[Axis], keys: Sequence[str]) -> int:
    """How many different values of `keys` the product has."""
    return math.prod(len(axis) for axis in axes if not axis[0].keys().isdisjoint(keys))


def expand(axes: Sequence[Axis]) -> Iterator[dict[str, Any]]:
    for parts in itertools.product(*axes):
        yield {key: value for part in parts for key, value in part.items()}


def _axis(grid: Grid, key: str) -> Axis:
    return [{key: value} for value in getattr(grid, key)]


def _axes(grid: Grid, *keys: str) -> list[Axis]:
    return [axis for key in keys if (axis := _axis(grid, key))]
