"""χ(T) at every grid point."""

from collections.abc import Sequence

import xarray as xr
from matplotlib.figure import Figure

from owc.results import curves
from owc.results.figures import parts, style
from owc.results.figures.series import assign_lines, wide_figure
from owc.results.selection import point_of


def draw(datasets: Sequence[xr.Dataset]) -> Figure:
    thermal = any(curves.has_thermal(dataset) for dataset in datasets)
    figure, panels = wide_figure(2 if thermal else 1)
    lines = assign_lines(figure, [point_of(dataset) for dataset in datasets])
    for axes, average in zip(panels, curves.AVERAGES, strict=False):
        for dataset, line in zip(datasets, lines, strict=True):
            axes.plot(*curves.susceptibility(dataset, average), **line)
        axes.set(xscale="log", yscale="log", xlabel=parts.TEMPERATURE, ylabel=parts.CHI)
        low, high = axes.get_ylim()
        if 0 < low < high < 2 * low:  # a flat χ should look flat, not show the solver's noise
            axes.set_ylim(high / 2, 2 * low)
    parts.note_if_empty(panels)
    style.label_panels(panels, ["ground-state average", "thermal average"])
    return figure
