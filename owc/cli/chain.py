"""`owc chain`: turn a bath into a chain, and print, save or draw it."""

from __future__ import annotations

import argparse
import shlex
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

from owc.cli import bath_flags, flags, results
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

    start = time.perf_counter()
    flags.convert(args)
    _check_destinations(args)
    chain = bath_flags.chain_from(args)
    notes = [*(args.reading.notes if args.reading else ()), *chain.notes]
    parameters = bath_flags.bath_parameters(args) | _chain_parameters(args)
    record = {**chain_record(chain), "parameters": parameters, "notes": list(dict.fromkeys(notes))}
    try:
        _save(args, chain, record, time.perf_counter() - start)
    except OSError as error:
        raise InputError(f"cannot write {error.filename}: {error.strerror}") from None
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


def _save(args: argparse.Namespace, chain: Chain, record: dict[str, Any], run_time: float) -> None:
    from owc.formats.export.coefficients import to_csv
    from owc.formats.export.ljubljana import write_ljubljana

    if args.plot and run_time > _SLOW:
        progress(f"drawing {args.plot}")
    files: dict[Path, str | bytes] = {args.plot: _picture(args, chain)} if args.plot else {}
    if args.ljubljana:
        write_ljubljana(args.ljubljana, chain)
        progress(f"wrote {args.ljubljana}: set the lines of owc.param in your param")
    suffix = args.output.suffix.lower() if args.output else None
    if suffix == ".json":
        files[args.output] = to_json(record) + "\n"
    elif suffix == ".csv":
        files[args.output] = to_csv(chain)
    elif suffix == ".nc":
        from owc.store.making import export_dataset

        export_dataset(
            args.output.resolve(),
            with_units(chain.to_xarray().assign_attrs(note="; ".join(record["notes"])), vars(args)),
            stage="chain",
            params={**record["parameters"], **_origin(args)},
            modules=[KINDS[chain.kind].module, *_MODULES],
            run_time=run_time,
        )
        progress(f"wrote {args.output}")
    for path, content in files.items():
        results.write(path, content)


def _origin(args: argparse.Namespace) -> dict[str, str]:
    """The command that makes the dataset again, and the hash by which a study knows the table."""
    from owc.pipeline.stages.bath import bath_dataset
    from owc.pipeline.stages.stage import known_by

    words = ["owc", "chain", *bath_flags.bath_words(args)]
    for flag, value in _chain_parameters(args).items():
        if flag == "cutoffs":
            value = ",".join(
                ":".join(map(str, c)) if isinstance(c, list) else str(c) for c in value
            )
        words.append(f"{flags.flag(flag)}={value}")
    origin = {"command": shlex.join([*words, f"--output={args.output}"])}
    if args.bath:
        origin["bath_hash"] = known_by(bath_dataset(args.reading.bath))
    return origin


def _picture(args: argparse.Namespace, chain: Chain) -> bytes:
    from owc.formats.export.reconstruction import reconstruct
    from owc.results.figures.chain_plot import draw
    from owc.results.figures.style import to_bytes

    names = [words[0].split()[0] for words in args.form or ()]
    names += [f"power law, s = {args.s:g}"] if args.s is not None else []
    names += [args.bath.name] if args.bath else []
    warm = f"T = {args.bath_temperature:g}: " if args.bath_temperature else ""
    figure = draw(reconstruct(chain), chain, warm + " + ".join(names))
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
