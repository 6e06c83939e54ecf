"""α_c(s) of the spin-boson model itself, beside that of chains."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.interpolate import PchipInterpolator

from owc.quantities import CONTINUUM
from owc.results.figures import parts, style
from owc.results.figures.series import labels
from owc.results.selection import JOB_SETTINGS, Fit, find, grouped

_MODEL: dict[str, Any] = {"color": style.BLACK, "marker": "o", "markersize": 2}


def draw(datasets: Sequence[xr.Dataset], fits: Sequence[Fit]) -> Figure:
    """For the Δ that has the most s, with each chain that has at least half of them."""
    figure = style.new_figure(4.5)
    top, bottom = panels = figure.subplots(2, sharex=True, height_ratios=[2, 1])
    couplings = [f for f in find(fits, "alpha_c", model="spin-boson") if "s" in f.point]
    families = grouped(couplings, lambda fit: fit.point, "s", *JOB_SETTINGS)
    models = [family for point, family in families if point["chain"] == CONTINUUM]
    keys = [style.key("the model", **_MODEL)]
    if models:
        model = {fit.point["s"]: fit for fit in max(models, key=len)}
        delta = next(iter(model.values())).point["delta"]
        _draw_boundary(top, list(model.values()))
        chains = [
            (point, family)
            for point, family in families
            if point.get("Lambda", 1) > 1 and point["delta"] == delta
            if 2 * len(model.keys() & {fit.point["s"] for fit in family}) >= len(model)
        ]
        names = labels([{"chain": p["chain"], "Lambda": p["Lambda"]} for p, _ in chains])
        for (point, family), name, marker in zip(chains, names, cycle(style.MARKERS[1:])):
            colour = style.CHAIN_COLOURS.get(point["chain"], style.BLUE)
            line = {"color": colour, "marker": marker, "markersize": 4, **parts.OPEN}
            parts.draw_values(top, family, "s", linestyle="none", **line)
            keys.append(style.key(name, linestyle="none", **line))
            _draw_errors(bottom, family, model, line)
        top.set_ylim(bottom=0)
        bottom.axhline(0, color=style.BLACK, linewidth=0.7)
        values = ", ".join(sorted({f"{point['Lambda']:g}" for point, _ in chains}))
        style.label_panels(panels, [f"Δ = {delta:g}" + f"; chains at Λ = {values}" * bool(chains)])
    top.set_ylabel(r"$\alpha$")
    bottom.set(xlabel="$s$", ylabel=r"error of $\alpha_c$ (%)")
    parts.note_if_empty(panels)
    style.legend_above(figure, keys, columns=4)
    return figure


def _draw_boundary(axes: Axes, model: Sequence[Fit]) -> None:
    """The line guides the eye; it is a monotone interpolation of ln α_c."""
    parts.draw_values(axes, model, "s", linestyle="none", **_MODEL)
    s, alpha_c = np.array(sorted((fit.point["s"], fit.value) for fit in model)).T
    if len(s) > 1:
        fine = np.linspace(s[0], s[-1], 200)
        boundary = np.exp(PchipInterpolator(s, np.log(alpha_c))(fine))
        axes.plot(fine, boundary, color=style.BLACK)
        axes.fill_between(fine, boundary, color=style.SKY, alpha=0.2, linewidth=0)
    axes.text(0.3, 0.6, "localised", ha="center", transform=axes.transAxes)
    axes.text(0.93, 0.08, "delocalised", ha="right", transform=axes.transAxes)


def _draw_errors(axes: Axes, chain: Sequence[Fit], model: dict[float, Fit], line: dict) -> None:
    rows = [
        (s, *parts.relative_distance(fit, model[s]))
        for fit in chain
        if (s := fit.point["s"]) in model
    ]
    s, miss, error = np.array(sorted(rows)).T
    axes.errorbar(s, 100 * miss, 100 * error, linewidth=0.7, **line)
