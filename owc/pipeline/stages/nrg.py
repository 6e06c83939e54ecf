"""The nrg stage: levels and χ at every length, in the ground state and at T = θ·scale."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from owc.errors import InputError, require_range
from owc.pipeline.stages.stage import Key, KeyFault, Stage
from owc.pipeline.stages.vmps import solver_error_bars, solver_tolerances

if TYPE_CHECKING:
    import xarray as xr

    from owc.arrays import Progress
    from owc.pipeline.stages.by_length import Column
    from owc.pipeline.stages.stage import Inputs
    from owc.store.layout import Params


_COLUMNS: dict[str, Column] = {
    "energy": ((), "ground-state energy", lambda s: s.energy),
    "excitation": (("level",), "E_j - E_0, unscaled", lambda s: [0.0, *s.gaps]),
    "parity": (("level",), "parity of the level; 0 with a bias", lambda s: s.parities),
    "magnetization": ((), "ground-state mean of sigma_z or a + a+", lambda s: s.magnetization),
    "chi": ((), "ground-state susceptibility (GW)", lambda s: s.chi),
    "chi_thermal": ((), "thermal susceptibility of the last shell (TW)", lambda s: s.chi_thermal),
    "chi_dynamic": ((), "thermal susceptibility from C(omega)", lambda s: s.chi_dynamic),
    "error": ((), "estimated relative error of the gaps and chi", lambda s: s.error),
    "thermal_error": ((), "estimated relative error of chi_thermal", lambda s: s.thermal_error),
    "kept": ((), "most states kept in a shell", lambda s: s.truncation.kept),
    "bosons": ((), "Fock states on a site", lambda s: s.truncation.bosons),
}


def compute(params: Params, inputs: Inputs, progress: Progress) -> xr.Dataset:
    from owc.physics.solvers.nrg.run import run_lengths
    from owc.pipeline.stages.by_length import Problem, add_temperature, tabulate

    problem, levels, theta = Problem.of(params, inputs), params["levels"], params["theta"]
    temperatures = {n: theta * problem.chain.scale[n] for n in problem.stable_lengths()}
    limits = {name: params.get(name) for name in ("kept", "bosons")}
    solutions = run_lengths(
        problem.model, problem.chain, temperatures, levels=levels, progress=progress, **limits
    )
    dataset = tabulate(problem, solutions, _COLUMNS, levels)
    good = [n for n, s in solutions.items() if problem.trusted and s.thermal_converged]
    add_temperature(dataset, theta, good)
    return dataset


def _refuse(params: Params, *_: object) -> None:
    from owc.physics.solvers.nrg.run import MAX_LEVELS, truncations

    try:
        require_range("levels", params["levels"], at_most=MAX_LEVELS)
        truncations(params.get("kept"), params.get("bosons"))
    except InputError as error:
        raise KeyFault(str(error).split()[0], f"for NRG, {error}") from None


def _cost(params: Params) -> tuple[float, float]:
    """Each shell is a dense matrix. The factors are fitted from above to measured jobs."""
    size = params.get("kept", 160) * params.get("bosons", 20)
    return 5e-5 * size**2, 4e-10 * size**3 * (params["length"] + 1)


def _check(data: xr.Dataset, params: Params, inputs: Inputs | None) -> Iterator[str]:
    """It is held to three times what NRG promises."""
    from owc.pipeline.stages.checks.solutions import check_solution

    return check_solution(data, params, inputs, relative=3e-2, energy=1e-4)


STAGE = Stage(
    name="nrg",
    purpose="χ and the lowest levels at every length of one grid point, by NRG.",
    asked_by={"nrg": {}},
    keys=(
        *("chain", "model", "alpha", "bias", "length", "theta", "levels"),
        Key("kept", "NRG: the states kept at each step", whole=True),
        Key("bosons", "NRG: the states of each site", whole=True),
    ),
    required=("length",),
    extents=("length", "levels"),
    refuse=_refuse,
    compute=compute,
    cost=_cost,
    check=_check,
    tolerances=solver_tolerances,
    error_bars=solver_error_bars,
)
