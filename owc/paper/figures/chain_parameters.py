"""Fig. S3: the parameters of both versions of the open chain against BTV's."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MultipleLocator

from owc.paper.derived import relative_differences
from owc.results.figures import style
from owc.results.selection import select

VERSIONS = {
    "match-BTV": "Version 1: cutoffs tuned to the BTV hoppings",
    "logarithmic": "Version 2: cutoffs that fall by Λ at every step",
}
SITES = slice(0, 15)
LOOK: dict[str, dict[str, Any]] = {
    "BTV": {"color": style.BLACK},
    "C0": {"color": style.VERMILION, "linestyle": "--", "dashes": (3, 2)},
    "C1": {"color": style.PURPLE, "marker": "o", "markersize": 2},
    "fast": {"color": style.BLUE, "linestyle": ":"},
    "slow": {"color": style.GREEN, "linestyle": "-."},
}


def draw(datasets: Sequence[xr.Dataset]) -> Figure:
    figure = style.new_figure(3.9, style.PAGE)
    stars = select(datasets, "discretize", scheme="BTV")
    halves = figure.subfigures(1, 2, squeeze=False)[0]
    for half, (mesh, title) in zip(halves, VERSIONS.items(), strict=True):
        half.suptitle(title, size=9)
        chains = select(datasets, "discretize", scheme="open", mesh=mesh, splitting="step")
        if not (stars and chains):
            half.text(0.5, 0.5, "not computed in this study", ha="center")
            continue
        chain, star = chains[0].sel(site=SITES), stars[0].sel(site=SITES)
        panels = half.subplots(2, 2, sharex=True)
        _parameters(panels[0, 0], panels[0, 1], chain, star)
        delta = relative_differences(chain, star)
        titles = ["hoppings", "energies", _hopping_difference(panels[1, 0], delta["hopping"])]
        _energy_differences(panels[1, 1], delta)
        style.label_panels(panels.flat, [*titles, r"$\Delta_\varepsilon$"])
        for axes in panels[1]:
            axes.set_xlabel("$n$")
            axes.xaxis.set_major_locator(MultipleLocator(5))
    return figure


def _parameters(hoppings: Axes, energies: Axes, chain: xr.Dataset, star: xr.Dataset) -> None:
    hoppings.semilogy(star.site, star.t_slow, label=r"$t^\mathrm{BTV}_n$", **LOOK["BTV"])
    hoppings.semilogy(chain.site, chain.t_slow, label="$t^S_n$", **LOOK["C0"])
    energies.semilogy(star.site, star.epsilon, label=r"$\varepsilon^\mathrm{BTV}_n$", **LOOK["BTV"])
    for look, label, values in (
        ("C0", r"$\varepsilon_n$", chain.epsilon),
        ("fast", r"$|\delta\varepsilon^F_n|$", abs(chain.shift_fast)),
        ("slow", r"$|\delta\varepsilon^S_n|$", abs(chain.shift_slow)),
    ):
        energies.semilogy(chain.site, values, label=label, **LOOK[look])
    for axes in (hoppings, energies):  # falling lines leave this corner empty
        axes.set(ylim=(1e-11, 3), yticks=10.0 ** np.arange(-10, 1, 2))
        axes.legend(loc="lower left", handlelength=1.5, labelspacing=0.1, borderaxespad=0.5)


def _hopping_difference(axes: Axes, delta: xr.DataArray) -> str:
    """Amplified where it is only rounding. Returns the panel's title."""
    largest = float(abs(delta).max())
    digits = -math.floor(math.log10(largest)) if 0 < largest < 0.01 else 0
    axes.plot(delta.site, delta * 10.0**digits, marker="o", markersize=2, **LOOK["C0"])
    return rf"$10^{{{digits}}}\,\Delta_t$" if digits else r"$\Delta_t$"


def _energy_differences(energies: Axes, delta: xr.Dataset) -> None:
    energies.axhline(0, color=style.GREY, linewidth=0.4)
    labels = {"C0": r"\mathrm{C0}", "C1": r"\mathrm{C1}", "fast": "F", "slow": "S"}
    for name, label in labels.items():
        energies.plot(
            delta.site, delta[name], label=rf"$\Delta^{{{label}}}_\varepsilon$", **LOOK[name]
        )
    low, high = energies.get_ylim()
    energies.set_ylim(low, high + 0.5 * (high - low))  # room for the legend
    energies.legend(
        loc="upper center", ncols=2, handlelength=1.5, labelspacing=0.1, borderaxespad=0.5
    )
