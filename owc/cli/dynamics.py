"""owc dynamics: the impurity's state against time."""

import argparse
from typing import TYPE_CHECKING, Any

from owc.cli import real_time, results
from owc.cli.output import print_json
from owc.pipeline.stages.dynamics import STAGE, calculate

if TYPE_CHECKING:
    import xarray as xr


def add_arguments(parser: argparse.ArgumentParser) -> None:
    real_time.add_arguments(
        parser,
        STAGE,
        until={"metavar": "T", "remark": "results are in its unit, and a bare one is in ħ/unit"},
        points={"metavar": "N"},
        drive={"metavar": "AMPLITUDE,FREQUENCY"},
        tolerance={"remark": "absolute, on every entry of ρ at every time"},
    )


def run(args: argparse.Namespace) -> int:
    from owc.results.selection import parameters

    dataset = real_time.calculated(args, STAGE, calculate)
    if args.json:
        print_json(results.as_object(dataset.rename(time="times")))
    else:
        params = parameters(dataset)
        results.print_sections([*real_time.setting(args, params), *_start(params)])
        whole = "points" in args.given and not (args.plot or args.output)
        print(f"\n{results.table(dataset, 'time', whole)}\n")
        results.print_sections([_verdict(dataset, params["tolerance"])])
    return real_time.finish(args, dataset, "time", calculate.__module__)


def _start(params: dict[str, Any]) -> results.Rows:
    from owc.results.labels import measured

    baths = "that have settled around it" if params.get("relaxed_bath") else "that have not felt it"
    start = f"state {params['initial']}, beside thermal baths {baths}"
    if "initial_bias" in params:
        start = f"equilibrium at the bias {measured('initial_bias', params)}"
    elif params["initial"] == "equilibrium":
        start = "equilibrium"
    rows = [("start", start)]
    if "drive" in params:
        amplitude, frequency = params["drive"]
        rows.append(("drive", f"{amplitude:g} cos({frequency:g} t), added to the bias"))
    return rows


def _verdict(dataset: "xr.Dataset", tolerance: float) -> tuple[str, str]:
    error = float(dataset["density_matrix_error"].max())
    answer = "yes" if dataset["converged"] else "NO"
    return (
        "converged",
        f"{answer}: the error of ρ is at most {error:.1e}, for a tolerance of {tolerance:g}",
    )
