"""Fig. 3: the exponent x against s, and two examples of χ(T)."""

from collections.abc import Sequence
from typing import Any

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from owc.results import curves
from owc.results.figures import parts, style
from owc.results.figures.series import series_of
from owc.results.labels import with_error
from owc.results.selection import Fit, find, parameters, select

EXAMPLES = (0.3, 0.6)
_SERIES: dict[tuple[str, str], dict[str, Any]] = {
    ("C1", "ground"): {"color": style.BLUE, "marker": "o", "markersize": 5.5, **parts.OPEN},
    ("C2", "ground"): {"color": style.VERMILION, "marker": "s", **parts.OPEN},
    ("C2", "thermal"): {"color": style.BLACK, "marker": "s", "markersize": 2.4},
}


def draw(datasets: Sequence[xr.Dataset], fits: Sequence[Fit]) -> Figure:
    figure = style.new_figure(4.5)
    panels = figure.subplot_mosaic("aa;bc", height_ratios=[1.2, 1])
    _draw_exponents(panels["a"], fits)
    available = sorted({parameters(dataset)["s"] for dataset in datasets})
    examples = [
        min(available, key=lambda s: abs(s - wanted), default=wanted) for wanted in EXAMPLES
    ]
    for name, s in zip("bc", examples, strict=True):
        _draw_susceptibility(panels[name], select(datasets, "vmps", s=s), fits)
    panels["b"].set_ylabel(parts.CHI)
    parts.note_if_empty([panels["b"], panels["c"]])
    style.label_panels(panels.values(), ["", *(f"$s$ = {s:g}" for s in examples)])
    keys = [
        style.key(f"{chain}, {average}", linestyle="none", **line)
        for (chain, average), line in _SERIES.items()
    ]
    mass_flow, classical, quartic = panels["a"].get_legend_handles_labels()[0]
    lines = mass_flow, quartic, classical
    # A legend is filled column by column, so each line comes below the series that follows it.
    style.legend_above(figure, [key for pair in zip(keys, lines, strict=True) for key in pair])
    return figure


def _draw_exponents(axes: Axes, fits: Sequence[Fit]) -> None:
    parts.draw_predicted_x(axes)
    axes.plot([0, 0.5], [2 / 3, 0.5], "--", label="(2 − $s$)/3", **parts.PREDICTION)
    for (chain, average), line in _SERIES.items():
        found = [fit for fit in find(fits, "x", average, chain=chain) if "s" in fit.point]
        found.sort(key=lambda fit: fit.point["length"])
        longest = {series_of(fit, "theta"): fit for fit in found}.values()
        parts.draw_values(axes, list(longest), "s", linestyle="none", **line)
    axes.set(xlabel="$s$", ylabel="$x$")
    axes.margins(0)


def _draw_susceptibility(axes: Axes, datasets: Sequence[xr.Dataset], fits: Sequence[Fit]) -> None:
    shaded = None
    for row, ((chain, average), line) in enumerate(_SERIES.items()):
        found = sorted(select(datasets, "vmps", chain=chain), key=lambda d: -d.sizes["length"])
        for dataset in found[:1]:
            temperature, chi = curves.susceptibility(dataset, average)
            small = {"markersize": 0.75 * line.get("markersize", 3.5), "linestyle": "none"}
            axes.plot(temperature, chi, **line | small)
            for fit in find(fits, "x", average, **parameters(dataset))[:1]:
                colour = line["color"]
                parts.draw_power_law(axes, fit.details, temperature[0], color=colour, linewidth=0.5)
                text = f"$x$ = {with_error(fit.value or 0, fit.error)}"
                height = (0.04, 0.22, 0.13)[row]  # in the order of the curves
                axes.text(0.04, height, text, color=colour, size=7, transform=axes.transAxes)
                shaded = fit.details
    axes.set(xscale="log", yscale="log", xlabel=parts.TEMPERATURE)
    if shaded:
        parts.shade_windows(axes, shaded)
        low, high = axes.get_ylim()
        axes.set_ylim(low * (low / high) ** 0.2, high)  # room for the numbers
