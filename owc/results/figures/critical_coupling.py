"""α_c against s or Λ."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from owc.results.figures import parts
from owc.results.figures.series import (
    abscissa,
    draw_against,
    label_abscissa,
    series_of,
    wide_figure,
)
from owc.results.selection import JOB_SETTINGS, Fit, find, grouped

MOST_PANELS = 3
NARROWEST = 1e-3  # relative: the axis of a lone value is no magnifier of its error bar


def draw(datasets: Sequence[xr.Dataset], fits: Sequence[Fit]) -> Figure:
    couplings = find(fits, "alpha_c")
    against = abscissa(couplings)
    families = [f for _, f in grouped(couplings, lambda fit: fit.point, against, *JOB_SETTINGS)]
    # α_c changes far less with Λ than between series, so there each series gets its own scale.
    if against != "Lambda" or not 1 < len(families) <= MOST_PANELS:
        families = [couplings]
    figure, panels = wide_figure(len(families))
    lines = draw_against(figure, list(zip(panels, families, strict=True)), against)
    for axes, family in zip(panels, families, strict=True):
        for fit in family:
            if against == "Lambda" and "coefficients" in fit.details:
                Lambda = np.linspace(1, fit.details["up_to"], 50)
                parabola = np.polyval(fit.details["coefficients"], np.log(Lambda))
                axes.plot(Lambda, parabola, "--", color=lines[series_of(fit, against)]["color"])
        label_abscissa(axes, against)
        axes.set_ylabel(r"$\alpha_c$")
        low, high = axes.get_ylim()
        if high - low < NARROWEST * high:
            axes.set_ylim(low * (1 - NARROWEST), high * (1 + NARROWEST))
    parts.note_if_empty(panels)
    return figure
