"""owc solve: the levels and χ of one model on one chain."""

import argparse
import math
from dataclasses import asdict
from typing import TYPE_CHECKING

from owc.cli import bath_flags, model_flags
from owc.cli.output import print_json, progress, warn
from owc.errors import InputError
from owc.physics.chain.kinds import KINDS
from owc.physics.chain.options import check_options
from owc.physics.impurity import observable_means
from owc.physics.solvers.accuracy import (
    METHODS,
    Accuracy,
    check_settings,
    require_resolvable,
    require_suitable,
)

if TYPE_CHECKING:
    from owc.physics.chain.result import Chain
    from owc.physics.solvers.solution import Solution

_CAVEAT = (
    "The errors are for this chain. `owc equilibrium` gives the values of the model itself, with\n"
    "the discretization in their errors."
)
_LABEL_WIDTH = 16
_LIMITS = {
    "tolerance": (float, "relative error to reach in the gaps and χ"),
    "max_bond": (int, "the largest bond dimension D"),
    "max_bosons": (int, "the largest optimised basis d"),
    "targets": (int, "the most levels in a thermal average"),
    "headroom": (float, "keep this many times the D and d that the tolerance needs"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    model_flags.add_arguments(parser)
    bath_flags.add_arguments(parser)
    parser.add_argument("--bias", type=float, default=0.0, help="ε (default 0)")
    parser.add_argument(
        "--levels", type=int, default=6, help="levels to report, with the ground state (default 6)"
    )
    parser.add_argument("--temperature", type=float, help="also average χ at this temperature")
    parser.add_argument("--method", choices=METHODS, default="vmps")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    group = parser.add_argument_group("accuracy of VMPS")
    for name, (kind, text) in _LIMITS.items():
        default = getattr(Accuracy, name)
        group.add_argument(
            f"--{name.replace('_', '-')}", type=kind, help=f"{text} (default {default:g})"
        )


def run(args: argparse.Namespace) -> int:
    model = model_flags.model_from(args, args.bias)
    limits = {name: value for name in _LIMITS if (value := getattr(args, name)) is not None}
    accuracy = Accuracy(**limits) if limits else None
    check_settings(args.levels, args.temperature, args.method, accuracy)
    _check_bath(args)
    chain = bath_flags.chain_from(args)

    from owc.physics.solve import solve

    solution = solve(
        model,
        chain,
        levels=args.levels,
        temperature=args.temperature,
        method=args.method,
        accuracy=accuracy,
        progress=progress,
    )
    means = observable_means(model, solution.density_matrix)
    if args.json:
        results = asdict(solution) | means
        del results["log_partition"]  # which serves only to merge parts
        print_json({name: value for name, value in results.items() if value is not None})
    else:
        print(_summary(solution, means, chain, args))
    for note in solution.notes:
        progress(f"note: {note}")
    if not solution.thermal_converged and solution.thermal_error > 2 * solution.error:
        warn(
            "the thermal average did not converge: use a lower temperature, a shorter chain or "
            f"more --targets (the last site's energy scale is {chain.scale[-1]:.1g})"
        )
    elif not solution.converged:
        warn(f"not converged: the estimated relative error is {solution.error:.1g}")
    return 0 if solution.converged else 1


def _check_bath(args: argparse.Namespace) -> None:
    """Refuse what the solver would, before a long chain is built for nothing."""
    options = bath_flags.chain_options(args)
    check_options(args.Lambda, args.length, args.chain, **options)
    bath = bath_flags.bath_from(args)
    if args.s is not None and args.alpha is None:
        raise InputError("--alpha is needed with --s: the coupling, alpha >= 0")
    if not bath.is_discrete:  # or else its chain may end sooner
        require_suitable(args.chain, args.length, args.method)
    geometric = "Lambda" in KINDS[args.chain].options and not options.get("cutoffs")
    if args.method == "vmps" and geometric and args.length and bath.reach[0] == 0:
        from owc.physics.bath.nodes import bulk

        edge = bath.support[1] if math.isfinite(bath.support[1]) else bulk(bath, 0.5, power=-1)[1]
        if options.get("mesh", "logarithmic") == "logarithmic" and not bath.infrared().gap:
            require_resolvable(edge * args.Lambda**-args.length)


def _summary(
    solution: "Solution", means: dict[str, float], chain: "Chain", args: argparse.Namespace
) -> str:
    from owc.formats.export.coefficients import bath_error_line

    rows = {
        "energy": f"{solution.energy:.10g}",
        "gaps": "  ".join(f"{gap:.7g}" for gap in solution.gaps),
        "parities": "  ".join(f"{parity:+.0f}" for parity in solution.parities if parity),
        "magnetization": f"{solution.magnetization:.7g}",
        **{name: f"{mean:.6g}" for name, mean in means.items()},
        "chi": f"{solution.chi:.7g}",
        "relative error": f"{solution.error:.1g} (gaps and chi, on this chain)",
        "bath_error": bath_error_line(chain),
    }
    if solution.chi_thermal is not None:
        error = abs(solution.chi_thermal) * solution.thermal_error
        rows["chi_thermal"] = f"{solution.chi_thermal:.7g} ± {error:.1g}"
    if args.impurity and solution.density_matrix is not None:
        lines = (" ".join(f"{entry:9.6f}" for entry in row) for row in solution.density_matrix)
        rows["density_matrix"] = f"\n{'':<{_LABEL_WIDTH}}".join(lines)
    if solution.bond_dimension:
        rows["basis"] = (
            f"D = {solution.bond_dimension}, d = {solution.boson_dimension}, "
            f"{solution.targets} targets, discarded weight {solution.discarded_weight:.1g}"
        )
    rows["converged"] = "yes" if solution.converged else "NO"
    table = [*bath_flags.bath_summary(args), *rows.items()]
    return "\n".join([*(f"{name:<{_LABEL_WIDTH}}{text}" for name, text in table if text), _CAVEAT])
