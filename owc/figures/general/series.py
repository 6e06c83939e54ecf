"""Telling the curves of an arbitrary grid apart: by a legend if few, by a colour bar if many."""

from collections.abc import Sequence
from itertools import cycle, zip_longest
from typing import Any

from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from owc.figures import style
from owc.summary.labels import describe, distinguishing, symbol
from owc.summary.selection import Point

MOST_IN_LEGEND = 16
_LEGEND_WIDTH = 115  # characters across a page


def wide_figure(panels: int = 1) -> tuple[Figure, list[Axes]]:
    figure = style.new_figure(3.8 if panels == 1 else 3.0, style.PAGE)
    return figure, list(figure.subplots(1, panels, squeeze=False).flat)


def labels(points: Sequence[Point]) -> list[str]:
    names = distinguishing(points) or ["model", "bath", "s", "Lambda", "chain", "scheme"]
    texts = [style.plain(describe(point, names), limit=90) for point in points]
    return [text.replace(symbol("alpha_factor"), "α/α$_c$") for text in texts]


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
        style.legend_above(figure, extra, columns=4)
        return [shared | line for line in _colour_scale(figure, points)]
    lines = [
        shared | {"color": colour, "marker": marker}
        for _, colour, marker in zip(points, cycle(style.COLOURS), cycle(style.MARKERS))
    ]
    names = [name + end for name, end in zip_longest(labels(points), endings, fillvalue="")]
    keys = [style.key(name, **line) for name, line in zip(names, lines, strict=True)]
    widest = max((len(str(key.get_label())) for key in [*keys, *extra]), default=1)
    style.legend_above(figure, [*keys, *extra], columns=max(1, _LEGEND_WIDTH // (widest + 7)))
    return lines


def _colour_scale(figure: Figure, points: Sequence[Point]) -> list[dict[str, Any]]:
    """Colour by the numeric parameter that takes the most values."""
    numeric = {
        name: [point[name] for point in points]
        for name in points[0]
        if all(isinstance(point.get(name), int | float) for point in points)
    }
    numeric = {name: values for name, values in numeric.items() if len(set(values)) > 1}
    numeric = numeric or {"grid point": list(range(len(points)))}
    name = max(numeric, key=lambda name: len(set(numeric[name])))
    low, high = min(numeric[name]), max(numeric[name])
    colours = ScalarMappable((LogNorm if 0 < 100 * low < high else Normalize)(low, high), "viridis")
    figure.colorbar(colours, ax=figure.axes, label=f"{symbol(name)} ({len(points)} curves)")
    return [
        {"color": colours.to_rgba(value), "marker": "o", "markersize": 1.5, "linewidth": 0.5}
        for value in numeric[name]
    ]
