"""Fig. S5: the oscillator's χ(T) on every kind of chain, by every method."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from owc.paper.figures import parts
from owc.results.figures import style
from owc.results.summary import curves
from owc.results.summary.records import Fit, find
from owc.results.summary.selection import parameters, select

_OPEN_CHAINS, _STAR_CHAINS = ("C0", "C1", "C2"), ("BTV", "ZP")
# Sized to nest, so that methods which agree all stay visible.
_METHODS: dict[str, tuple[str, str, dict[str, Any]]] = {
    "TW": ("nrg", "thermal", {"marker": "^", "markersize": 6.5, **parts.OPEN}),
    "GW": ("nrg", "ground", {"marker": "o", "markersize": 3.6, **parts.OPEN}),
    "GV": ("vmps", "ground", {"marker": "s", "markersize": 1.6}),
}
_UNCONVERGED: dict[str, Any] = {"linestyle": ":", "linewidth": 0.8}
_EXACT: dict[str, Any] = {"color": style.BLACK, "linestyle": "--", "linewidth": 0.7}


def draw(datasets: Sequence[xr.Dataset], fits: Sequence[Fit]) -> Figure:
    figure = style.new_figure(3.7)
    axes = figure.subplots()
    for chain in (*_OPEN_CHAINS, *_STAR_CHAINS):
        colour = style.CHAIN_COLOURS[chain]
        for method in _METHODS if chain in _OPEN_CHAINS else ["TW"]:
            stage, average, line = _METHODS[method]
            for dataset in select(datasets, stage, chain=chain):
                _draw_points(axes, dataset, average, line | {"color": colour})
        found = find(fits, "chi_cfe", chain=chain, alpha=0.199) if chain in _OPEN_CHAINS else []
        if found:
            cfe = max(found, key=lambda fit: fit.point["length"]).details
            axes.plot(cfe["temperature"], cfe["chi"], color=colour, linewidth=0.7)
    for point in map(parameters, datasets[:1]):
        if (frequency := point["omega"] - 2 * point["alpha"] / point["s"]) > 0:
            axes.axhline(1 / frequency, **_EXACT)
    axes.set(xscale="log", yscale="log", xlabel=parts.TEMPERATURE, ylabel=parts.CHI)
    parts.note_if_empty([axes])
    style.legend_above(figure, _keys(), columns=4)
    return figure


def _draw_points(axes: Axes, dataset: xr.Dataset, average: str, line: dict[str, Any]) -> None:
    """Unconverged points are drawn too, and marked: how NRG fails on C2 is the point here."""
    temperature, chi = dataset["temperature"].values, dataset[curves.AVERAGES[average]].values
    chi = np.where(chi > 0, chi, np.nan)
    axes.plot(temperature, chi, linestyle="none", markeredgewidth=0.5, **line)
    failed = ~curves.trusted(dataset, average) & np.isfinite(chi)
    with_neighbours = np.convolve(failed, np.ones(3))[1:-1] > 0
    dotted = np.where(with_neighbours, chi, np.nan)
    axes.plot(temperature, dotted, color=line["color"], **_UNCONVERGED)


def _keys() -> list[Any]:
    chains = [
        style.key(chain, style.CHAIN_COLOURS[chain], linewidth=3)
        for chain in (*_OPEN_CHAINS, *_STAR_CHAINS)
    ]
    methods = [
        style.key(name, linestyle="none", markeredgewidth=0.5, **line)
        for name, (_, _, line) in _METHODS.items()
    ]
    exact, cfe = style.key("exact", **_EXACT), style.key("CFE", linewidth=0.7)
    return [*chains, exact, *methods, cfe, style.key("not converged", **_UNCONVERGED)]
