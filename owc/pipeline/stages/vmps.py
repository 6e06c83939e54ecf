"""The vmps stage: χ at every length, in the ground state and at T = θ·scale."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from owc.errors import InputError
from owc.physics.chain.kinds import KINDS
from owc.physics.solvers.accuracy import ACCURACY_KEYS, Accuracy, require_resolvable
from owc.pipeline.stages.stage import Stage, checks
from owc.results.catalogue import (
    FEWEST_POINTS,
    FigureKind,
    at_criticality,
    below_criticality,
    most_values,
)

if TYPE_CHECKING:
    import xarray as xr

    from owc.arrays import Progress
    from owc.physics.bath.sums import BaseBath
    from owc.physics.solvers.solution import Solution
    from owc.pipeline.stages.by_length import Problem
    from owc.pipeline.stages.stage import Inputs
    from owc.store.layout import Params


_SEARCH_LENGTH = 10  # about where a search for α_c ends

_STORED = ("gap", "chi", "chi_thermal", "thermal_error", "magnetization", "targets", "displacement")
# The flow stage has these too.
VMPS_STORED = (
    *("energy", "error", "occupation"),
    *("discarded_weight", "bond_dimension", "boson_dimension"),
)


def compute(params: Params, inputs: Inputs, progress: Progress) -> xr.Dataset:
    from owc.physics.solvers.vmps.last_site import SEED
    from owc.pipeline.stages.by_length import Problem, add_temperature, tabulate

    problem, theta, thermal = Problem.of(params, inputs), params["theta"], params["thermal"]
    solutions = solve_each_length(problem, params, progress, 2, theta if thermal else None)
    dataset = tabulate(problem, solutions, _STORED + VMPS_STORED)
    trusted = problem.trusted or not thermal  # an average that was not asked for has not failed
    add_temperature(
        dataset, theta, [n for n, s in solutions.items() if trusted and s.thermal_converged]
    )
    return dataset.assign_attrs(seed=SEED)


def solve_each_length(
    problem: Problem,
    params: Params,
    progress: Progress,
    levels: int,
    theta: float | None = None,
    *,
    levels_only: bool = False,
) -> Mapping[int, Solution]:
    """Each stable length is its own variational problem, started from the last."""
    from owc.physics.solvers.vmps.driver import Vmps

    accuracy = Accuracy(**{key: params[key] for key in ACCURACY_KEYS if key in params})
    stencil = params.get("response") == "stencil"
    solver = Vmps(
        problem.model, levels, accuracy, stencil=stencil, levels_only=levels_only, progress=progress
    )
    solutions = {}
    for length in problem.stable_lengths():
        chain = problem.chain.cut(length)
        found = solutions[length] = solver.solve(chain, theta and theta * chain.scale[-1])
        progress(f"length {length}: D = {found.bond_dimension}, error {found.error:.1g}")
    return solutions


def refuse_too_deep(params: Params, bath: BaseBath, model: object) -> None:
    """Where the last site's energy scale is known before the chain is built."""
    if params.get("mesh") == "logarithmic" and "cutoffs" not in params and not bath.infrared().gap:
        try:
            require_resolvable(bath.support[1] * params["Lambda"] ** -params["length"])
        except InputError as error:
            raise InputError(str(error).replace("--", ""), key="length") from None


def vmps_cost(params: Params) -> tuple[float, float]:
    """Memory grows as D² and time as D³. The factors are fitted from above to measured jobs."""
    sites, crowd = params.get("length", _SEARCH_LENGTH) + 1, max(1, params.get("levels", 0) / 8)
    # The slow shift leaves a soft mode, which widens D if s is small.
    kind = KINDS.get(params.get("chain", ""))
    softness = max(0, 0.6 - params.get("s", 0.4)) * bool(kind and kind.slow_shift)
    bond = 48 * (1 + softness * sites) * max(1, 3 / params.get("Lambda", 4))
    bond *= params.get("headroom", Accuracy.headroom)
    bond = min(bond, params.get("max_bond", Accuracy.max_bond))
    return 0.024 * bond**2 * crowd, 1e-5 * bond**3 * sites * crowd


def solver_tolerances(data: xr.Dataset) -> dict[str, Any]:
    """Those of any stage that solves a chain at every length."""
    level = (1e-4, 1e-8 * data["scale"])  # with a floor for tunnel splittings
    # How a result was reached, which rounding may well change.
    diagnostics = ("error", "thermal_error", "discarded_weight", "targets", "kept", "bosons")
    settings = ("alpha", "scale", "temperature")
    return {
        **{str(name): (1e-5, 1e-5) for name in data if name not in settings},  # such as means
        "energy": (1e-9, 1e-8 * float(data["scale"][0])),
        **dict.fromkeys(("gap", "excitation"), level),
        **dict.fromkeys(("chi", "chi_thermal", "chi_dynamic"), (1e-3, 0.0)),
        **dict.fromkeys(("occupation", "displacement"), (1e-3, 1e-6)),
        **dict.fromkeys((*diagnostics, "bond_dimension", "boson_dimension")),
    }


def solver_error_bars(data: xr.Dataset) -> dict[str, Any]:
    """`error` and `thermal_error` are relative."""
    errors = dict.fromkeys(("gap", "excitation", "chi"), "error") | {"chi_thermal": "thermal_error"}
    return {name: abs(data[name]) * data[error] for name, error in errors.items() if name in data}


# These draw the flow and nrg stages too.
_FIGURES = (
    FigureKind(
        "susceptibility",
        "owc.results.figures.susceptibility",
        "χ(T) at each grid point. Points that did not converge are left out.",
        lambda stage, p: stage in ("vmps", "nrg"),
        "susceptibility or nrg",
    ),
    FigureKind(
        "flows",
        "owc.results.figures.flows",
        "Excitation energies in units of each length's energy scale. Points that did not "
        "converge are left out.",
        lambda stage, p: stage in ("flow", "nrg"),
        "flow or nrg",
    ),
    FigureKind(
        "exponents",
        "owc.results.figures.exponents",
        "The critical exponents x and κ, against the parameter that the study varies most. "
        "Solid lines are the predictions of the quantum-to-classical correspondence. Chains "
        "without the slow shift follow the dotted x = s instead.",
        at_criticality,
        "the spin-boson susceptibility or flow at alpha: critical",
        needs_fits=True,
    ),
    FigureKind(
        "crossover",
        "owc.results.figures.crossover",
        "The crossover scale T* below α_c, with the power laws T* ∝ (1 − α/α_c)^ν.",
        below_criticality,
        "spin-boson flows at four or more alphas from 0.9*critical up",
        needs_fits=True,
        suits=lambda used, _: most_values(used, "alpha_factor") >= FEWEST_POINTS,
    ),
    FigureKind(
        "convergence",
        "owc.results.figures.convergence",
        "How far results on the longest chain move, relative to those of the most generous "
        "setting, as the solver is restricted. Changes below 1e-10 are drawn at 1e-10.",
        lambda stage, p: stage in ("vmps", "flow") and any(name in p for name in ACCURACY_KEYS),
        "several values of one of " + ", ".join(ACCURACY_KEYS),
        needs_fits=True,
        suits=lambda used, _: most_values(used, *ACCURACY_KEYS) > 1,
    ),
)

# It is held to three times what the solver promises.
CHECK = checks("solutions", relative=3e-3, energy=1e-7)

STAGE = Stage(
    name="vmps",
    purpose="χ at every length of one grid point, by VMPS.",
    asked_by={"susceptibility": {}},
    keys=(
        *("chain", "model", "alpha", "bias", "length", "theta", "thermal", "response"),
        *ACCURACY_KEYS,
    ),
    required=("length",),
    extents=("length",),
    refuse=refuse_too_deep,
    compute=compute,
    cost=vmps_cost,
    check=CHECK,
    figures=_FIGURES,
    tolerances=solver_tolerances,
    error_bars=solver_error_bars,
)
