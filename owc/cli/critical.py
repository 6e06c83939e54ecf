"""owc critical: the coupling α_c of the quantum phase transition."""

import argparse

from owc.cli import bath_flags, model_flags
from owc.cli.output import print_json, progress, warn


def add_arguments(parser: argparse.ArgumentParser) -> None:
    model_flags.add_arguments(parser)
    bath_flags.add_arguments(parser, length=False, alpha=False)
    parser.add_argument(
        "--search",
        choices=["flow", "susceptibility", "occupation"],
        default="flow",
        help="what is made the same at two lengths of the spin's chain (default flow)",
    )
    parser.add_argument(
        "--precision", type=float, help="relative (default 1e-8, or 1e-5 where more is costly)"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(args: argparse.Namespace) -> int:
    model, bath = model_flags.model_from(args), bath_flags.bath_from(args)

    from owc.physics.critical_bath import critical

    found = critical(
        model,
        bath,
        args.Lambda,
        args.chain,
        search=args.search,
        precision=args.precision,
        progress=progress,
        **bath_flags.chain_options(args),
    )
    if args.json:
        print_json({"alpha_c": found.alpha_c, "error": found.error, "converged": found.converged})
    elif found.estimates:
        print(f"alpha_c = {found.alpha_c:.12g} ± {found.error:.1e}")
    if not found.estimates:
        warn("no transition was found")
    elif not found.converged:
        warn(f"not converged: the relative error is {found.error / found.alpha_c:.1g}")
    return 0 if found.converged else 1
