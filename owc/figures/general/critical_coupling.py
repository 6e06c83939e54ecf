"""α_c against s or Λ."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from owc.figures import parts
from owc.figures.general.against import abscissa, draw_against, label_abscissa, series_of
from owc.figures.general.series import wide_figure
from owc.summary.records import Fit, find


def draw(datasets: Sequence[xr.Dataset], fits: Sequence[Fit]) -> Figure:
    figure, (axes,) = wide_figure()
    couplings = find(fits, "alpha_c")
    limits = [fit for fit in couplings if "coefficients" in fit.details]
    against = abscissa(couplings)
    lines = draw_against(figure, [(axes, couplings)], against)
    for limit in limits if against == "Lambda" else []:
        Lambda = np.linspace(1, limit.details["up_to"], 50)
        parabola = np.polyval(limit.details["coefficients"], np.log(Lambda))
        axes.plot(Lambda, parabola, "--", color=lines[series_of(limit, against)]["color"])
    label_abscissa(axes, against)
    axes.set_ylabel(r"$\alpha_c$")
    parts.note_if_empty([axes])
    return figure
