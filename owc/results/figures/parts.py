"""Pieces that several figures draw."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from owc.results import curves
from owc.results.figures import style
from owc.results.selection import Fit

TEMPERATURE, CHI = "$T$", r"$\chi$"
RESCALED_ENERGY = r"$\Lambda^N (E_j - E_0)$"
OPEN: dict[str, Any] = {"markerfacecolor": "none"}

# By parity: even, odd, and none where a bias breaks the symmetry.
_PARITIES: dict[int, dict[str, Any]] = {
    1: {"color": style.BLUE, "marker": "o", "markersize": 4, "label": "even", **OPEN},
    -1: {"color": style.VERMILION, "marker": "s", "markersize": 2, "label": "odd"},
    0: {"color": style.BLACK, "marker": ".", "label": "no parity"},
}


def note_if_empty(panels: Sequence[Axes], note: str = "no converged result") -> None:
    for axes in panels:
        if not any(np.isfinite(line.get_ydata()).any() for line in axes.lines):
            axes.cla()
            axes.set(xticks=[], yticks=[])
            axes.text(0.5, 0.5, note, ha="center", va="center", transform=axes.transAxes)


def label_length_axis(axes: Axes) -> None:
    axes.set_xlabel("$N$")
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))


def draw_power_law(axes: Axes, fit: Mapping[str, Any], start: float, **line: Any) -> None:
    """The fitted line, from the low end of its window up to `start`."""
    x = np.array([fit["window"][0], start])
    axes.plot(x, fit["amplitude"] * x ** fit["exponent"], **line)


def shade_windows(axes: Axes, fit: Mapping[str, Any]) -> None:
    style.shade_window(axes, *fit["widest"])
    style.shade_window(axes, *fit["window"])


def draw_values(axes: Axes, fits: Sequence[Fit], against: str, **line: Any) -> None:
    """Fitted values with their error bars, against one parameter."""
    fits = sorted(fits, key=lambda fit: fit.point[against])
    if fits:
        x, y, error = np.array([(f.point[against], f.value, f.error) for f in fits]).T
        axes.errorbar(x, y, error, elinewidth=0.7, **line)


def draw_levels_by_parity(axes: Axes, flow: xr.Dataset) -> None:
    """Rescaled levels against N. Lines join the k-th level of each parity."""
    levels = curves.rescaled_levels(flow)
    parities = flow["parity"].transpose("length", "level").values
    for parity, line in _PARITIES.items():
        sector = np.sort(np.where(parities == parity, levels, np.nan), axis=1)
        for level in sector.T:
            if np.isfinite(level).any():
                axes.plot(flow["length"].values, level, linewidth=0.7, **line)
    label_length_axis(axes)
