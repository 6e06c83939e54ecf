"""owc equilibrium: the free energy, ⟨O⟩ and χ of the model itself, at any temperature."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from owc.cli import bath_flags, model_flags
from owc.cli.output import print_json, progress, warn
from owc.errors import InputError

if TYPE_CHECKING:
    from owc.physics.equilibrium.api import Equilibrium

_MOST_TEMPERATURES = 1000
_CHAIN_FLAGS = "Lambda", "length", "chain", "z", "mesh", "cutoffs", "splitting", "crossover"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    model_flags.add_arguments(parser)
    bath_flags.add_bath_arguments(parser)
    parser.add_argument("--bias", type=float, default=0.0, help="ε (default 0)")
    parser.add_argument(
        "--temperature",
        type=_numbers,
        default=[0.0],
        metavar="T[,T...]",
        help="T >= 0, in the bath's unit of energy (default 0)",
    )
    parser.add_argument("--tolerance", type=float, default=1e-4, help="relative (default 1e-4)")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument(
        "--plot", type=Path, metavar="FILE", help="draw the results against T, as .png or .pdf"
    )
    for flag in _CHAIN_FLAGS:  # taken only to say why they do not apply
        parser.add_argument(f"--{flag}", help=argparse.SUPPRESS)


def run(args: argparse.Namespace) -> int:
    _check_flags(args)
    model, bath = model_flags.model_from(args, args.bias), bath_flags.bath_from(args)

    from owc.arrays import throttled
    from owc.physics.equilibrium.api import check_inputs, equilibrium

    for temperature in args.temperature:
        check_inputs(model, bath, temperature, args.tolerance)
    for note in bath.notes:
        warn(note)
    results, count = [], throttled(progress)
    for temperature in args.temperature:
        found = equilibrium(model, bath, temperature, tolerance=args.tolerance, progress=progress)
        results.append(found)
        count(f"{len(results)} of {len(args.temperature)} temperatures are done")
        for note in found.notes:
            warn(f"not converged at T = {temperature:g}: {note}")
    if args.json:
        print_json(_as_object(results))
    else:
        sections = [bath_flags.bath_summary(args), *map(_summary, results)]
        print("\n\n".join("\n".join(f"{a:<16}{b}" for a, b in rows) for rows in sections))
    if args.plot:
        _plot(results, args.plot)
    return 0 if all(result.converged for result in results) else 1


def _check_flags(args: argparse.Namespace) -> None:
    for flag in _CHAIN_FLAGS:
        if getattr(args, flag) is not None:
            raise InputError(
                f"--{flag} does not apply: equilibrium chooses and refines its own "
                "discretization. Use --tolerance, or `owc solve` for one chain"
            )
    if args.s is not None and args.alpha is None:
        raise InputError("--alpha is needed with --s: the coupling, alpha >= 0")
    if len(args.temperature) > _MOST_TEMPERATURES:
        raise InputError(f"--temperature takes at most {_MOST_TEMPERATURES} values: use a study")
    if args.plot:
        from owc.formats.export.destinations import require_suffix, require_writable

        require_suffix("--plot", args.plot, (".png", ".pdf"))
        require_writable("--plot", args.plot, args.bath)


def _numbers(text: str) -> list[float]:
    try:
        return [float(word) for word in text.replace(",", " ").split() or [""]]
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a number or a list such as 0,1e-3"
        ) from None


def _values(result: "Equilibrium") -> dict[str, Any]:
    """Each result that has an error, by name."""
    known = vars(result) | result.observables
    return {name: known[name] for name in result.errors}


def _as_object(results: list["Equilibrium"]) -> dict[str, Any]:
    """With several temperatures every value is a list, and so is each of `errors`."""

    def gathered(rows: list[dict[str, Any]]) -> dict[str, Any]:
        return rows[0] if len(rows) == 1 else {key: [row[key] for row in rows] for key in rows[0]}

    rows = [
        {"temperature": r.temperature, **_values(r), "converged": r.converged, "phase": r.phase}
        for r in results
    ]
    return gathered(rows) | {"errors": gathered([result.errors for result in results])}


def _summary(result: "Equilibrium") -> list[tuple[str, str]]:
    rows = [("temperature", f"{result.temperature:g} (in the bath's unit of energy, k_B = 1)")]
    for name, value in _values(result).items():
        error = f" ± {result.errors[name]:.1e}" if result.errors[name] else " (exactly)"
        if isinstance(value, float):
            rows.append((name, f"{value:.9g}{error}"))
        elif not result.observables:  # which say the same in fewer numbers
            lines = [" ".join(f"{entry:10.7f}" for entry in row) for row in value]
            rows += [(name, lines[0] + error), *(("", line) for line in lines[1:])]
    if result.phase:
        limits = ": magnetization and chi are for bias → 0⁺" * (result.phase == "localised")
        rows.append(("phase", result.phase + limits))
    return [*rows, ("converged", "yes" if result.converged else "NO")]


def _plot(results: list["Equilibrium"], path: Path) -> None:
    from owc.results.figures.equilibrium import draw_temperatures
    from owc.results.figures.style import to_bytes
    from owc.store.atomic import write_atomically

    write_atomically(path, to_bytes(draw_temperatures(results), path.suffix.lower()[1:]))
    progress(f"wrote {path}")
