"""How results approach those of the most generous setting of the solver."""

from collections.abc import Sequence
from typing import Any

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from owc.physics.solvers.accuracy import ACCURACY_KEYS
from owc.results.figures import parts, style
from owc.results.figures.series import assign_lines
from owc.results.selection import Fit, find, grouped

_SETTINGS = {"max_bond": "largest $D$", "max_bosons": "largest $d$", "targets": "target states"}
_RESULTS = {
    "gap": "first gap",
    "top_level": "highest level",
    "chi": r"$\chi$, ground",
    "chi_thermal": r"$\chi$, thermal",
}
FLOOR = 1e-10  # smaller changes are drawn here


def draw(datasets: Sequence[xr.Dataset], fits: Sequence[Fit]) -> Figure:
    deviations = find(fits, "deviation")
    settings = [n for n in ACCURACY_KEYS if any(f.details["setting"] == n for f in deviations)]
    results = [n for n in _RESULTS if any(f.details["of"] == n for f in deviations)]
    figure = style.new_figure(0.7 + 1.6 * max(1, len(results)), style.PAGE)
    shape = max(1, len(results)), max(1, len(settings))
    grid = figure.subplots(*shape, squeeze=False, sharex="col", sharey="row")
    families = grouped(deviations, lambda fit: fit.details["family"])
    hollow = style.key("not converged", marker="o", linestyle="none", markerfacecolor="white")
    lines = assign_lines(figure, [point for point, _ in families], [hollow])
    for (_, family), line in zip(families, lines, strict=True):
        for row, result in enumerate(results):
            for column, setting in enumerate(settings):
                wanted = {"of": result, "setting": setting}.items()
                series = [fit for fit in family if wanted <= fit.details.items()]
                _draw_series(grid[row, column], series, setting, line)
    for axes, setting in zip(grid[-1], settings, strict=False):
        axes.set_xlabel(_SETTINGS.get(setting, setting))
        values = sorted({f.point[setting] for f in deviations if f.details["setting"] == setting})
        ticks = values[:: 1 + len(values) // 8]
        axes.set_xscale("log")
        axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
        axes.set_xticks([], minor=True)
    for axes, result in zip(grid[:, 0], results, strict=False):
        axes.set(ylabel=f"change of {_RESULTS[result]}", yscale="log")
    if not deviations:
        parts.note_if_empty(list(grid.flat), "no two settings to compare")
    return figure


def _draw_series(axes: Axes, series: Sequence[Fit], setting: str, line: dict[str, Any]) -> None:
    def coordinates(fits: Sequence[Fit]) -> tuple[list[float], list[float]]:
        return [f.point[setting] for f in fits], [max(f.value or 0, FLOOR) for f in fits]

    axes.plot(*coordinates(series), **line)
    unconverged = [fit for fit in series if fit.note]
    axes.plot(*coordinates(unconverged), linestyle="none", markerfacecolor="white", **line)
