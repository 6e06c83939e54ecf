"""Fig. 1: from an impurity and its bath to the open and the renormalised Wilson chain."""

from collections.abc import Sequence

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from owc.paper.figures.sketch import Point, box, canvas, disc, line, write
from owc.results.figures.style import BLACK, BLUE, GREEN, GREY, VERMILION

FAST, SLOW = BLUE, VERMILION
SITES = {"0": 2.3, "1": 3.9, "2": 5.5, "N": 7.6}  # where each site that is drawn stands
RADIUS = 0.37


def draw(datasets: Sequence[xr.Dataset]) -> Figure:
    figure, axes = canvas(10, 7.5)
    _model(axes, 0.7, 6.35, r"$t_\mathrm{imp}$", r"$\mathcal{G}^\mathrm{bath}$", GREY)
    _model(axes, 5.7, 6.35, "$t^S_{-1}$", r"$S_{-1}$: $\mathcal{G}^S_{-1}$", SLOW)
    _open_chain(axes, 3.3)
    _renormalised_chain(axes, 1.35)
    write(axes, (0.1, 7.2), "(a) Impurity model", align="left")
    write(axes, (5.1, 7.2), "(b) Initialisation", align="left")
    write(axes, (0.1, 5.4), "(c) Open Wilson chain", align="left")
    write(axes, (0.1, 2.3), "(d) Renormalised Wilson chain", align="left")
    return figure


def _impurity(axes: Axes, at: Point) -> None:
    box(axes, at, (0.85, 2 * RADIUS), GREEN, "imp", rounding=0.03)


def _bath(axes: Axes, at: Point, colour: str, name: str, width: float = 1.0) -> None:
    box(axes, at, (width, 2 * RADIUS), colour, name, rounding=0.3)


def _bond(axes: Axes, left: float, right: float, y: float, name: str, colour: str = BLACK) -> None:
    line(axes, (left, y), (right, y), colour)
    write(axes, ((left + right) / 2, y + 0.35), name)


def _model(axes: Axes, x: float, y: float, coupling: str, bath: str, colour: str) -> None:
    _impurity(axes, (x, y))
    _bond(axes, x, x + 1.7, y, coupling)
    _bath(axes, (x + 2.4, y), colour, bath, width=2.2)


def _chain(axes: Axes, y: float, energy: str) -> None:
    _impurity(axes, (0.7, y))
    _bond(axes, 0.7, SITES["0"], y, r"$t_\mathrm{imp}$")
    _bond(axes, SITES["0"], SITES["1"], y, "$t^S_0$")
    _bond(axes, SITES["1"], SITES["2"], y, "$t^S_1$")
    middle = (SITES["2"] + SITES["N"]) / 2
    line(axes, (SITES["2"], y), (middle - 0.4, y))
    line(axes, (middle + 0.4, y), (SITES["N"], y))
    axes.plot([middle - 0.2, middle, middle + 0.2], [y] * 3, ".", color=BLACK, markersize=1.5)
    for n, x in SITES.items():
        disc(axes, (x, y), RADIUS, BLACK, f"${energy}_{n}$")


def _open_chain(axes: Axes, y: float) -> None:
    _chain(axes, y, r"\varepsilon")
    for n, x in SITES.items():
        line(axes, (x, y), (x, y + 1.35), FAST)
        write(axes, (x + 0.07, y + 0.72), f"$t^F_{n}$", align="left")
        _bath(axes, (x, y + 1.4), FAST, f"$F_{n}$")
    _bond(axes, SITES["N"], 9.2, y, "$t^S_N$", SLOW)
    _bath(axes, (9.3, y), SLOW, "$S_N$")


def _renormalised_chain(axes: Axes, y: float) -> None:
    _chain(axes, y, r"\tilde\varepsilon")
    for n, x in SITES.items():
        _shift(axes, (x, y - 0.95), rf"$\delta\varepsilon^F_{n}$", FAST, (x, y))
    _shift(axes, (9.2, y - 0.95), r"$\delta\varepsilon^S_N$", SLOW, (SITES["N"], y))


def _shift(axes: Axes, at: Point, name: str, colour: str, site: Point) -> None:
    """What is left of a bath: a shift of its site's energy."""
    arrow = {"arrowstyle": "-|>", "color": colour, "linewidth": 0.8, "shrinkA": 0, "shrinkB": 9}
    axes.annotate(
        name, site, at, color=colour, ha="center", va="center", arrowprops=arrow, zorder=1
    )
