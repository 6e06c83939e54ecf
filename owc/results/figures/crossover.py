"""The crossover scale against the distance from α_c, with the power laws that give ν."""

from collections.abc import Sequence

import xarray as xr
from matplotlib.figure import Figure

from owc.results.figures import parts, style
from owc.results.figures.series import assign_lines, wide_figure
from owc.results.labels import with_error
from owc.results.selection import Fit


def draw(datasets: Sequence[xr.Dataset], fits: Sequence[Fit]) -> Figure:
    figure, (axes,) = wide_figure()
    families = [fit for fit in fits if fit.quantity == "nu"]
    window = style.key("fit window", style.GREY, linewidth=6, alpha=0.3, solid_capstyle="butt")
    values = [f": ν = {with_error(f.value, f.error)}" if f.value else "" for f in families]
    lines = assign_lines(
        figure, [fit.point for fit in families], [window], values, linestyle="none"
    )
    for fit, line in zip(families, lines, strict=True):
        distance, scale = fit.details["distance"], fit.details["scale"]
        axes.plot(distance, scale, **line)
        if fit.value is None:
            continue
        colour = line["color"]
        parts.draw_power_law(axes, fit.details, max(distance), color=colour, linewidth=0.6)
        stop = fit.details["window"][1]
        parts.draw_power_law(axes, fit.details, stop, color=colour, linewidth=6, alpha=0.25)
    axes.set(xscale="log", yscale="log", xlabel=r"$1 - \alpha/\alpha_c$", ylabel="$T^*$")
    parts.note_if_empty([axes], "no flow reaches its crossover")
    return figure
