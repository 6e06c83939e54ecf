"""Fig. S1: the tensor network of multilevel VMPS."""

from collections.abc import Sequence

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from owc.paper.figures.sketch import Point, box, canvas, line, write
from owc.results.figures.style import BLACK, BLUE, VERMILION

AXIS, CENTRE = 2.55, 5.6  # the height of the chain, and the place of site n
SHARED = {r"\sigma": 0.6, "m_0": 1.8, "m_{n-1}": 3.65, "m_{n+1}": 7.55, "m_N": 9.4}
TARGETS = {"1": AXIS + 1.25, "2": AXIS, "k": AXIS - 1.7}


def draw(datasets: Sequence[xr.Dataset]) -> Figure:
    figure, axes = canvas(10, 5.0)
    for start, stop in ((0.6, 2.4), (2.9, 4.4), (6.8, 8.3), (8.8, 9.4)):
        line(axes, (start, AXIS), (stop, AXIS))
    for x in (2.65, 8.55):
        _dots(axes, (x, AXIS), (0.14, 0))
    for index, x in SHARED.items():
        _tensor(axes, (x, AXIS), f"$A^{{[{index}]}}$", BLUE, 1.25 if "n" in index else 0.95, 0.7)
        write(axes, (x, AXIS - 0.92), f"${index}$")
    for j, y in TARGETS.items():
        for side in (-1, 1):
            line(axes, (CENTRE + 1.2 * side, AXIS), (CENTRE + 0.7 * side, y), VERMILION)
        line(axes, (CENTRE - 0.7, y), (CENTRE + 0.7, y), VERMILION)
        _tensor(axes, (CENTRE, y), f"$A_{j}^{{[m_n]}}$", VERMILION, 1.1, 0.62)
    _dots(axes, (CENTRE, AXIS - 0.97), (0, 0.14))
    write(axes, (CENTRE + 0.12, TARGETS["k"] - 0.62), "$m_n$", align="left")
    write(axes, (CENTRE, 4.65), r"$\mathbf{A}^{[m_n]}$: one tensor for each state $|\psi_j\rangle$")
    for x in (2.1, 8.4):
        write(axes, (x, 0.7), "shared by all $k$ states", size=8)
    return figure


def _tensor(axes: Axes, at: Point, name: str, colour: str, width: float, leg: float) -> None:
    line(axes, at, (at[0], at[1] - leg))
    box(axes, at, (width, 0.8), colour, name)


def _dots(axes: Axes, at: Point, step: Point) -> None:
    xs, ys = ([at[axis] + i * step[axis] for i in (-1, 0, 1)] for axis in (0, 1))
    axes.plot(xs, ys, ".", color=BLACK, markersize=1.2)
