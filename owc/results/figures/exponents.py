"""x and κ against s, or against whichever parameter a study varies."""

from collections.abc import Sequence

import xarray as xr
from matplotlib.figure import Figure

from owc.results.figures import parts, style
from owc.results.figures.series import abscissa, draw_against, label_abscissa, wide_figure
from owc.results.selection import Fit

# The title of each panel, and the prediction on C2 at s = 0, ½ and 1.
_PANELS = {
    ("x", "ground"): ("$x$, ground-state average", [0.5, 0.5, 1]),
    ("x", "thermal"): ("$x$, thermal average", [0.5, 0.5, 1]),
    ("kappa", ""): ("κ", [1 / 3, 0, 0]),
}


def draw(datasets: Sequence[xr.Dataset], fits: Sequence[Fit]) -> Figure:
    by_panel = {key: [f for f in fits if (f.quantity, f.average) == key] for key in _PANELS}
    by_panel = {key: found for key, found in by_panel.items() if found}
    figure, panels = wide_figure(max(1, len(by_panel)))
    against = abscissa([fit for found in by_panel.values() for fit in found])
    draw_against(figure, list(zip(panels, by_panel.values(), strict=False)), against)
    for axes, key in zip(panels, by_panel, strict=False):
        label_abscissa(axes, against)
        axes.set_ylabel(_PANELS[key][0])
    parts.note_if_empty(panels, "too few converged lengths for a fit")
    for axes, key in zip(panels, by_panel, strict=False):
        if against == "s" and axes.lines:
            axes.plot([0, 0.5, 1], _PANELS[key][1], color=style.GREY, linewidth=0.7, zorder=1)
            if key[0] == "x":
                axes.plot([0, 0.5], [0, 0.5], ":", color=style.GREY, linewidth=0.7, zorder=1)
    style.label_panels(panels)
    return figure
