"""The Ohmic spin from coherent to incoherent, and its approach to the Toulouse limit."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from owc.paper.catalogue import OHMIC
from owc.paper.figures import decay
from owc.results.figures import parts, style
from owc.results.selection import parameters, select

_LIFETIMES = 3.0  # the span of the Toulouse panel


def draw(datasets: Sequence[xr.Dataset]) -> Figure:
    figure = style.new_figure(2.7, style.PAGE)
    left, right = panels = figure.subplots(1, 2, width_ratios=[3, 2])
    jobs = select(datasets, "dynamics", bath=next(iter(OHMIC)))
    decay.draw_decays(left, jobs, "alpha")
    left.set_ylim(-1, 1.05)
    left.legend(title=r"$\alpha$", ncols=3, loc="lower right", borderaxespad=0.6)

    for job, colour in zip(select(datasets, "dynamics", alpha=0.5), style.COLOURS, strict=False):
        delta, cutoff = parameters(job)["delta"], OHMIC[parameters(job)["bath"]]
        label = rf"$\omega_c = {cutoff / delta:g}\,\Delta$"
        decay.draw_decay(right, job, np.pi * delta**2 / (2 * cutoff), color=colour, label=label)
    x = np.array([0, _LIFETIMES])
    right.plot(x, np.exp(-x), color=style.BLACK, linestyle=":", label="Toulouse limit")
    right.set(xlim=x, ylim=(np.exp(-_LIFETIMES) / 2, 1.1), yscale="log")
    right.set(xlabel=r"$\pi\Delta^2 t/2\omega_c$", ylabel=decay.MAGNETIZATION)
    parts.label_decimally(right.yaxis)
    right.legend(borderaxespad=0.6)
    style.label_panels(panels, [r"$s = 1$", r"$s = 1$, $\alpha = 1/2$"])
    return figure
