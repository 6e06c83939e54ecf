"""Fig. 2: the oscillator's χ(T) by NRG on C1 and by VMPS on C2."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from owc.paper.derived import exact_chi
from owc.results import curves
from owc.results.figures import parts, style
from owc.results.selection import parameters, select

# Sized to nest where the two agree.
_NRG: dict[str, Any] = {"marker": "o", "markersize": 5.5, "linestyle": "none", **parts.OPEN}
_VMPS: dict[str, Any] = {"marker": "s", "markersize": 2, "linestyle": "none"}


def draw(datasets: Sequence[xr.Dataset]) -> Figure:
    figure = style.new_figure(2.8)
    axes = figure.subplots()
    couplings = sorted({parameters(d)["alpha"] for d in datasets})
    for alpha, colour in zip(couplings, cycle(style.COLOURS)):
        for dataset in select(datasets, "nrg", alpha=alpha):
            axes.plot(*curves.susceptibility(dataset, "thermal"), color=colour, **_NRG)
        for dataset in select(datasets, "vmps", alpha=alpha):
            axes.plot(*curves.susceptibility(dataset), color=colour, **_VMPS)
            if (exact := exact_chi(parameters(dataset))) > 0:
                axes.axhline(exact, color=colour, linewidth=0.7)
                axes.annotate(
                    f"α = {alpha:g}",
                    (1.01, exact),
                    xycoords=("axes fraction", "data"),
                    va="center",
                    fontsize=8,
                )
    axes.set(xscale="log", yscale="log", xlabel=parts.TEMPERATURE, ylabel=parts.CHI)
    parts.note_if_empty([axes])
    keys = [style.key("NRG, C1", **_NRG), style.key("VMPS, C2", **_VMPS)]
    style.legend_above(figure, [*keys, style.key("exact", linewidth=0.7)])
    return figure
