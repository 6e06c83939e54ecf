"""All of a stage's results with their errors: the figure of a study, and that of `--plot`.

Results along a coordinate, such as time, are lines in a band. Single numbers are points with bars,
against the parameter that is varied most.
"""

import math
import textwrap
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from owc import units
from owc.arrays import Array
from owc.quantities import ERROR, SETTINGS, in_order, quantity
from owc.results.curves import shown_results
from owc.results.figures import parts, style
from owc.results.figures.series import assign_lines, axis_label, labels
from owc.results.selection import Point, grouped, parameters, without

_MOST_WITH_OWN_PANELS = 6  # curves whose populations get a panel each; past that, each state does
_MOST_STATES_IN_LEGEND = 12
_MOST_MARKED = 12  # points of a curve: so few are marked, or the line between would pass for data
_FOR_LOG_AXIS = 30  # the ratio of the largest value to the smallest
_NARROWEST = 1e-3  # an axis spans this part of its values at least, so that a constant looks flat
_HOLLOW: dict[str, Any] = {"markerfacecolor": "white", "linestyle": "none", "zorder": 3}
_NONE = np.empty((0, 0)), np.empty((0, 0))
_AT_THE_EDGE: dict[str, Any] = {"linestyle": "none", "clip_on": False, "markersize": 5}


@dataclass(frozen=True)
class Curve:
    """The results of one job along their coordinate, or of several jobs along a parameter."""

    point: Point
    label: str  # of the abscissa
    x: Array
    converged: Array  # at each x
    results: dict[str, tuple[Array, Array]]  # values and errors, by x and perhaps by state


Line = tuple[Curve, Array, Array, int | None]  # with values, errors, and a state that colours it


def draw(datasets: Sequence[xr.Dataset]) -> Figure:
    shown = [dataset[name] for dataset in datasets for name in shown_results(dataset)]
    arrays = [result for result in shown if result.ndim and result.dims[0] not in ("state", "row")]
    arrays.sort(key=lambda result: result.dims[0] not in result.coords)
    axis = str(arrays[0].dims[0]) if arrays else ""
    curves = [along(d, axis) for d in datasets if axis in d.dims] if axis else _scans(datasets)
    panels = _panels(curves)
    columns = 2 if len(panels) == 4 else max(1, min(3, len(panels)))
    rows = max(1, math.ceil(len(panels) / columns))
    figure = style.new_figure(0.7 + (2.8 if columns == 1 else 2.1) * rows, style.PAGE)
    grid = [figure.add_subplot(rows, columns, n + 1) for n in range(len(panels) or 1)]

    failed = {"linestyle": "--"} if axis else {"marker": "o", **_HOLLOW}
    keys = [] if all(c.converged.all() for c in curves) else [style.key("not converged", **failed)]
    if any(np.isinf(line[1]).any() for lines in panels.values() for line in lines):
        keys.append(style.key("infinite", marker="^", linestyle="none"))
    keyed = {id(c): c for lines in panels.values() for c, *_, state in lines if state is None}
    size = 3 if len(keyed) > len(style.COLOURS) else 0
    shared: dict[str, Any] = {"markevery": 0.2, "markersize": size} if axis else {}
    looks = assign_lines(figure, [curve.point for curve in keyed.values()], keys, **shared)
    look_of = dict(zip(keyed, looks, strict=True))
    for axes, ((ylabel, xlabel, _), lines) in zip(grid, panels.items(), strict=False):
        for curve, y, error, state in lines:
            look = look_of[id(curve)] if state is None else state_look(state, bool(axis))
            (draw_band if axis else _draw_points)(axes, curve, y, error, **look)
        axes.set(xlabel=xlabel, ylabel=ylabel)
        if not axis:
            _choose_scales(axes, lines)
        if lines[0][3] is not None and len(lines) <= _MOST_STATES_IN_LEGEND:
            axes.legend(title="state", ncols=1 + len(lines) // 4, borderaxespad=0.5)
    parts.note_if_empty(grid[len(panels) :], "no finite result")
    style.label_panels(grid, [title.partition("\0")[0] for *_, title in panels])
    return figure


def along(dataset: xr.Dataset, axis: str) -> Curve:
    point, x = parameters(dataset), dataset[axis].values
    names = (name for name in shown_results(dataset) if dataset[name].dims[:1] == (axis,))
    converged = np.full(len(x), bool(dataset.get("converged", True)))
    return Curve(
        point, axis_label(axis, point), x, converged, {n: _pair(dataset, n) for n in names}
    )


def _pair(dataset: xr.Dataset, name: str) -> tuple[Array, Array]:
    values, errors = xr.broadcast(dataset[name], dataset.get(name + ERROR, xr.DataArray(0.0)))
    return values.values, errors.values


def _scans(datasets: Sequence[xr.Dataset]) -> list[Curve]:
    def place(dataset: xr.Dataset, name: str) -> Any:
        return float(dataset[name]) if name == "alpha" in dataset else parameters(dataset).get(name)

    def families(name: str) -> list[tuple[dict[str, Any], list[xr.Dataset]]]:
        varied = (name, "alpha_factor") if name == "alpha" else (name,)
        return grouped(datasets, lambda d: without(parameters(d), "expect_unconverged"), *varied)

    names = dict.fromkeys(["temperature", "alpha", *SETTINGS])
    shared = [n for n in names if all(type(place(d, n)) in (int, float) for d in datasets)]
    against = min(shared, key=lambda name: len(families(name)), default="alpha")
    curves = []
    for point, jobs in families(against):
        jobs.sort(key=lambda job: place(job, against) or 0)
        x, unit = np.array([place(job, against) for job in jobs], float), None
        if quantity(against).dimension == "temperature" and "unit" in point:
            x, unit = x / units.convert("1 K", point["unit"]), "K"
        results = {}
        for name in in_order(name for job in jobs for name in shown_results(job)):
            blank = next(np.nan * np.array(_pair(job, name)) for job in jobs if name in job)
            pairs = np.array([_pair(job, name) if name in job else blank for job in jobs])
            results[name] = pairs[:, 0], pairs[:, 1]
        converged = np.array([bool(job.get("converged", True)) for job in jobs])
        curves.append(Curve(point, axis_label(against, point, unit), x, converged, results))
    return curves


def _panels(curves: Sequence[Curve]) -> dict[tuple[str, str, str], list[Line]]:
    """The lines of each panel, by its labels and title. None is empty, or zero throughout."""
    panels = defaultdict(list)
    few = sum("populations" in curve.results for curve in curves) <= _MOST_WITH_OWN_PANELS
    titles = labels([curve.point for curve in curves])
    for name in in_order(name for curve in curves for name in curve.results):
        for number, (curve, title) in enumerate(zip(curves, titles, strict=True)):
            label, own = axis_label(name, curve.point), f"{textwrap.fill(title, 34)}\0{number}"
            for part, y, error, state in _real_lines(*curve.results.get(name, _NONE)):
                heading = "" if state is None else own if few else f"state {state}"
                panels[part + label, curve.label, heading].append(
                    (curve, y, error, state if few else None)
                )
    return {k: v for k, v in panels.items() if any(np.nan_to_num(line[1]).any() for line in v)}


def _real_lines(values: Array, errors: Array) -> Iterator[tuple[str, Array, Array, int | None]]:
    if values.ndim == 2:
        yield from (("", y, errors[:, state], state) for state, y in enumerate(values.T))
    elif values.ndim == 1 and np.iscomplexobj(values):
        yield from (("Im ", values.imag, errors, None), ("Re ", values.real, errors, None))
    elif values.ndim == 1:
        yield "", values, errors, None


def state_look(state: int, as_line: bool = True) -> dict[str, Any]:
    colour, marker = (own[state % len(own)] for own in (style.COLOURS, style.MARKERS))
    plain = as_line and state < len(style.COLOURS)
    symbols = {} if plain else {"marker": marker, "markevery": 0.2 if as_line else None}
    return {"color": colour, "label": str(state), **symbols}


def draw_band(axes: Axes, curve: Curve, y: Array, error: Array, **look: Any) -> None:
    """A line in the band of its error, dashed if it did not converge."""
    order = np.argsort(curve.x)
    x, y, error = curve.x[order], y[order], np.where(np.isfinite(error), error, np.nan)[order]
    if len(x) <= _MOST_MARKED:
        look = look | {"marker": look.get("marker") or "o", "markersize": 3.5, "markevery": None}
    axes.plot(x, y, linestyle="-" if curve.converged.all() else "--", **look)
    _mark_edge(axes, x[y == np.inf], 1, color=look["color"])
    axes.fill_between(x, y - error, y + error, color=look["color"], alpha=0.25, linewidth=0)
    axes.margins(x=0)


def _draw_points(axes: Axes, curve: Curve, y: Array, error: Array, **look: Any) -> None:
    error, good = np.where(np.isfinite(error), error, np.nan), curve.converged
    for keep, own in ((good, look), (~good, look | _HOLLOW)):
        if (keep := keep & np.isfinite(y)).any():
            axes.errorbar(curve.x[keep], y[keep], error[keep], elinewidth=0.7, **own)
            look = look | {"label": None}
    _mark_edge(axes, curve.x[y == np.inf], 1, color=look["color"])


def _mark_edge(axes: Axes, x: Array, side: int, **look: Any) -> None:
    """A triangle at the top (1) or the bottom (0) of a panel, for values that lie beyond it."""
    place: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "marker": "v^"[side]}
    if len(x):
        axes.plot(x, np.full(len(x), side), **place, **_AT_THE_EDGE, **look)


def _choose_scales(axes: Axes, lines: Sequence[Line]) -> None:
    """They suit the converged points: one that did not converge may be anywhere."""
    x, y, good = (
        np.concatenate(c) for c in zip(*((c.x, y, c.converged) for c, y, *_ in lines), strict=True)
    )
    positive = x[x > 0]
    if len(positive) and not (x < 0).any() and positive.max() >= _FOR_LOG_AXIS * positive.min():
        if not (x == 0).any():
            axes.set_xscale("log")
        else:  # T = 0 beside several decades
            axes.set_xscale("symlog", linthresh=positive.min())
            axes.set_xlim(-0.3 * positive.min(), 2 * positive.max())
    finite = np.isfinite(y)
    if not len(trusted := y[finite & good] if (finite & good).any() else y[finite]):
        return
    low, high = trusted.min(), trusted.max()
    margin = max(high - low, _NARROWEST * abs(trusted).max())
    limits = low - margin, high + margin
    if high >= _FOR_LOG_AXIS * low > 0:
        axes.set_yscale("log")
        limits = low / 3, 3 * high
    if margin and (
        margin > high - low
        or not limits[0] < min(axes.get_ylim()) < max(axes.get_ylim()) < limits[1]
    ):
        axes.set_ylim(limits)
        for side, beyond in enumerate((y < limits[0], y > limits[1])):
            _mark_edge(axes, x[beyond & finite], side, color=style.GREY, markerfacecolor="white")
