"""Fitted values against one parameter, as a series for each combination of the others."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from owc.paper.figures import parts
from owc.results.figures import style
from owc.results.figures.series import assign_lines
from owc.results.summary.labels import symbol
from owc.results.summary.records import Fit
from owc.results.summary.selection import JOB_SETTINGS, Point, identity, without

_CANDIDATES = ("s", "Lambda", "delta", "omega", "z")


def abscissa(fits: Sequence[Fit]) -> str:
    """The parameter that all fits have and that takes the most values."""
    shared = [name for name in _CANDIDATES if all(name in fit.point for fit in fits)]
    return max(shared, key=lambda name: len({fit.point[name] for fit in fits}))


def label_abscissa(axes: Axes, against: str) -> None:
    axes.set_xlabel("$s$" if against == "s" else style.plain(symbol(against)))


def draw_against(
    figure: Figure, panels: Sequence[tuple[Axes, Sequence[Fit]]], against: str
) -> dict[str, dict[str, Any]]:
    """Returns the line style of each series, keyed by `series_of`."""
    points = {series_of(f, against): _shared(f, against) for _, fits in panels for f in fits}
    styles = assign_lines(figure, list(points.values()), linestyle="none", **parts.OPEN)
    lines = dict(zip(points, styles, strict=True))
    for axes, fits in panels:
        members: dict[str, list[Fit]] = {}
        for fit in fits:
            if fit.value is not None:
                members.setdefault(series_of(fit, against), []).append(fit)
        for series, found in members.items():
            parts.draw_values(axes, found, against, **lines[series])
    return lines


def series_of(fit: Fit, against: str) -> str:
    return identity(_shared(fit, against))


def _shared(fit: Fit, against: str) -> Point:
    return without(fit.point, against, *JOB_SETTINGS)
