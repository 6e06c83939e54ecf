"""owc critical: the coupling α_c of the quantum phase transition."""

import argparse
import math

from owc.cli import bath_flags, flags, model_flags
from owc.cli.output import print_json, progress, warn
from owc.errors import InputError
from owc.physics.chain.options import CHAINS
from owc.quantities import CONTINUUM


def add_arguments(parser: argparse.ArgumentParser) -> None:
    model_flags.add_arguments(parser)
    bath_flags.add_arguments(parser, length=False, alpha=False)
    search = parser.add_argument_group("search", conflict_handler="resolve")
    flags.add(search, "chain", "continuum: the model itself, with no Λ", words=(*CHAINS, CONTINUUM))
    flags.add(search, "search")
    flags.add(search, "precision", "default: continuum 1e-7; a chain 1e-8, or 1e-5 if costly")
    flags.add_json(parser)


def run(args: argparse.Namespace) -> int:
    of_model = args.chain == CONTINUUM
    for name in ("Lambda", *bath_flags.CHAIN_FLAGS, "search"):
        if of_model and name in args.given:
            raise InputError(
                f"{flags.flag(name)} does not apply to --chain continuum, which refines its own "
                "discretization: use --precision"
            )
    model, bath = model_flags.model_from(args), bath_flags.bath_from(args)

    from owc.physics.critical.api import critical
    from owc.pipeline.stages.critical import shortfall
    from owc.results.labels import plus_minus

    found = critical(
        model,
        bath,
        None if of_model else args.Lambda,
        args.chain,
        search=args.search,
        precision=args.precision,
        progress=progress,
        **bath_flags.chain_options(args),
    )
    if args.json:
        names = "alpha_c", "error", "converged", "bath_error", "transition"
        print_json({name: getattr(found, name) for name in names})
    elif math.isfinite(found.alpha_c):
        print(f"alpha_c = {plus_minus(found.alpha_c, found.error)}")
        if found.transition != "continuous":
            print(f"The transition is a {found.transition}.")
        print(
            "The error is for the model: it covers the discretization."
            if of_model
            else _caveat(args, found.bath_error)
        )
    for note in found.notes:
        warn(note)
    if not found.converged:
        warn(shortfall(found))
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
