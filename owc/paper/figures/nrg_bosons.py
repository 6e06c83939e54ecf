"""A control of Fig. S5: NRG's χ of the oscillator on short C2 chains, against the bosons kept."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from owc.paper.derived import exact_chi
from owc.results.curves import AVERAGES
from owc.results.figures import parts, style
from owc.results.selection import grouped, parameters

LONGEST = 3  # beyond this length, few bosons suffice


def draw(datasets: Sequence[xr.Dataset]) -> Figure:
    figure = style.new_figure(2.3)
    panels = figure.subplots(1, 2, sharey=True)
    families = grouped(datasets, parameters, "bosons")
    point, jobs = max(families, key=lambda family: len(family[1]))
    bosons = [parameters(job)["bosons"] for job in jobs]
    for axes, name in zip(panels, AVERAGES.values(), strict=True):
        axes.axhline(1, color=style.GREY, linewidth=0.7)
        by_length = np.array([job[name].values[: LONGEST + 1] for job in jobs]).T
        looks = zip(cycle(style.COLOURS), style.MARKERS)
        for length, (chi, (colour, marker)) in enumerate(zip(by_length, looks, strict=False)):
            line = {"color": colour, "marker": marker, "label": f"$N$ = {length}", **parts.OPEN}
            axes.plot(bosons, chi / exact_chi(point), **line)
        axes.set(xlabel="bosons on a site", ylim=(0, 1.08))
    panels[0].set_ylabel(r"$\chi/\chi_\mathrm{exact}$")
    style.label_panels(panels, ["ground state (GW)", "thermal (TW)"])
    style.legend_above(figure, columns=LONGEST + 1)
    return figure
