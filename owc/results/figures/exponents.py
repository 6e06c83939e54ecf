"""x and κ against s, or against whichever parameter a study varies."""

from collections.abc import Sequence

import xarray as xr
from matplotlib.figure import Figure

from owc.results.figures import parts, style
from owc.results.figures.series import abscissa, draw_against, label_abscissa, wide_figure
from owc.results.selection import Fit

_PANELS = {
    ("x", "ground"): "$x$, ground-state average",
    ("x", "thermal"): "$x$, thermal average",
    ("kappa", ""): "κ",
}


def draw(datasets: Sequence[xr.Dataset], fits: Sequence[Fit]) -> Figure:
    by_panel = {key: [f for f in fits if (f.quantity, f.average) == key] for key in _PANELS}
    by_panel = {key: found for key, found in by_panel.items() if found}
    figure, panels = wide_figure(max(1, len(by_panel)))
    against = abscissa([fit for found in by_panel.values() for fit in found])
    draw_against(figure, list(zip(panels, by_panel.values(), strict=False)), against)
    for axes, key in zip(panels, by_panel, strict=False):
        label_abscissa(axes, against)
        axes.set_ylabel(_PANELS[key])
    parts.note_if_empty(panels, "too few converged lengths for a fit")
    for axes, key in zip(panels, by_panel, strict=False):
        if against == "s" and axes.lines:
            if key[0] == "x":
                parts.draw_predicted_x(axes)
            else:
                axes.plot([0, 0.5, 1], [1 / 3, 0, 0], **parts.PREDICTION)
    style.label_panels(panels)
    return figure
