"""Fig. 4: level flow below, at and above α_c, on C1 and C2 chains."""

from collections.abc import Sequence
from typing import Any

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from owc.results import curves
from owc.results.figures import parts, style
from owc.results.selection import parameters, select

# The paper letters its panels down the columns.
_PANELS = ((0.6, "C1"), (0.6, "C2"), (0.4, "C1"), (0.4, "C2"))
_BELOW: dict[str, Any] = {"color": style.BLUE, "linestyle": (0, (4, 2)), "linewidth": 0.6}
_ABOVE: dict[str, Any] = {"color": style.VERMILION, "linestyle": (0, (1.5, 1)), "linewidth": 0.7}
_CRITICAL: dict[str, Any] = {"color": style.BLACK, "linewidth": 1.0}


def draw(datasets: Sequence[xr.Dataset]) -> Figure:
    figure = style.new_figure(4.0)
    grid = figure.subplots(2, 2, sharex=True)
    panels = list(grid.T.flat)
    for axes, (s, chain) in zip(panels, _PANELS, strict=True):
        flows = {
            parameters(d)["alpha_factor"]: d for d in select(datasets, "flow", s=s, chain=chain)
        }
        below = max((factor for factor in flows if factor < 1), default=None)
        above = min((factor for factor in flows if factor > 1), default=None)
        for factor, line in ((below, _BELOW), (above, _ABOVE), (1, _CRITICAL)):
            if factor in flows:
                levels = curves.rescaled_levels(flows[factor])[:, 1:]
                label = r"$\alpha_c$" if factor == 1 else rf"{factor:.10g} $\alpha_c$"
                axes.plot(flows[factor]["length"].values, levels, label=label, **line)
        if 1 in flows:
            _frame_critical_levels(axes, flows[1])
    for axes in grid[1]:
        parts.label_length_axis(axes)
    for axes in grid[:, 0]:
        axes.set_ylabel(parts.RESCALED_ENERGY)
    parts.note_if_empty(panels)
    style.label_panels(panels, [f"{chain}, $s$ = {s:g}" for s, chain in _PANELS])
    style.legend_above(figure)
    return figure


def _frame_critical_levels(axes: Axes, flow: xr.Dataset) -> None:
    """The flows away from α_c may leave the frame; the critical one fills it."""
    levels = curves.rescaled_levels(flow)[2:]
    if (levels > 0).any():
        top = 1.3 * levels[levels > 0].max()
        axes.set_ylim(-0.02 * top, top)
    axes.margins(x=0)
    axes.locator_params("y", nbins=8, steps=[1, 2, 10])
