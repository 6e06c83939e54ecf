"""Pieces that several figures draw."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from owc.results import curves
from owc.results.figures import style
from owc.results.selection import Fit

TEMPERATURE, CHI = "$T$", r"$\chi$"
RESCALED_ENERGY = r"$\Lambda^N (E_j - E_0)$"
OPEN: dict[str, Any] = {"markerfacecolor": "none"}
PREDICTION: dict[str, Any] = {"color": style.GREY, "linewidth": 0.7, "zorder": 1}

# By parity: even, odd, and none where a bias breaks the symmetry.
_PARITIES: dict[int, dict[str, Any]] = {
    1: {"color": style.BLUE, "marker": "o", "markersize": 4, "label": "even", **OPEN},
    -1: {"color": style.VERMILION, "marker": "s", "markersize": 2, "label": "odd"},
    0: {"color": style.BLACK, "marker": ".", "label": "no parity"},
}


def note_if_empty(panels: Sequence[Axes], note: str = "no converged result") -> None:
    for axes in panels:
        if not any(np.isfinite(line.get_ydata(orig=False)).any() for line in axes.lines):
            axes.cla()
            axes.set(xticks=[], yticks=[])
            axes.text(0.5, 0.5, note, ha="center", va="center", transform=axes.transAxes)


def label_length_axis(axes: Axes) -> None:
    axes.set_xlabel("$N$")
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))


def label_decimally(axis: Axis) -> None:
    """For a logarithmic axis of a few decades near 1: 0.03, 0.1, 0.3 and so on."""
    axis.set_major_locator(LogLocator(subs=(1, 3)))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())


def draw_power_law(axes: Axes, fit: Mapping[str, Any], start: float, **line: Any) -> None:
    """The fitted line, from the low end of its window up to `start`."""
    x = np.array([fit["window"][0], start])
    axes.plot(x, fit["amplitude"] * x ** fit["exponent"], **line)


def shade_windows(axes: Axes, fit: Mapping[str, Any]) -> None:
    """Dark where the fit was made, light where its window was varied."""
    for window in (fit["widest"], fit["window"]):
        axes.axvspan(*window, color=style.BLACK, alpha=0.07, linewidth=0, zorder=0)


def parameter_value(fit: Fit, against: str) -> Any:
    """A fit's value of a parameter, or None. The model itself stands at Λ = 1."""
    return fit.point.get(against, 1.0 if against == "Lambda" else None)


def relative_distance(chain: Fit, model: Fit) -> tuple[float, float]:
    """The relative distance of a chain's value from the model's, and its error."""
    exact = model.value or np.nan
    return (chain.value or 0) / exact - 1, ((chain.error or 0) + (model.error or 0)) / exact


def draw_scan(axes: Axes, fit: Fit, **line: Any) -> None:
    """The points behind an exponent of the model itself, and the power law through them."""
    x, y, error = (fit.details[name] for name in ("distance", "values", "errors"))
    axes.errorbar(x, y, error, elinewidth=0.7, linestyle="none", **line)
    if fit.value is not None:
        draw_power_law(axes, fit.details, max(x), color=line["color"], linewidth=0.6)


def draw_local_slopes(axes: Axes, curve: Mapping[str, Any], sign: int, **line: Any) -> None:
    """The logarithmic slope between neighbouring points of a scan, with its error."""
    x, y, error = (np.array(curve[name]) for name in ("distance", "values", "errors"))
    steps = np.diff(np.log(x))
    slopes, noise = sign * np.diff(np.log(y)) / steps, (error / y)[1:] + (error / y)[:-1]
    axes.errorbar(np.sqrt(x[1:] * x[:-1]), slopes, noise / steps, **line)


def draw_predicted_x(axes: Axes) -> None:
    """max(s, ½) of the quantum-to-classical correspondence, and the x = s of the mass flow."""
    axes.plot([0, 0.5], [0, 0.5], ":", label="$s$", **PREDICTION)
    axes.plot([0, 0.5, 1], [0.5, 0.5, 1], label="max($s$, ½)", **PREDICTION)


def draw_values(axes: Axes, fits: Sequence[Fit], against: str, **line: Any) -> None:
    """Fitted values with their error bars, against one parameter."""
    if fits:
        x, y, error = np.array(
            sorted((parameter_value(f, against), f.value, f.error) for f in fits)
        ).T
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
