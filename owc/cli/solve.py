"""owc solve: the levels and χ of one model on one chain."""

import argparse
import math
from dataclasses import asdict
from typing import TYPE_CHECKING

from owc.cli import bath_flags, flags, model_flags, results
from owc.cli.output import print_json, progress, warn
from owc.physics.chain.kinds import KINDS
from owc.physics.chain.options import check_options
from owc.physics.impurity import observable_means
from owc.physics.solvers.accuracy import (
    ACCURACY_KEYS,
    METHODS,
    Accuracy,
    check_settings,
    require_resolvable,
    require_suitable,
)
from owc.quantities import apart

if TYPE_CHECKING:
    from owc.physics.chain.result import Chain
    from owc.physics.solvers.solution import Solution

_CAVEAT = (
    "The errors are for this chain. `owc equilibrium` gives the values of the model itself, with\n"
    "the discretization in their errors."
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    model_flags.add_arguments(parser)
    bath_flags.add_arguments(parser)
    flags.add(parser, "bias")
    flags.add(parser, "levels")
    flags.add(parser, "temperature", "χ is then also averaged at it", default=None)
    parser.add_argument("--method", choices=METHODS, default="vmps")
    flags.add_json(parser)
    group = parser.add_argument_group(
        "accuracy of VMPS", "the tolerance is relative, in gaps and χ"
    )
    for name in ACCURACY_KEYS:
        flags.add(group, name, default=getattr(Accuracy, name))


def run(args: argparse.Namespace) -> int:
    model = model_flags.model_from(args)
    limits = {name: getattr(args, name) for name in ACCURACY_KEYS if name in args.given}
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
    means = apart(observable_means(model, solution.density_matrix))
    if args.json:
        found = asdict(solution) | means | {"unit": args.unit}
        found["infinite"] = ["chi"] if math.isinf(solution.chi) else []
        del found["log_partition"]  # which serves only to merge parts
        print_json({name: value for name, value in found.items() if value is not None})
    else:
        results.print_sections(_summary(solution, means, chain, args))
        print(_CAVEAT)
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
    bath_flags.require_alpha(args)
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
) -> results.Rows:
    from owc.formats.export.coefficients import bath_error_line
    from owc.results.labels import plus_minus, supported

    error = solution.error
    energy_error = solution.energy_error or error * min(solution.gaps, default=0.0)
    rows = {
        "energy": supported(solution.energy, energy_error, most=10),
        "gaps": "  ".join(supported(gap, error * gap, most=7) for gap in solution.gaps),
        "parities": "  ".join(f"{parity:+.0f}" for parity in solution.parities if parity),
        **{
            name: supported(value, error * abs(value), most=7)
            for name, value in {
                "magnetization": solution.magnetization,
                **means,
                "chi": solution.chi,
            }.items()
        },
        "relative error": f"{error:.1g} (gaps and chi, on this chain)",
        "bath_error": bath_error_line(chain),
    }
    if (thermal := solution.chi_thermal) is not None:
        rows["chi_thermal"] = plus_minus(thermal, abs(thermal) * solution.thermal_error)
    if solution.bond_dimension:
        rows["basis"] = (
            f"D = {solution.bond_dimension}, d = {solution.boson_dimension}, "
            f"{solution.targets} targets, discarded weight {solution.discarded_weight:.1g}"
        )
    table = [*bath_flags.bath_summary(args), *((name, text) for name, text in rows.items() if text)]
    if args.impurity and solution.density_matrix is not None:
        table += results.matrix_lines("density_matrix", solution.density_matrix, error)
    return [*table, ("converged", "yes" if solution.converged else "NO")]
