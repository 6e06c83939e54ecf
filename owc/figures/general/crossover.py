"""The crossover scale against the distance from α_c, with the power laws that give ν."""

from collections.abc import Sequence

import xarray as xr
from matplotlib.figure import Figure

from owc.figures import parts, style
from owc.figures.general.series import MOST_IN_LEGEND, assign_lines, wide_figure
from owc.summary.labels import with_error
from owc.summary.records import Fit


def draw(datasets: Sequence[xr.Dataset], fits: Sequence[Fit]) -> Figure:
    figure, (axes,) = wide_figure()
    families = [fit for fit in fits if fit.quantity == "nu"]
    window = style.key("fit window", style.GREY, linewidth=6, alpha=0.3)
    lines = assign_lines(figure, [fit.point for fit in families], [window])
    for fit, line in zip(families, lines, strict=True):
        distance, scale = fit.details["distance"], fit.details["scale"]
        axes.plot(distance, scale, linestyle="none", **line)
        if fit.value is None:
            continue
        colour = line["color"]
        parts.draw_power_law(axes, fit.details, max(distance), color=colour, linewidth=0.6)
        stop = fit.details["window"][1]
        parts.draw_power_law(axes, fit.details, stop, color=colour, linewidth=6, alpha=0.25)
        if len(families) <= MOST_IN_LEGEND:
            text = f"ν = {with_error(fit.value, fit.error)}"
            axes.annotate(text, (distance[0], scale[0]), (4, -11), textcoords="offset points")
    axes.set(xscale="log", yscale="log", xlabel=r"$1 - \alpha/\alpha_c$", ylabel="$T^*$")
    axes.margins(y=0.1)
    parts.note_if_empty([axes], "no flow reaches its crossover")
    return figure
