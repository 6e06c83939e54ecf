"""`owc chain`: turn a bath into a chain, and print, save or draw it."""

from __future__ import annotations

import argparse
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

from owc.cli import bath_flags, files, flags
from owc.cli.output import print_json, progress
from owc.errors import InputError
from owc.formats.export.destinations import require_suffix, require_writable
from owc.formats.export.strict_json import to_json
from owc.physics.chain.kinds import KINDS
from owc.quantities import with_units

if TYPE_CHECKING:
    from owc.physics.chain.result import Chain

_SLOW = 2.0  # seconds: the picture of a slower chain takes as long again
# Besides the kind's own builder, the code on which a saved chain depends.
_MODULES = ("owc.physics.chain.build", "owc.formats.reader", "owc.formats.export.coefficients")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    bath_flags.add_arguments(parser)
    output = parser.add_argument_group("output")
    flags.add_json(output)
    output.add_argument(
        "-o", "--output", type=Path, metavar="FILE", help="save the chain as .nc, .csv or .json"
    )
    output.add_argument(
        "--ljubljana",
        type=Path,
        metavar="DIR",
        help="write xi.dat, zeta.dat, theta.dat and the script `wilson` for NRG Ljubljana here",
    )
    output.add_argument(
        "--plot",
        type=Path,
        nargs="?",
        const=Path("chain.png"),
        metavar="FILE",
        help="draw the bath, its reconstruction and the chain, as .png or .pdf (chain.png)",
    )


def run(args: argparse.Namespace) -> int:
    from owc.formats.export.coefficients import chain_record, summary

    flags.convert(args)
    _check_destinations(args)
    chain = bath_flags.chain_from(args)
    notes = [*(args.reading.notes if args.reading else ()), *chain.notes]
    parameters = bath_flags.bath_parameters(args) | _chain_parameters(args)
    record = {**chain_record(chain), "parameters": parameters, "notes": list(dict.fromkeys(notes))}
    _save(args, chain, record)
    if args.json:
        print_json(record)
    else:
        print(summary(chain, _heading(args, chain)))
    return 0 if chain.converged else 1


def _check_destinations(args: argparse.Namespace) -> None:
    from owc.formats.export.ljubljana import FILES as LJUBLJANA_FILES

    if args.output:
        hint = "; for xi.dat, zeta.dat and theta.dat use --ljubljana DIR"
        require_suffix("-o", args.output, (".nc", ".csv", ".json"), hint)
        require_writable("-o", args.output, args.bath)
    if args.plot:
        require_suffix("--plot", args.plot, (".png", ".pdf"))
        require_writable("--plot", args.plot, args.bath)
    if args.ljubljana:
        for name in LJUBLJANA_FILES:
            require_writable("--ljubljana", args.ljubljana / name, args.bath, new_folder=True)
        if bath_flags.bath_from(args).is_matrix:
            raise InputError("--ljubljana takes a scalar bath; save a matrix chain with -o")


def _chain_parameters(args: argparse.Namespace) -> dict[str, Any]:
    ratio = {"Lambda": args.Lambda} if "Lambda" in KINDS[args.chain].options else {}
    return {**ratio, "length": args.length, "chain": args.chain, **bath_flags.chain_options(args)}


def _save(args: argparse.Namespace, chain: Chain, record: dict[str, Any]) -> None:
    from owc.formats.export.coefficients import to_csv
    from owc.formats.export.ljubljana import write_ljubljana

    if args.plot and time.perf_counter() - args.started > _SLOW:
        progress(f"drawing {args.plot}")
    picture = args.plot and _picture(args, chain)  # first, as it may be refused
    if args.ljubljana:
        with files.writing(args.ljubljana, ": set the lines of owc.param in your param"):
            write_ljubljana(args.ljubljana, chain)
    suffix = args.output and args.output.suffix.lower()
    if suffix == ".nc":
        _export(args, chain, record)
    elif suffix:
        files.write(args.output, to_csv(chain) if suffix == ".csv" else to_json(record) + "\n")
    if picture:
        files.write(args.plot, picture)


def _export(args: argparse.Namespace, chain: Chain, record: dict[str, Any]) -> None:
    from owc.pipeline.stages.bath import bath_dataset
    from owc.pipeline.stages.stage import known_by

    params, dataset = record["parameters"], with_units(chain.to_xarray(), vars(args))
    if args.bath:  # the hash by which a study knows the table
        params = params | {"bath_hash": known_by(bath_dataset(args.reading.bath))}
    if record["notes"]:
        dataset.attrs["note"] = "; ".join(record["notes"])
    files.export(args, dataset, "chain", params, KINDS[chain.kind].module, *_MODULES)


def _picture(args: argparse.Namespace, chain: Chain) -> bytes:
    from owc.formats.export.reconstruction import reconstruct
    from owc.results.figures.chain_plot import draw
    from owc.results.figures.style import add_units, to_bytes

    names = [words[0].split()[0] for words in args.form or ()]
    names += [f"power law, s = {args.s:g}"] if args.s is not None else []
    names += [args.bath.name] if args.bath else []
    warm = f"T = {args.bath_temperature:g}: " if args.bath_temperature else ""
    figure = draw(reconstruct(chain), chain, warm + " + ".join(names))
    add_units(figure, args.unit)
    return to_bytes(figure, args.plot.suffix.lower()[1:])


def _heading(args: argparse.Namespace, chain: Chain) -> list[tuple[str, str]]:
    lines, options = bath_flags.bath_summary(args), bath_flags.chain_options(args)
    if temperature := options.pop("bath_temperature", None):
        formula = "Γ(ω) becomes sign(ω) Γ(|ω|) [1 + coth(ω/2T)]/2"
        lines.append(("thermal", f"{formula}, at T = {temperature:g} in the unit of ω (k_B = 1)"))
    settings = [chain.kind, f"sites 0 to {chain.length}"]
    if options.pop("cutoffs", None):
        settings.append("your cutoffs")
    elif "Lambda" in KINDS[chain.kind].options:
        settings.append(f"Λ = {args.Lambda:g}")
    lines.append(("chain", ", ".join(settings + [f"{k} = {v}" for k, v in options.items()])))
    if "Lambda" not in KINDS[chain.kind].options and not chain.is_matrix and chain.t_slow[-1]:
        echo = float((1 / chain.t_slow).sum())  # there and back, at twice the hopping
        lines.append(("echo", f"from the chain's end after a time of about {echo:.3g} (ħ = 1)"))
    return lines
