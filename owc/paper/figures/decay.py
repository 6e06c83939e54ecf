"""A spin's ⟨σ_z⟩(t) in the band of its error, for the figures of the study `dynamics`."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import cycle
from typing import Any

import xarray as xr
from matplotlib.axes import Axes

from owc.results.figures import style
from owc.results.figures.overview import along, draw_band
from owc.results.selection import parameters

MAGNETIZATION = r"$\langle\sigma_z\rangle$"


def draw_decay(axes: Axes, job: xr.Dataset, rate: float, **look: Any) -> None:
    """Against the time multiplied by `rate`. A job that was refused has no curve."""
    if "time" in job.dims:
        curve = along(job, "time")
        draw_band(axes, replace(curve, x=rate * curve.x), *curve.results["magnetization"], **look)


def draw_decays(axes: Axes, jobs: Sequence[xr.Dataset], varied: str) -> None:
    """Against tΔ, each labelled by its value of the parameter `varied`."""
    axes.axhline(0, color=style.GREY, linewidth=0.4)
    for job, colour in zip(jobs, cycle(style.COLOURS)):
        point = parameters(job)
        draw_decay(axes, job, point["delta"], color=colour, label=f"{point[varied]:g}")
    axes.set(xlabel=r"$t\Delta$", ylabel=MAGNETIZATION)
