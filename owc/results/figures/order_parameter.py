"""The model's magnetisation at T = 0, above α_c and against the bias, with β and δ."""

from collections.abc import Sequence

import xarray as xr
from matplotlib.figure import Figure

from owc.results.figures import parts, style
from owc.results.figures.series import assign_lines
from owc.results.labels import with_error
from owc.results.selection import Fit, grouped

# The symbol, the abscissa, and what the slope is.
_LAWS = {
    "beta": ("β", r"$\alpha/\alpha_c - 1$", r"local $\beta$"),
    "delta": ("δ", r"$\varepsilon$", r"local $1/\delta$"),
}


def draw(datasets: Sequence[xr.Dataset], fits: Sequence[Fit]) -> Figure:
    scans = [fit for fit in fits if fit.quantity in _LAWS and fit.details["distance"]]
    laws = [law for law in _LAWS if any(fit.quantity == law for fit in scans)] or [*_LAWS]
    figure = style.new_figure(4.2, style.PAGE)
    grid = figure.subplots(2, len(laws), sharex="col", height_ratios=[3, 2], squeeze=False)
    columns = dict(zip(laws, grid.T, strict=True))
    problems = grouped(scans, lambda fit: fit.point, "alpha_factor", "bias")
    values = [": " + ", ".join(map(_value, family)) for _, family in problems]
    lines = assign_lines(figure, [point for point, _ in problems], endings=values)
    for (_, family), line in zip(problems, lines, strict=True):
        for fit in family:
            curve, slopes = columns[fit.quantity]
            parts.draw_scan(curve, fit, **line)
            parts.draw_local_slopes(slopes, fit.details, 1, **line | {"linewidth": 0.7})
            if fit.value is not None:
                slope, error = fit.details["exponent"], fit.details["error"]
                slopes.axhspan(slope - error, slope + error, color=line["color"], alpha=0.2, lw=0)
    for law, (curve, slopes) in columns.items():
        _, abscissa, slope = _LAWS[law]
        slopes.set(xlabel=abscissa, ylabel=slope)
        curve.set_ylabel("$m$")
        if curve.lines:
            curve.set(xscale="log", yscale="log")
            parts.label_decimally(curve.yaxis)
    parts.note_if_empty(list(grid.flat), "too few converged points")
    style.label_panels(grid.flat)
    return figure


def _value(fit: Fit) -> str:
    value = "?" if fit.value is None else with_error(fit.value, fit.error)
    return f"{_LAWS[fit.quantity][0]} = {value}"
