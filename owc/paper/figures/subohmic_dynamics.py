"""The sub-Ohmic spin on both sides of its critical coupling."""

from collections.abc import Sequence

import xarray as xr
from matplotlib.figure import Figure

from owc.paper.figures import decay
from owc.results.figures import style
from owc.results.labels import with_error
from owc.results.selection import select


def draw(datasets: Sequence[xr.Dataset]) -> Figure:
    figure = style.new_figure(2.9)
    axes = figure.subplots()
    decay.draw_decays(axes, select(datasets, "dynamics"), "alpha_factor")
    for found in select(datasets, "critical")[:1]:
        alpha_c = with_error(float(found["alpha_c"]), float(found["error"]))
        axes.set_title(rf"$s = 1/2$, $\alpha_c$ = {alpha_c}")
    axes.set_ylim(-1, 1.05)
    axes.legend(title=r"$\alpha/\alpha_c$", ncols=3, loc="lower right", borderaxespad=0.6)
    return figure
