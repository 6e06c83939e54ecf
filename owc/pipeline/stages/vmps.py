"""The vmps stage: χ at every length, in the ground state and at T = θ·scale."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import fields
from typing import TYPE_CHECKING, Any

from owc.errors import InputError
from owc.physics.chain.kinds import KINDS
from owc.physics.solvers.accuracy import Accuracy, require_resolvable
from owc.pipeline.stages.stage import KeyFault, Stage

if TYPE_CHECKING:
    import xarray as xr

    from owc.arrays import Progress
    from owc.physics.bath.sums import BaseBath
    from owc.physics.solvers.solution import Solution
    from owc.pipeline.stages.by_length import Column, Problem
    from owc.pipeline.stages.stage import Inputs
    from owc.store.layout import Params


ACCURACY_KEYS = tuple(field.name for field in fields(Accuracy))
_SEARCH_LENGTH = 10  # about where a search for α_c ends

_COLUMNS: dict[str, Column] = {
    "gap": ((), "first excitation energy", lambda s: s.gaps[0]),
    "chi": ((), "ground-state susceptibility", lambda s: s.chi),
    "chi_thermal": ((), "thermal susceptibility", lambda s: s.chi_thermal),
    "thermal_error": ((), "estimated relative error of chi_thermal", lambda s: s.thermal_error),
    "magnetization": ((), "ground-state mean of sigma_z or a + a+", lambda s: s.magnetization),
    "targets": ((), "number of target states", lambda s: s.targets),
    "displacement": (("site",), "ground-state mean of f + f+", lambda s: s.displacements),
}
# The flow stage has these too.
VMPS_COLUMNS: dict[str, Column] = {
    "energy": ((), "ground-state energy", lambda s: s.energy),
    "error": ((), "estimated relative error of the gaps and chi", lambda s: s.error),
    "discarded_weight": ((), "largest weight discarded on a site", lambda s: s.discarded_weight),
    "bond_dimension": ((), "largest bond dimension D", lambda s: s.bond_dimension),
    "boson_dimension": ((), "largest local dimension d", lambda s: s.boson_dimension),
    "occupation": (("site",), "ground-state boson number", lambda s: s.occupations),
}


def compute(params: Params, inputs: Inputs, progress: Progress) -> xr.Dataset:
    from owc.physics.solvers.vmps.last_site import SEED
    from owc.pipeline.stages.by_length import Problem, add_temperature, tabulate

    problem, theta, thermal = Problem.of(params, inputs), params["theta"], params["thermal"]
    solutions = solve_each_length(problem, params, progress, 2, theta if thermal else None)
    dataset = tabulate(problem, solutions, _COLUMNS | VMPS_COLUMNS)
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
            raise KeyFault("length", str(error).replace("--", "")) from None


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


def check_vmps(data: xr.Dataset, params: Params, inputs: Inputs | None) -> Iterator[str]:
    """It is held to three times what the solver promises."""
    from owc.pipeline.stages.checks.solutions import check_solution

    return check_solution(data, params, inputs, relative=3e-3, energy=1e-7)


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
    check=check_vmps,
    tolerances=solver_tolerances,
    error_bars=solver_error_bars,
)
