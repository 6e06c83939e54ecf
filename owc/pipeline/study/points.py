"""From a grid to its points: which keys apply to which job, and what each job needs first."""

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from owc.errors import InputError
from owc.physics.chain import options
from owc.physics.chain.kinds import KINDS
from owc.pipeline.stages.discretize import CHAIN_KEYS
from owc.pipeline.stages.impurity import FROM_MATRICES, model_defaults
from owc.pipeline.stages.registry import ASKED_BY
from owc.pipeline.stages.stage import CONTACTS, Stage
from owc.pipeline.study.schema import KEYS, Grid
from owc.pipeline.study.settings import parameters
from owc.pipeline.study.values import Alpha
from owc.quantities import CONTINUUM
from owc.store.layout import Params

# One way in which a grid extends: a list of alternatives, each a few parameters.
Axis = Sequence[Params]
Product = tuple[Stage, list[Axis]]  # the full product of its axes

_GROUPS = ("chain", CONTINUUM, CONTACTS, "model", "alpha")
_SEARCH_KEYS = (*CHAIN_KEYS, "model", "search")


@dataclass(frozen=True)
class Points:
    """A grid, with what its files and formulas came to."""

    grid: Grid
    baths: Axis
    impurities: Axis
    unit: str | None
    own_baths: bool  # whether its impurities bring their baths

    def blocks(self) -> Iterator[Product]:
        """The grid as full products, so that it can be counted unexpanded."""
        grid, spectra = self.grid, self._spectra()
        # A table or a form is a bath as it stands, but the strength of a power law has to be said.
        alphas = grid.alpha if grid.alpha or grid.s else [Alpha(1.0, False)]
        for word in grid.compute:
            stage = ASKED_BY[word]
            keys = stage.key_names
            if self.own_baths and CONTACTS not in keys:
                able = " or ".join(w for w, s in ASKED_BY.items() if CONTACTS in s.key_names)
                cause = f"compute: {word} takes no impurity with its own baths: use {able}"
                raise InputError(cause, key="impurity")
            for key in (
                ("alpha", *stage.required) if "alpha" in keys and not alphas else stage.required
            ):
                if not getattr(grid, key):
                    raise InputError(f"the key {key} is missing: compute: {word} needs it", key=key)
            for kind in _kinds(grid, word):
                axes: list[Axis] = [[stage.words[word]], *spectra]
                idle = _GROUPS if kind in KINDS else (*_GROUPS, "search")
                search = self._axes(*(k for k in ("search", "critical_precision") if k not in idle))
                if "chain" in keys:
                    axes += [[{"chain": kind}], *self._chain_axes(kind)]
                if "model" in keys:
                    axes.append(self._models())
                axes += self._axes(*(key for key in keys if key not in idle), stage=stage)
                if "alpha" not in keys or self.own_baths:
                    yield stage, axes
                    continue
                factors = [{"alpha_factor": a.value} for a in alphas if a.relative]
                yield stage, [*axes, [{"alpha": a.value} for a in alphas if not a.relative]]
                yield stage, [*axes, factors, *search]

    def _spectra(self) -> list[Axis]:
        unit: list[Axis] = [[{"unit": self.unit}]] if self.unit else []
        if self.own_baths:
            for key in ("s", "bath", "form", "alpha", "band_edge"):
                if getattr(self.grid, key):
                    cause = f"{key} does not apply, as the impurity has its own baths"
                    raise InputError(cause, key=key)
            return unit
        if not self.grid.s and not self.baths:
            cause = "this grid has no bath: give s for a power law, form, or bath for a file"
            raise InputError(cause, key="s")
        return [
            [*self._axis("s"), *self.baths],
            *self._axes("band_edge", "bath_temperature"),
            *unit,
        ]

    def _chain_axes(self, kind: str) -> list[Axis]:
        """The axes of those options of a chain that this kind takes."""
        taken = KINDS[kind].options if kind in KINDS else ()
        meshes: Axis = [{"mesh": "logarithmic"} if "Lambda" in taken else {}]
        if "mesh" in taken:
            crossovers = self._axis("crossover") or [{}]
            meshes = [
                {"mesh": mesh, **crossover}
                for mesh in self.grid.mesh
                for crossover in (crossovers if mesh in options.MIXED_MESHES else [{}])
            ]
        return [*self._axes(*(key for key in taken if key not in ("mesh", "crossover"))), meshes]

    def _models(self) -> Axis:
        """A user's impurities take the place of the default model, and join any that is named."""
        models: list[Params] = []
        named = "model" in self.grid.model_fields_set or not self.impurities
        for name in self.grid.model if named else ():
            axes = [
                self._axis(key) or [{key: value}] for key, value in model_defaults(name).items()
            ]
            models += expand([[{"model": name}], *axes])
        return models + [{"model": FROM_MATRICES, **impurity} for impurity in self.impurities]

    def _axis(self, key: str, stage: Stage | None = None) -> Axis:
        given = getattr(self.grid, key)
        if stage and key in stage.defaults and not (given and key in self.grid.model_fields_set):
            given = [stage.defaults[key]]
        return [parameters(KEYS[key], value, self.unit) for value in given]

    def _axes(self, *keys: str, stage: Stage | None = None) -> list[Axis]:
        return [axis for key in keys if (axis := self._axis(key, stage))]


def _kinds(grid: Grid, word: str) -> list[str]:
    """The kinds of chain that reach the jobs of one word of `compute:`."""
    keys = ASKED_BY[word].key_names
    if "chain" not in keys:
        return [CONTINUUM]
    if kinds := [kind for kind in grid.chain if kind in KINDS or CONTINUUM in keys]:
        return kinds
    raise InputError(
        f"compute: {word} needs a chain, and {CONTINUUM} is none: name one, such as gauss, or "
        "compute equilibrium or critical for the model itself",
        key="chain",
    )


def idle_keys(grid: Grid, grid_blocks: Iterable[Product]) -> list[str]:
    """The keys that are given but reach no job, such as delta for an oscillator.

    Two would leave their author with other results than were meant, and are refused.
    """
    used = {"compute", "bath", "form", "expect_unconverged"}
    if grid.chain == [CONTINUUM]:
        used.add("chain")
    for _, (_, *axes) in grid_blocks:
        if all(axes):
            used.update(key for axis in axes for choice in axis for key in choice)
    if "alpha_factor" in used:
        used.add("alpha")
    used.update(key for key, entry in KEYS.items() if entry.implied and not any(getattr(grid, key)))
    idle = sorted(key for key in grid.model_fields_set - used if getattr(grid, key))
    if "Lambda" in idle:
        raise InputError(
            "Lambda applies to no job here, so take it out: equilibrium and chain: continuum give "
            "the model's own numbers, and a tedopa chain has no Λ",
            key="Lambda",
        )
    if "temperature" in idle and "theta" in used:
        raise InputError(
            "temperature applies to the model itself. On a chain, T is theta times the last "
            "site's energy scale",
            key="temperature",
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
