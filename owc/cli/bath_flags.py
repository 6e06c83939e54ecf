"""The flags that name a bath and a chain, shared by the commands that compute."""

from __future__ import annotations

import argparse
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from owc.cli import flags
from owc.cli.output import progress, warn
from owc.errors import InputError, require_range
from owc.formats.bath_terms import BathFile, BathTerm, Formula, combined, formulas, load, power_law
from owc.physics.bath.options import CONVENTIONS, DENSITIES, FORMS, GAPS, VALUES
from owc.physics.chain.kinds import KINDS, MAX_LENGTH
from owc.physics.chain.options import MESHES, SPLITTINGS, check_options

if TYPE_CHECKING:
    from owc.physics.bath.sums import BaseBath
    from owc.physics.chain.result import Chain

_SLOW_BYTES = 2**25  # a larger table takes seconds to read
_TABLE_FLAGS = ("values", "columns", "gaps", "clip")
BATH_FLAGS = ("s", "form", "bath", "alpha", "band_edge", *_TABLE_FLAGS)
CHAIN_FLAGS = ("z", "mesh", "crossover", "cutoffs", "splitting", "bath_temperature")


def add_arguments(parser: argparse.ArgumentParser, length: bool = True, alpha: bool = True) -> None:
    add_bath_arguments(parser, alpha)
    add_chain_arguments(parser, length)


def add_bath_arguments(parser: argparse.ArgumentParser, alpha: bool = True) -> None:
    flags.add_unit(parser)
    parser.set_defaults(alpha=None, reading=None, made_bath=None)

    bath = parser.add_argument_group("bath", "one of --s, --form and --bath")
    flags.add(bath, "s")
    forms = "; ".join(
        " ".join([name, *(f"{key}=" for key in keys)]) for name, keys in FORMS.items()
    )
    bath.add_argument(
        "--form",
        nargs="+",
        action="append",
        metavar=("NAME", "KEY=VALUE"),
        help=f"a named Γ; give it twice for a sum, in which alpha= weighs one term. {forms}",
    )
    bath.add_argument(
        "--bath",
        type=Path,
        metavar="FILE",
        help="a text, .npy or .npz table: ω, then the spectrum. Modes add to --s or --form",
    )
    if alpha:
        flags.add(bath, "alpha", "default: 1")
    flags.add(bath, "band_edge", metavar="W")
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


def add_chain_arguments(parser: argparse.ArgumentParser, length: bool = True) -> None:
    parser.set_defaults(length=None)
    chain = parser.add_argument_group("chain")
    flags.add(chain, "Lambda", metavar="L")
    if length:
        longer = (k for k in KINDS.values() if k.max_length > MAX_LENGTH)
        limits = f"up to {MAX_LENGTH}" + "".join(f", {k.max_length} for {k.name}" for k in longer)
        flags.add(chain, "length", limits, required=True, metavar="N")
    kinds = "; ".join(f"{kind.name}: {kind.summary}" for kind in KINDS.values())
    flags.add(chain, "chain", kinds, words=tuple(KINDS))
    flags.add(chain, "z", "default: 1", default=None)
    flags.add(chain, "mesh", "default: logarithmic", default=None, words=MESHES)
    flags.add(chain, "crossover", "default: 0.1", metavar="X")
    flags.add(chain, "cutoffs", "0.5,0.2,... for ±cutoff, or -0.3:0.5,-0.1:0.2,...", metavar="LIST")
    flags.add(chain, "splitting", "default: step", default=None, words=SPLITTINGS)
    flags.add(chain, "bath_temperature", default=None, metavar="T")


def table_options(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords for `read_bath` that the user gave."""
    return _given(args, _TABLE_FLAGS)


def chain_options(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords for `make_chain` that the user gave."""
    return _given(args, CHAIN_FLAGS)


def alpha_from(args: argparse.Namespace) -> float:
    return 1.0 if args.alpha is None else args.alpha


def bath_from(args: argparse.Namespace) -> BaseBath:
    """The bath, times α and cut. A file is read once, and that account kept as `args.reading`."""
    _require_one_source(args)
    terms: list[BathTerm] = [*_forms(args)]
    alpha = alpha_from(args)
    require_range("alpha", alpha, **{"above" if args.bath else "at_least": 0})  # type: ignore[arg-type]
    if args.s is not None:
        terms.append(power_law(args.s))
    if args.bath is not None:
        terms.append(BathFile(str(args.bath), **table_options(args)))
    if args.made_bath is None:
        with suppress(OSError):  # the reader will say what is wrong
            if args.bath is not None and args.bath.stat().st_size > _SLOW_BYTES:
                progress(f"reading {args.bath}")
        parts = [load(term) for term in terms]
        args.made_bath, notes = combined(parts, alpha, args.band_edge)
        args.reading = parts[-1].reading
        for note in notes:
            warn(note)
    return args.made_bath


def _forms(args: argparse.Namespace) -> list[Formula]:
    return [form for given in args.form or () for form in formulas(" ".join(given), args.unit)]


def bath_parameters(args: argparse.Namespace) -> dict[str, Any]:
    """The bath's flags, fit for JSON. `form` lists texts such as "drude width=0.5 …"."""
    parameters = _given(args, ("s",))
    if args.form:
        parameters["form"] = [
            " ".join([name, *(f"{key}={value!r}" for key, value in keys)])
            for name, keys in _forms(args)
        ]
    if args.bath is not None:
        parameters |= {"bath": str(args.bath), "values": "gamma", **table_options(args)}
    return {**parameters, "alpha": alpha_from(args), **_given(args, ("band_edge", "unit"))}


def bath_summary(args: argparse.Namespace) -> list[tuple[str, str]]:
    """Labelled lines that say what the bath is, with the integrals in which a lost π shows."""
    from owc.physics.bath.forms import Form
    from owc.physics.bath.nodes import moment, reorganisation
    from owc.physics.bath.sums import Sum

    bath, alpha = bath_from(args), alpha_from(args)
    lines = []
    for name, keys in _forms(args):
        form = Form(name, **dict(keys)).scaled(alpha)
        lines.append(("bath", f"{name}: Γ(ω) = {form.formula}"))
    if args.s is not None:
        lines.append(("bath", f"Γ(ω) = −Im Δ/π = 2α ω^s on [0, 1], s = {args.s:g}, α = {alpha:g}"))
    if args.bath is not None:
        reading, values = args.reading, args.values or "gamma"
        low, high = reading.bath.omega[[0, -1]]
        how = f"{'read as' if args.values else 'assumed to be'} {CONVENTIONS[values]}"
        lines += [
            ("bath", f"{args.bath}: {reading.rows} rows, ω from {low:g} to {high:g}"),
            ("columns", reading.layout),
            ("values", f"{how} (--values {values})" + f", times α = {alpha:g}" * (alpha != 1)),
        ]
    lines[1:] = [("plus" if label == "bath" else label, text) for label, text in lines[1:]]
    if isinstance(bath, Sum) and bath.dropped:
        lines.append(("cut", bath.loss))
    if bath.support[0] >= 0 and not bath.is_matrix:
        weight, energy = moment(bath, 0), reorganisation(bath)
        lines.append(
            ("total", f"∫Γ dω = {weight:.8g}, reorganisation energy ∫Γ/ω dω = {energy:.8g}")
        )
    if args.unit:
        lines.append(("unit", f"{args.unit}, for all energies"))
    return lines


def require_alpha(args: argparse.Namespace) -> None:
    """A table or a form is a bath as it stands, but the strength of a power law has to be said."""
    if args.s is not None and args.alpha is None:
        raise InputError("--alpha is needed with --s: the coupling, alpha >= 0")


def _require_one_source(args: argparse.Namespace) -> None:
    sources = [f"--{flag}" for flag in _given(args, ("s", "form", "bath"))]
    if not sources:
        raise InputError("one of the arguments --form --s --bath is required")
    if args.bath is None:
        for flag in table_options(args):
            raise InputError(f"--{flag} describes a table: it needs --bath, not {sources[0]}")
    elif (args.values or "gamma") not in DENSITIES:
        sources.pop()
    if len(sources) > 1:
        hint = "only modes are added, which take --values modes or --values huang-rhys"
        hint = "give s to a form as s=…" if sources[1] == "--form" else hint
        raise InputError(f"{sources[1]} is not allowed with {sources[0]}: {hint}")


def chain_from(args: argparse.Namespace) -> Chain:
    """The chain, with its remarks printed as warnings."""
    options = chain_options(args)
    check_options(args.Lambda, args.length, args.chain, **options)  # before a long table is read

    from owc.physics.chain.build import make_chain

    if "Lambda" in args.given and "Lambda" not in KINDS[args.chain].options:
        warn(f"a {args.chain} chain has no Λ, so --Lambda is not used")
    bath = bath_from(args)
    chain = make_chain(bath, args.Lambda, args.length, args.chain, progress=progress, **options)
    for note in chain.notes:
        warn(note)
    return chain


def _given(args: argparse.Namespace, names: tuple[str, ...]) -> dict[str, Any]:
    return {flag: value for flag in names if (value := getattr(args, flag)) is not None}
