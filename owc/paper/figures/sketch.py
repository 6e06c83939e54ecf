"""The strokes that the schematics share."""

from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Circle, FancyBboxPatch

from owc.results.figures.style import BLACK, COLUMN

Point = tuple[float, float]


def canvas(width: float, height: float) -> tuple[Figure, Axes]:
    """A blank column-wide figure, `width` by `height` in its own square units."""
    figure = Figure(figsize=(COLUMN, COLUMN * height / width))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, width), ylim=(0, height))
    axes.set_axis_off()
    return figure, axes


def write(axes: Axes, at: Point, text: str, size: float = 9, align: str = "center") -> None:
    axes.text(*at, text, size=size, ha=align, va="center_baseline", zorder=5)


def line(axes: Axes, start: Point, stop: Point, colour: str = BLACK, style: str = "-") -> None:
    axes.plot(*zip(start, stop, strict=True), color=colour, linestyle=style, zorder=1)


def _tint(colour: str) -> tuple[float, float, float]:
    """Pale enough for black text, and opaque, so that lines end at the outline."""
    red, green, blue = (0.75 + 0.25 * channel for channel in to_rgb(colour))
    return red, green, blue


def disc(axes: Axes, at: Point, radius: float, colour: str, text: str) -> None:
    axes.add_patch(Circle(at, radius, fc=_tint(colour), ec=colour, linewidth=0.8, zorder=2))
    write(axes, at, text)


def box(axes: Axes, at: Point, size: Point, colour: str, text: str, rounding: float = 0.08) -> None:
    corner = (at[0] - size[0] / 2, at[1] - size[1] / 2)
    shape = f"round,pad=0,rounding_size={rounding}"
    axes.add_patch(
        FancyBboxPatch(corner, *size, shape, fc=_tint(colour), ec=colour, linewidth=0.8, zorder=2)
    )
    write(axes, at, text)
