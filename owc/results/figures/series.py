"""The curves of an arbitrary grid, told apart by a legend if few, by a colour bar if many."""

import re
from collections.abc import Sequence
from itertools import cycle, zip_longest
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure

from owc.quantities import RESULTS, quantity, unit_of
from owc.results.figures import parts, style
from owc.results.labels import HEADING, describe, distinguishing, symbol
from owc.results.selection import JOB_SETTINGS, Fit, Point, identity, without

MOST_IN_LEGEND = 16
_LEGEND_WIDTH = 115  # characters across a page
_KEY_WIDTH = 6  # of those, what an entry's line and the gaps beside it take
_COLOUR_MAP = ListedColormap(colormaps["viridis"](np.linspace(0, 0.85, 256)))  # no pale yellow


def wide_figure(panels: int = 1) -> tuple[Figure, list[Axes]]:
    figure = style.new_figure(3.8 if panels == 1 else 3.0, style.PAGE)
    return figure, list(figure.subplots(1, panels, squeeze=False).flat)


def labels(points: Sequence[Point]) -> list[str]:
    """What tells each point from the others, for a legend."""
    names = distinguishing(points) or HEADING
    return [typeset(describe(point, names)) for point in points]


def typeset(text: str) -> str:
    """A description of a point as a label, with its Latin symbols in italics."""
    label = style.plain(text, limit=90).replace(symbol("alpha_factor"), "α/α$_c$")
    label = style.typeset_units(label)
    return re.sub(r"(^|, )([szNT])(?= = |$)", r"\1$\2$", label)


def axis_label(name: str, point: Point, unit: str | None = None) -> str:
    """A quantity's symbol, with its unit or the one given."""
    own, unit = quantity(name).symbol, unit or unit_of(name, point)
    label = f"${own}$" if own and name in RESULTS else typeset(symbol(name))
    return f"{label} ({typeset(unit)})" if unit else label


def assign_lines(
    figure: Figure,
    points: Sequence[Point],
    extra: Sequence[Any] = (),
    endings: Sequence[str] = (),
    **shared: Any,
) -> list[dict[str, Any]]:
    """A line style for each point, on top of `shared`.

    The key to them goes on the figure, with `endings` added to their labels, and then `extra`.
    """
    if len(points) > MOST_IN_LEGEND:
        return [shared | line for line in _colour_scale(figure, points, extra)]
    lines = [
        shared | {"color": colour, "marker": marker}
        for _, colour, marker in zip(points, cycle(style.COLOURS), cycle(style.MARKERS))
    ]
    names = [name + end for name, end in zip_longest(labels(points), endings, fillvalue="")]
    keys = [style.key(name, **line) for name, line in zip(names, lines, strict=True)]
    _legend(figure, [*keys, *extra])
    return lines


def _legend(figure: Figure, keys: Sequence[Any]) -> None:
    widest = max((len(str(key.get_label()).replace("$", "")) for key in keys), default=1)
    style.legend_above(figure, keys, columns=max(1, _LEGEND_WIDTH // (widest + _KEY_WIDTH)))


def _colour_scale(
    figure: Figure, points: Sequence[Point], extra: Sequence[Any]
) -> list[dict[str, Any]]:
    """Colour by the numeric parameter that takes the most values, and mark by the others."""
    numeric = {
        name: [point[name] for point in points]
        for name in points[0]
        if all(isinstance(point.get(name), int | float) for point in points)
    }
    numeric = {name: values for name, values in numeric.items() if len(set(values)) > 1}
    numeric = numeric or {"grid point": list(range(len(points)))}
    name = max(numeric, key=lambda name: len(set(numeric[name])))
    # By rank, so that the values may be spaced in any way.
    rank = {value: i for i, value in enumerate(sorted(set(numeric[name])))}
    colours = ScalarMappable(Normalize(0, len(rank) - 1), _COLOUR_MAP)
    bar = figure.colorbar(colours, ax=figure.axes, label=typeset(symbol(name)))
    ticks = list(rank)[:: 1 + len(rank) // 12]
    bar.set_ticks([rank[value] for value in ticks], labels=[f"{value:.6g}" for value in ticks])

    others = labels([without(point, name) for point in points])
    kinds = list(dict.fromkeys(others))
    few = len(kinds) <= len(style.MARKERS)
    markers = dict(zip(kinds, style.MARKERS, strict=False)) if few else {}
    keys = [style.key(kind, style.GREY, marker=marker) for kind, marker in markers.items()]
    _legend(figure, [*keys, *extra])
    thin = {"markersize": 3 if markers else 1.5, "linewidth": 0.5}
    return [
        {
            "color": _COLOUR_MAP(rank[value] / (len(rank) - 1)),
            "marker": markers.get(kind, "o"),
            **thin,
        }
        for value, kind in zip(numeric[name], others, strict=True)
    ]


_CANDIDATES = ("s", "Lambda", "delta", "omega", "z", "theta")


def abscissa(fits: Sequence[Fit]) -> str:
    """The parameter that all fits have and that takes the most values."""
    places = {name: {parts.parameter_value(fit, name) for fit in fits} for name in _CANDIDATES}
    shared = [name for name, values in places.items() if None not in values]
    return max(shared, key=lambda name: len(places[name]))


def label_abscissa(axes: Axes, against: str) -> None:
    axes.set_xlabel(typeset(symbol(against)))
    if against == "theta":
        axes.set_xscale("log")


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
    """The same text for all fits that lie on one curve against this parameter."""
    return identity(_shared(fit, against))


def _shared(fit: Fit, against: str) -> Point:
    return without(fit.point, against, *JOB_SETTINGS)
