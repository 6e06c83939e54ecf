"""Fig. S5: the oscillator's χ(T) on every kind of chain, by every method."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from owc.paper.derived import continued_fraction_chi, exact_chi
from owc.results import curves
from owc.results.figures import parts, style
from owc.results.selection import parameters, select

_OPEN_CHAINS, _STAR_CHAINS = ("C0", "C1", "C2"), ("BTV", "ZP")
# Sized to nest, so that methods which agree all stay visible.
_METHODS: dict[str, tuple[str, str, dict[str, Any]]] = {
    "TW": ("nrg", "thermal", {"marker": "^", "markersize": 6.5, **parts.OPEN}),
    "GW": ("nrg", "ground", {"marker": "o", "markersize": 3.6, **parts.OPEN}),
    "GV": ("vmps", "ground", {"marker": "s", "markersize": 1.6}),
}
_UNCONVERGED: dict[str, Any] = {"linestyle": ":", "linewidth": 0.8}
_EXACT: dict[str, Any] = {"color": style.BLACK, "linestyle": "--", "linewidth": 0.7}


def draw(datasets: Sequence[xr.Dataset]) -> Figure:
    figure = style.new_figure(3.7)
    axes = figure.subplots()
    jobs = [*select(datasets, "vmps"), *select(datasets, "nrg")]
    for chain in (*_OPEN_CHAINS, *_STAR_CHAINS):
        colour = style.CHAIN_COLOURS[chain]
        for method in _METHODS if chain in _OPEN_CHAINS else ["TW"]:
            stage, average, line = _METHODS[method]
            found = sorted(select(jobs, stage, chain=chain), key=lambda d: -d.sizes["length"])
            for dataset in found[:1]:
                _draw_points(axes, dataset, average, line | {"color": colour})
        if chain in _OPEN_CHAINS and (
            found := [d for d in jobs if parameters(d)["chain"] == chain]
        ):
            longest = max(found, key=lambda d: d.sizes["length"])
            chi = continued_fraction_chi(datasets, parameters(longest))
            axes.plot(longest["temperature"].values[: len(chi)], chi, color=colour, linewidth=0.7)
    for job in jobs[:1]:
        axes.axhline(exact_chi(parameters(job)), **_EXACT)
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
