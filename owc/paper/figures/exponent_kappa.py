"""Fig. S6: the critical flow on C2 for s < ½, with the power laws that give κ."""

from collections.abc import Sequence

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from owc.results import curves
from owc.results.figures import parts, style
from owc.results.labels import with_error
from owc.results.selection import Fit, find, parameters, select

EXAMPLES = (0.3, 0.4)


def draw(datasets: Sequence[xr.Dataset], fits: Sequence[Fit]) -> Figure:
    figure = style.new_figure(2.6)
    panels = figure.subplots(1, 2, sharey=True)
    for axes, s in zip(panels, EXAMPLES, strict=True):
        for flow in select(datasets, "flow", s=s)[:1]:
            _draw_levels(axes, flow)
            for fit in find(fits, "kappa", **parameters(flow))[:1]:
                _draw_fits(axes, fit, start=float(flow["scale"].max()))
                kappa = with_error(fit.value or 0, fit.error)
                text = f"$\\kappa$ = {kappa}\n(1 − 2$s$)/3 = {(1 - 2 * s) / 3:.3f}"
                axes.text(0.95, 0.04, text, ha="right", size=7.5, transform=axes.transAxes)
    panels[0].set_ylabel(parts.RESCALED_ENERGY)
    parts.note_if_empty(panels)
    style.label_panels(panels, [f"$s$ = {s:g}" for s in EXAMPLES])
    style.legend_above(figure)
    return figure


def _draw_levels(axes: Axes, flow: xr.Dataset) -> None:
    for level in range(1, flow.sizes["level"]):
        scale, gap = curves.rescaled_gap(flow, level)
        axes.plot(scale, gap, "o", color=style.VERMILION, markersize=2.5, label="VMPS on C2")
    axes.set(xscale="log", yscale="log", xlabel=r"$\Lambda^{-N}$")
    parts.label_decimally(axes.yaxis)


def _draw_fits(axes: Axes, fit: Fit, start: float) -> None:
    line = {"color": style.BLACK, "linestyle": "--", "linewidth": 0.6, "label": "power-law fits"}
    for level in (fit.details, *fit.details["higher"]):
        parts.draw_power_law(axes, level, start, **line)
    parts.shade_windows(axes, fit.details)
