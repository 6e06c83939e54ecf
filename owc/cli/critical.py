"""owc critical: the coupling α_c of the quantum phase transition."""

import argparse
import math

from owc.cli import bath_flags, model_flags
from owc.cli.output import print_json, progress, warn
from owc.errors import InputError
from owc.physics.chain.options import CHAINS

_CONTINUUM = "continuum"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    model_flags.add_arguments(parser)
    bath_flags.add_arguments(parser, length=False, alpha=False)
    search = parser.add_argument_group("search", conflict_handler="resolve")
    kinds = {name.lower(): name for name in (*CHAINS, _CONTINUUM)}
    search.add_argument(
        "--chain",
        type=lambda name: kinds.get(name.lower(), name),
        choices=list(kinds.values()),
        default="C2",
        help="continuum: the model itself, with no Λ; or a kind of chain (default C2)",
    )
    search.add_argument(
        "--search",
        choices=["flow", "susceptibility", "occupation"],
        help="what is made the same at two lengths of a chain (default flow)",
    )
    search.add_argument(
        "--precision",
        type=float,
        help="relative (default: continuum 1e-7; a chain 1e-8, or 1e-5 where more is costly)",
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(args: argparse.Namespace) -> int:
    of_model = args.chain == _CONTINUUM
    if of_model:
        for flag in bath_flags.given_chain_flags(args) + ["--search"] * bool(args.search):
            raise InputError(
                f"{flag} does not apply to --chain continuum, which refines its own "
                "discretization: use --precision"
            )
    model, bath = model_flags.model_from(args), bath_flags.bath_from(args)

    from owc.physics.critical.api import critical

    found = critical(
        model,
        bath,
        None if of_model else args.Lambda,
        args.chain,
        search=args.search or "flow",
        precision=args.precision,
        progress=progress,
        **bath_flags.chain_options(args),
    )
    if args.json:
        names = "alpha_c", "error", "converged", "bath_error", "transition"
        print_json({name: getattr(found, name) for name in names})
    elif math.isfinite(found.alpha_c):
        print(f"alpha_c = {found.alpha_c:.12g} ± {found.error:.1e}")
        if found.transition != "continuous":
            print(f"The transition is a {found.transition}.")
        print(
            "The error is for the model: it covers the discretization."
            if of_model
            else _caveat(args, found.bath_error)
        )
    for note in found.notes:
        warn(note)
    if not math.isfinite(found.alpha_c):
        warn("no transition was found")
    elif not found.converged:
        warn(f"not converged: the relative error is {found.error / found.alpha_c:.1g}")
    return 0 if found.converged else 1


def _caveat(args: argparse.Namespace, bath_error: float | None) -> str:
    misses = (
        "" if bath_error is None else f", which misses its bath by bath_error = {bath_error:.1e}"
    )
    return (
        f"The error is for this {args.chain} chain at Λ = {args.Lambda:g}{misses}.\n"
        "For the model's own alpha_c, repeat this as `owc critical --chain continuum`, with no "
        "--Lambda."
    )
