"""owc equilibrium: the free energy, ⟨O⟩ and χ of the model itself, at any temperature."""

import argparse
from typing import TYPE_CHECKING, Any

from owc.cli import bath_flags, files, flags, model_flags, results
from owc.cli.output import print_json, progress, warn
from owc.errors import InputError
from owc.pipeline.stages.equilibrium import STAGE
from owc.quantities import with_errors

if TYPE_CHECKING:
    import xarray as xr

_MOST_TEMPERATURES = 1000
_CHAIN_FLAGS = "Lambda", "length", "chain", "z", "mesh", "cutoffs", "splitting", "crossover"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    model_flags.add_arguments(parser)
    bath_flags.add_bath_arguments(parser)
    flags.add(parser, "bias")
    flags.add(parser, "temperature", "default: 0", kind=list, default=None, metavar="T[,T...]")
    flags.add(parser, STAGE.setting("tolerance"), "relative")
    flags.add(parser, "thermodynamics")
    flags.add_json(parser)
    flags.add_files(parser, "the results against T")
    for flag in _CHAIN_FLAGS:  # taken only to say why they do not apply
        parser.add_argument(f"--{flag}", help=argparse.SUPPRESS)


def run(args: argparse.Namespace) -> int:
    model = model_flags.model_from(args)
    temperatures = args.temperature or [0.0]
    _check_flags(args, temperatures)
    bath = bath_flags.bath_from(args)

    from owc.arrays import throttled
    from owc.physics.equilibrium.api import check_inputs, equilibrium

    for temperature in temperatures:
        check_inputs(model, bath, temperature, args.tolerance)
    for note in bath.notes:
        warn(note)
    datasets, count = [], throttled(progress)
    settings = {"tolerance": args.tolerance, "thermodynamics": args.thermodynamics}
    for temperature in temperatures:
        found = equilibrium(model, bath, temperature, **settings, progress=progress)
        params = results.parameters(args) | {"temperature": temperature}
        datasets.append(results.as_stored(found.to_xarray(), STAGE.name, params))
        count(f"{len(datasets)} of {len(temperatures)} temperatures are done")
        for note in found.notes:
            warn(f"{'' if found.converged else 'not converged '}at T = {temperature:g}: {note}")
    if args.json:
        print_json(_as_object(datasets))
    else:
        results.print_sections(bath_flags.bath_summary(args), *map(_summary, datasets))
    if args.plot:
        files.plot(datasets, args.plot)
    return 0 if all(dataset["converged"] for dataset in datasets) else 1


def _check_flags(args: argparse.Namespace, temperatures: list[float]) -> None:
    for flag in _CHAIN_FLAGS:
        if getattr(args, flag) is not None:
            raise InputError(
                f"--{flag} does not apply: equilibrium chooses and refines its own "
                "discretization. Use --tolerance, or `owc solve` for one chain"
            )
    bath_flags.require_alpha(args)
    if len(temperatures) > _MOST_TEMPERATURES:
        raise InputError(f"--temperature takes at most {_MOST_TEMPERATURES} values: use a study")
    files.check(args)


def _as_object(datasets: list["xr.Dataset"]) -> dict[str, Any]:
    """With several temperatures every value is a list, and so is each of `errors`."""

    def gathered(rows: list[dict[str, Any]]) -> dict[str, Any]:
        return rows[0] if len(rows) == 1 else {key: [row[key] for row in rows] for key in rows[0]}

    rows: list[Any] = [
        results.as_object(d) | {"phase": d["phase"].item() or None} for d in datasets
    ]
    units = {"units": rows[0]["units"]} if "units" in rows[0] else {}
    return gathered(rows) | {"errors": gathered([row["errors"] for row in rows])} | units


def _summary(dataset: "xr.Dataset") -> results.Rows:
    from owc.results.selection import parameters

    params = parameters(dataset)
    # The means of a named model say in fewer numbers what its density matrix would.
    left_out = ("populations", "density_matrix") if "model" in params else ("populations",)
    names = [name for name in with_errors(dataset) if name not in left_out]
    rows = [results.temperature_line(params), *results.lines(dataset, names)]
    if phase := dataset["phase"].item():
        limits = ": magnetization and chi are for bias → 0⁺" if phase == "localised" else ""
        rows.append(("phase", phase + limits))
    return [*rows, ("converged", "yes" if dataset["converged"] else "NO")]
