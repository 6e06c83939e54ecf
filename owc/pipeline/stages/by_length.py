"""What the vmps, flow and nrg stages share: a model on a chain, solved at every length."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from owc.errors import UnstableError
from owc.formats.chain_dataset import wilson_chain
from owc.physics.chain.wilson import WilsonChain
from owc.physics.harmonic import require_stable
from owc.physics.impurity import Model, observable_means
from owc.physics.solvers.solution import Solution
from owc.pipeline.stages.impurity import model_of
from owc.pipeline.stages.stage import alpha_of, inputs_converged
from owc.quantities import apart, labelled, quantity


@dataclass(frozen=True)
class Problem:
    """The model and chain that a job solves."""

    model: Model
    chain: WilsonChain  # at this α; shorter than asked for if it ends in a gap
    alpha: float  # NaN where it is relative to an α_c that was not found
    trusted: bool  # whether every input converged

    @classmethod
    def of(cls, params: Mapping[str, Any], inputs: Mapping[str, xr.Dataset]) -> "Problem":
        alpha = alpha_of(params, inputs)
        chain = wilson_chain(inputs["discretize"], params["chain"])
        chain = chain.cut(min(params["length"], chain.length)).scaled(alpha)
        return cls(model_of(params, inputs), chain, alpha, inputs_converged(inputs))

    def stable_lengths(self) -> list[int]:
        """Those at which there is a ground state to find."""
        lengths = []
        for length in range(self.chain.length + 1 if math.isfinite(self.alpha) else 0):
            try:
                require_stable(self.model, self.chain.cut(length))
            except UnstableError:
                continue
            lengths.append(length)
        return lengths


def tabulate(
    problem: Problem, solutions: Mapping[int, Solution], names: Sequence[str], levels: int = 0
) -> xr.Dataset:
    """The named results by length, with the flags and the note; NaN where there is no number."""
    model, lengths = problem.model, range(problem.chain.length + 1)
    means: Mapping[str, Any] = {}
    sizes = {"site": len(lengths), "level": levels}
    if not model.bosonic and "magnetization" in names:
        means = apart(model.observables)
        names = [*names, "density_matrix", *means]
        sizes["row"] = sizes["column"] = len(model.coupling)
    tables = {
        name: np.full([len(lengths), *(sizes[dim] for dim in quantity(name).dims)], np.nan)
        for name in names
    }
    for length, solution in solutions.items():
        found: dict[Any, Any] = dict(solution.to_xarray().variables)
        found |= zip(means, observable_means(model, solution.density_matrix).values(), strict=False)
        for name in tables.keys() & found.keys():
            tables[name][length, ...][tuple(map(slice, np.shape(found[name])))] = found[name]
    own = {name: tables.pop(name) for name in means}
    dataset = labelled(tables | {"alpha": problem.alpha}, along={"length": lengths}, means=own)
    dataset = dataset.assign_coords({dim: np.arange(n) for dim, n in dataset.sizes.items()})
    scale = problem.chain.scale
    dataset["scale"] = ("length", scale, {"long_name": "energy scale of the last site"})
    stable = [n in solutions or math.isnan(problem.alpha) for n in lengths]
    dataset["stable"] = ("length", stable, {"long_name": quantity("stable").meaning})
    good = [n for n, solution in solutions.items() if problem.trusted and solution.converged]
    _mark(dataset, "converged", good, "not converged")
    if not problem.trusted:
        dataset.attrs["note"] = "its chain or its alpha_c did not converge"
    elif not all(stable):
        cause = "alpha is past the oscillator's alpha_c, or the chain has a zero mode"
        _add_note(dataset, f"no ground state at length {_listed(np.logical_not(stable))} ({cause})")
    for note in dict.fromkeys(note for s in solutions.values() for note in s.notes):
        noted = np.array([n in solutions and note in solutions[n].notes for n in lengths])
        _add_note(dataset, f"at length {_listed(noted)}, {note}")
    return dataset


def add_temperature(dataset: xr.Dataset, theta: float, good: Sequence[int]) -> None:
    """Store T = θ·scale, and the lengths at which the thermal average is `good`."""
    temperature = theta * dataset["scale"].values
    dataset["temperature"] = ("length", temperature, {"long_name": "temperature"})
    _mark(dataset, "thermal_converged", good, "thermal average not converged")


def _mark(dataset: xr.Dataset, name: str, good: Sequence[int], failure: str) -> None:
    """Store a flag by length, and note the stable lengths that lack it."""
    flag = np.isin(dataset["length"].values, good)
    dataset[name] = ("length", flag, {"long_name": quantity(name).meaning})
    if (failed := dataset["stable"].values & ~flag).any():
        _add_note(dataset, f"{failure} at length {_listed(failed)}")


def _add_note(dataset: xr.Dataset, note: str) -> None:
    dataset.attrs["note"] = "; ".join(filter(None, [dataset.attrs.get("note"), note]))


def _listed(mask: np.ndarray) -> str:
    lengths = np.flatnonzero(mask)
    if len(lengths) > 2 and np.ptp(lengths) == len(lengths) - 1:
        return f"{lengths[0]} to {lengths[-1]}"
    return ", ".join(map(str, lengths))
