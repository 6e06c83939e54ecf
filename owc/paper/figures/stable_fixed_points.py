"""Fig. S2: level flow to the delocalised and the localised fixed point."""

from collections.abc import Sequence

import xarray as xr
from matplotlib.figure import Figure

from owc.results.figures import parts, style
from owc.results.selection import parameters


def draw(datasets: Sequence[xr.Dataset]) -> Figure:
    """Of the flows on each side of α_c, the one with the largest s, then furthest from α_c."""
    figure = style.new_figure(2.5)
    panels = figure.subplots(1, 2)
    titles = []
    for axes, side in zip(panels, (-1, 1), strict=True):
        flows = [d for d in datasets if side * (parameters(d)["alpha_factor"] - 1) > 0]
        if not flows:
            titles.append("")
            continue
        flow = max(flows, key=lambda d: (parameters(d)["s"], side * parameters(d)["alpha_factor"]))
        parts.draw_levels_by_parity(axes, flow)
        point = parameters(flow)
        titles.append(rf"$s$ = {point['s']:g}, {point['alpha_factor']:.10g} $\alpha_c$")
    panels[0].set_ylabel(parts.RESCALED_ENERGY)
    parts.note_if_empty(panels)
    style.label_panels(panels, titles)
    style.legend_above(figure)
    return figure
