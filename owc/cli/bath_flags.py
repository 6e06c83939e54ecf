"""The flags that name a bath and a chain, shared by `owc chain`, `solve` and `critical`."""

from __future__ import annotations

import argparse
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

from owc.cli.output import warn
from owc.errors import InputError, require_range
from owc.physics.bath.options import CONVENTIONS, GAPS, VALUES
from owc.physics.chain.options import CHAINS, MAX_LENGTH, MESHES, SPLITTINGS, check_options

if TYPE_CHECKING:
    from owc.physics.bath.power_law import PowerLaw
    from owc.physics.bath.table import Table
    from owc.physics.chain.result import Chain

_TABLE_FLAGS = ("values", "columns", "gaps", "clip")
_CHAIN_FLAGS = ("z", "mesh", "crossover", "cutoffs", "splitting")


def add_arguments(parser: argparse.ArgumentParser, length: bool = True, alpha: bool = True) -> None:
    # Left alone, argparse takes -1e-3 for a flag, and it has no public switch for this.
    parser._negative_number_matcher = re.compile(r"-(\.?\d|inf$|nan$)", re.IGNORECASE)
    parser.set_defaults(alpha=None, length=None, reading=None)

    bath = parser.add_argument_group("bath")
    source = bath.add_mutually_exclusive_group(required=True)
    source.add_argument("--s", type=float, help="the power law Γ = 2α ω^s on [0, 1]; s > −1")
    source.add_argument("--bath", type=Path, metavar="FILE", help="a table: ω, then the spectrum")
    if alpha:
        bath.add_argument("--alpha", type=float, help="α, or a factor on the table (default: 1)")
    meanings = "; ".join(f"{name}: {formula}" for name, formula in CONVENTIONS.items())
    bath.add_argument(
        "--values", choices=VALUES, help=f"what the table holds (default: gamma). {meanings}"
    )
    bath.add_argument(
        "--columns",
        metavar="LIST",
        help="the column of ω, then those of the spectrum: 1,3 or 1,2-9 or names from the header",
    )
    bath.add_argument(
        "--gaps",
        choices=GAPS,
        help="is Γ zero where the table has no rows, or a straight line? (default: auto)",
    )
    bath.add_argument(
        "--clip", action="store_true", default=None, help="set negative Γ to zero, as for noise"
    )

    chain = parser.add_argument_group("chain")
    chain.add_argument("--Lambda", type=float, default=4.0, metavar="L", help="Λ > 1 (default: 4)")
    if length:
        chain.add_argument(
            "--length",
            type=int,
            required=True,
            metavar="N",
            help=f"the index of the last site, from 0 to {MAX_LENGTH}",
        )
    chain.add_argument(
        "--chain",
        type=str.upper,
        choices=CHAINS,
        default="C2",
        help="C0: no shifts; C1: fast shifts; C2: also the last slow shift (default); "
        "CS: that one alone; BTV, ZP: the usual Wilson chains",
    )
    chain.add_argument("--z", type=float, help="the twist of the mesh, 0 < z <= 1 (default: 1)")
    chain.add_argument("--mesh", choices=MESHES, help="of the cutoffs (default: logarithmic)")
    chain.add_argument(
        "--crossover",
        type=float,
        metavar="X",
        help="the fraction of the band edge at which a mixed mesh changes (default: 0.1)",
    )
    chain.add_argument(
        "--cutoffs",
        type=_cutoffs,
        metavar="LIST",
        help="your own slow windows, one a site: 0.5,0.2,... for ±cutoff, or -0.3:0.5,-0.1:0.2,...",
    )
    chain.add_argument("--splitting", choices=SPLITTINGS, help="of slow from fast (default: step)")


def table_options(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords for `read_bath` that the user gave."""
    return _given(args, _TABLE_FLAGS)


def chain_options(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords for `make_chain` that the user gave."""
    return _given(args, _CHAIN_FLAGS)


def alpha_from(args: argparse.Namespace) -> float:
    return 1.0 if args.alpha is None else args.alpha


def bath_from(args: argparse.Namespace) -> PowerLaw | Table:
    """The bath. A table is read once, and the account of that is kept as `args.reading`."""
    alpha = alpha_from(args)
    if args.bath is None:
        from owc.physics.bath.power_law import PowerLaw

        for flag in table_options(args):
            raise InputError(f"--{flag} describes a table: it needs --bath, not --s")
        return PowerLaw(args.s, alpha)

    from owc.formats.reader import read_table

    require_range("alpha", alpha, above=0)
    if args.reading is None:
        args.reading = read_table(args.bath, **table_options(args))
        for note in args.reading.notes:
            warn(note)
    return args.reading.table if alpha == 1 else args.reading.table.scaled(alpha)


def chain_from(args: argparse.Namespace) -> Chain:
    """The chain, with its remarks printed as warnings."""
    options = chain_options(args)
    check_options(args.Lambda, args.length, args.chain, **options)  # before a long table is read

    from owc.physics.chain.build import make_chain

    chain = make_chain(bath_from(args), args.Lambda, args.length, args.chain, **options)
    for note in chain.notes:
        warn(note)
    return chain


def _given(args: argparse.Namespace, flags: tuple[str, ...]) -> dict[str, Any]:
    return {flag: value for flag in flags if (value := getattr(args, flag)) is not None}


def _cutoffs(text: str) -> list[float] | list[tuple[float, float]]:
    words = text.replace(",", " ").split()
    try:
        if ":" in text:
            return [(float(low), float(high)) for low, high in (w.split(":") for w in words)]
        return [float(word) for word in words]
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is neither numbers (0.5,0.2) nor windows (-0.3:0.5,-0.1:0.2)"
        ) from None
