"""owc response: the susceptibility and the spectrum against frequency, with peaks and a rate."""

import argparse
import math
from typing import TYPE_CHECKING, Any

from owc import units
from owc.cli import real_time, results
from owc.cli.output import print_json
from owc.pipeline.stages.response import STAGE, calculate

if TYPE_CHECKING:
    import xarray as xr

_OF_A_PEAK = {"frequency": "peak_frequency", "half_width": "peak_half_width"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    real_time.add_arguments(
        parser,
        STAGE,
        frequencies={"metavar": "FROM:TO:N", "remark": "default: a range that shows the peaks"},
        operator={"metavar": "NAME", "remark": "default: the coupling O"},
        tolerance={"remark": "relative to the largest |χ|"},
    )


def run(args: argparse.Namespace) -> int:
    from owc.results.selection import parameters

    dataset = real_time.calculated(args, STAGE, calculate)
    if args.json:
        print_json(_as_object(dataset))
    else:
        setting = real_time.setting(args, parameters(dataset))
        setting.append(("operator", args.operator or "the coupling O"))
        state = results.lines(dataset, {"density_matrix"} & {*dataset})
        results.print_sections(_quoted(dataset, args.unit), setting, state)
        print(f"\n{results.table(dataset, 'frequency')}\n")
        results.print_sections([("converged", "yes" if dataset["converged"] else "NO")])
    return real_time.finish(args, dataset, "frequency", calculate.__module__)


def _as_object(dataset: "xr.Dataset") -> dict[str, Any]:
    found = results.as_object(dataset.rename(frequency="frequencies"))
    for entries in (found, found["errors"]):
        columns = (entries.pop(name) for name in _OF_A_PEAK.values())
        entries["peaks"] = [
            dict(zip(_OF_A_PEAK, peak, strict=True)) for peak in zip(*columns, strict=True)
        ]
    return found


def _quoted(dataset: "xr.Dataset", unit: str | None) -> results.Rows:
    """The numbers that people quote."""
    rows = []
    for n in range(dataset.sizes["peak"]):
        peak = dataset.isel(peak=n)
        (_, place), (_, width) = results.lines(peak, _OF_A_PEAK.values())
        rows.append(
            ("peak", f"at {place}, half-width {width}{_lifetime(peak, 'peak_half_width', unit)}")
        )
    rate = "none"
    if math.isfinite(dataset["rate"]):
        rate = results.lines(dataset, ["rate"])[0][1] + _lifetime(dataset, "rate", unit)
    return [*(rows or [("peak", "none in this range")]), ("rate", rate)]


def _lifetime(dataset: "xr.Dataset", name: str, unit: str | None) -> str:
    """ħ over a rate as a time, which spares a user of GHz the 2π."""
    from owc.results.labels import with_error

    rate, error = float(dataset[name]), float(dataset[f"{name}_error"])
    if not unit or not rate > error:
        return ""
    time, own = units.readable(1 / rate, "time", unit)
    return f", or 1/({with_error(time, time * error / (rate - error))} {own})"
