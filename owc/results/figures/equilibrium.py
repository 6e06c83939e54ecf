"""The model's equilibrium with its error bars: of a study, or of `owc equilibrium --plot`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from owc.results.figures import parts, style
from owc.results.figures.series import assign_lines, typeset
from owc.results.labels import symbol
from owc.results.selection import grouped, parameters, without

_RESULTS = {
    "free_energy": "$F$",
    "magnetization": r"magnetisation $\langle O\rangle$",
    "sigma_x": r"$\langle\sigma_x\rangle$",
    "chi": parts.CHI,
}
_CANDIDATES = ("temperature", "alpha", "bias", "s", "delta", "omega", "band_edge")
_FOR_LOG_AXIS = 30  # the ratio of the largest value to the smallest
_NARROWEST = 1e-3  # an axis spans this part of its values at least, so that a constant looks flat
_HOLLOW: dict[str, Any] = {"markerfacecolor": "white", "linestyle": "none", "zorder": 3}

Result = Mapping[str, Any]  # "converged", and each of _RESULTS that there is with its "_error"
Curve = Sequence[tuple[float, Result]]


def draw_temperatures(results: Sequence[Any], title: str = "") -> Figure:
    """The results of `owc.equilibrium` against their temperatures."""
    curve = []
    for result in results:
        values = {n: getattr(result, n) for n in _RESULTS if getattr(result, n) is not None}
        errors = {f"{name}_error": result.errors[name] for name in values}
        curve.append((result.temperature, {"converged": result.converged, **values, **errors}))
    with style.journal():
        figure, panels = _panels([curve])
        _fill(panels, [curve], [{"color": style.BLUE, "marker": "o"}], "$T$")
        style.legend_above(figure, _hollow_key([curve]))
        figure.supxlabel(style.plain(title, 120), size=8)
    return figure


def draw(datasets: Sequence[xr.Dataset]) -> Figure:
    jobs = [(parameters(d), {str(n): v.values for n, v in d.variables.items()}) for d in datasets]

    def place(job: tuple[Mapping[str, Any], Result], name: str) -> Any:
        return float(job[1]["alpha"]) if name == "alpha" else job[0].get(name)

    def families(name: str) -> list[tuple[dict[str, Any], list[Any]]]:
        along = (name, "alpha_factor") if name == "alpha" else (name,)
        return grouped(jobs, lambda job: without(job[0], "expect_unconverged"), *along)

    shared = [name for name in _CANDIDATES if all(place(job, name) is not None for job in jobs)]
    against = min(shared, key=lambda name: len(families(name)))
    points, members = zip(*families(against), strict=True)
    curves = [[(place(job, against), job[1]) for job in family] for family in members]
    figure, panels = _panels(curves)
    lines = assign_lines(figure, points, _hollow_key(curves))
    _fill(panels, curves, lines, typeset(symbol(against)))
    return figure


def _panels(curves: Sequence[Curve]) -> tuple[Figure, dict[str, Axes]]:
    names = [n for n in _RESULTS if any(n in result for curve in curves for _, result in curve)]
    if not any(result["magnetization"] for curve in curves for _, result in curve):
        names.remove("magnetization")  # it is zero by symmetry
    rows = 2 if len(names) == len(_RESULTS) else 1
    figure = style.new_figure(0.7 + 2.1 * rows, style.PAGE)
    grid = figure.subplots(rows, len(names) // rows, squeeze=False)
    return figure, dict(zip(names, grid.flat, strict=True))


def _hollow_key(curves: Sequence[Curve]) -> list[Any]:
    failed = any(not result["converged"] for curve in curves for _, result in curve)
    return [style.key("not converged", marker="o", **_HOLLOW)] * failed


def _fill(
    panels: Mapping[str, Axes], curves: Sequence[Curve], lines: Sequence[dict[str, Any]], label: str
) -> None:
    for name, axes in panels.items():
        drawn: list[tuple[float, float]] = []
        for curve, line in zip(curves, lines, strict=True):
            rows = [(x, r[name], r[f"{name}_error"], r["converged"]) for x, r in curve if name in r]
            table = np.array(sorted(rows), float).reshape(-1, 4)
            x, y, error, good = table[np.isfinite(table[:, :2]).all(axis=1)].T
            error, good = np.where(np.isfinite(error), error, np.nan), good > 0
            for keep, look in ((good, line), (~good, line | _HOLLOW)):
                if keep.any():
                    axes.errorbar(x[keep], y[keep], error[keep], elinewidth=0.7, **look)
            drawn += zip(x, y, strict=True)
        axes.set(xlabel=label, ylabel=_RESULTS[name])
        if drawn:
            _choose_scales(axes, *np.array(drawn).T)
    parts.note_if_empty(list(panels.values()), "no finite result")
    style.label_panels(panels.values())


def _choose_scales(axes: Axes, x: Any, y: Any) -> None:
    positive = x[x > 0]
    if x.min() >= 0 and len(positive) and positive.max() >= _FOR_LOG_AXIS * positive.min():
        if x.min() > 0:
            axes.set_xscale("log")
        else:  # T = 0 beside several decades
            axes.set_xscale("symlog", linthresh=positive.min())
            axes.set_xlim(-0.3 * positive.min(), 2 * positive.max())
    if y.max() >= _FOR_LOG_AXIS * y.min() > 0:
        axes.set_yscale("log")
    elif np.ptp(axes.get_ylim()) < (span := _NARROWEST * abs(y).max()):
        axes.set_ylim(y.mean() - span, y.mean() + span)
