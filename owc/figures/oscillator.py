"""Fig. 2: the oscillator's χ(T) by NRG on C1 and by VMPS on C2."""

from collections.abc import Sequence
from itertools import cycle

import xarray as xr
from matplotlib.figure import Figure

from owc.figures import parts, style
from owc.summary import curves
from owc.summary.selection import parameters, select


def draw(datasets: Sequence[xr.Dataset]) -> Figure:
    figure = style.new_figure(2.8)
    axes = figure.subplots()
    couplings = sorted({parameters(d)["alpha"] for d in datasets})
    for alpha, colour in zip(couplings, cycle(style.COLOURS)):
        for dataset in select(datasets, "nrg", alpha=alpha):
            axes.plot(*curves.susceptibility(dataset, "thermal"), "o", color=colour, **parts.OPEN)
        for dataset in select(datasets, "vmps", alpha=alpha):
            axes.plot(*curves.susceptibility(dataset), "s", color=colour, markersize=2.2)
            point = parameters(dataset)
            if (frequency := point["omega"] - 2 * alpha / point["s"]) > 0:
                axes.axhline(1 / frequency, color=colour, linewidth=0.7)
                axes.annotate(
                    f"α = {alpha:g}",
                    (1.01, 1 / frequency),
                    xycoords=("axes fraction", "data"),
                    va="center",
                    fontsize=8,
                )
    axes.set(xscale="log", yscale="log", xlabel=parts.TEMPERATURE, ylabel=parts.CHI)
    parts.note_if_empty([axes])
    keys = [
        style.key("NRG, C1", marker="o", linestyle="none", **parts.OPEN),
        style.key("VMPS, C2", marker="s", linestyle="none", markersize=2.2),
        style.key("exact", linewidth=0.7),
    ]
    style.legend_above(figure, keys)
    return figure
