"""The model's true χ(T) at α_c, its local slope, and the exponent x."""

from collections.abc import Sequence

import xarray as xr
from matplotlib.figure import Figure

from owc.results.figures import parts, style
from owc.results.figures.series import abscissa, assign_lines, label_abscissa
from owc.results.selection import Fit


def draw(datasets: Sequence[xr.Dataset], fits: Sequence[Fit]) -> Figure:
    figure = style.new_figure(2.75, style.PAGE)
    scans = [fit for fit in fits if fit.quantity == "x" and fit.details.get("distance")]
    fitted = any(fit.value is not None for fit in scans)
    curves, slopes, *exponents = panels = figure.subplots(1, 3 if fitted else 2)
    against = abscissa(scans)
    lines = assign_lines(figure, [fit.point for fit in scans], markersize=2.5)
    for fit, line in zip(scans, lines, strict=True):
        parts.draw_scan(curves, fit, **line)
        parts.draw_local_slopes(slopes, fit.details, -1, **line | {"linewidth": 0.7})
        if fit.value is not None:
            parts.draw_values(exponents[0], [fit], against, **line)
    curves.set(xscale="log", yscale="log", xlabel=parts.TEMPERATURE, ylabel=parts.CHI)
    slopes.set(xscale="log", xlabel=parts.TEMPERATURE, ylabel=r"local $x$")
    parts.note_if_empty(panels, "too few converged points")
    for axes in exponents:
        label_abscissa(axes, against)
        axes.set_ylabel("$x$")
        if against == "s":
            parts.draw_predicted_x(axes)
            axes.set(xlim=(0, 1), ylim=(0.3, 1))
            axes.legend(loc="upper left", borderaxespad=0.5)
    style.label_panels(panels)
    return figure
