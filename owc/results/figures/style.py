"""One journal style for every figure.

Figures are made without pyplot and typeset by mathtext, so they need neither a display nor TeX.
"""

import io
import string
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib import import_module
from typing import TYPE_CHECKING, Any

import matplotlib
import matplotlib.rcsetup
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from owc.results.selection import from_json, order, point_of

if TYPE_CHECKING:
    import xarray as xr

COLUMN = 3.4  # inches: one column of Physical Review
PAGE = 7.0

# The palette of Okabe and Ito, which readers with any colour vision can tell apart.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, BLACK, GREY = "#CC79A7", "#56B4E9", "#000000", "#777777"
COLOURS = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, BLACK, GREY)
# One more than the colours, so that cycling through both repeats no pair for long.
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "<", ">")
CHAIN_COLOURS = {"C0": ORANGE, "C1": BLUE, "C2": VERMILION, "CS": SKY, "BTV": PURPLE, "ZP": GREEN}

_SETTINGS: dict[Any, Any] = {
    "font.family": ["STIXGeneral", "DejaVu Serif"],  # both ship with matplotlib
    "mathtext.fontset": "stix",
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.titlepad": 3,
    "axes.labelpad": 2,
    "axes.linewidth": 0.6,
    "axes.prop_cycle": matplotlib.rcsetup.cycler(color=COLOURS),
    "lines.linewidth": 1.0,
    "lines.markersize": 3.5,
    "lines.markeredgewidth": 0.7,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "legend.handlelength": 1.8,
    "legend.handletextpad": 0.4,
    "legend.columnspacing": 1.0,
    "legend.labelspacing": 0.25,
    "legend.borderaxespad": 0.1,
    "xtick.top": True,
    "ytick.right": True,
    **{f"{axis}tick.direction": "in" for axis in "xy"},
    **{f"{axis}tick.labelsize": 8 for axis in "xy"},
    **{f"{axis}tick.major.width": 0.6 for axis in "xy"},
    **{f"{axis}tick.minor.width": 0.4 for axis in "xy"},
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "figure.dpi": 300,
}
_POWERS_OF_ENERGY = {r"$\chi$": -1} | dict.fromkeys(
    (
        "$T$",
        "$T^*$",
        r"$\omega$",
        r"$\Gamma(\omega)$",
        r"$\varepsilon$",
        r"$|\varepsilon_n|$",
        "$|t_n^S|$",
    ),
    1,
)
# For each kind of file, the metadata that would differ from run to run.
_UNDATED: dict[str, dict[str, Any]] = {"png": {"Software": None}, "pdf": {"CreationDate": None}}


@contextmanager
def journal() -> Iterator[None]:
    """Draw inside this. It starts from matplotlib's defaults, whatever the user's matplotlibrc."""
    with matplotlib.rc_context():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_SETTINGS)
        yield


def new_figure(height: float, width: float = COLUMN) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def label_panels(panels: Iterable[Axes], titles: Sequence[str] = ()) -> None:
    """Put (a), (b), ... and a title above each panel, where they cannot cover data."""
    for index, (letter, axes) in enumerate(zip(string.ascii_lowercase, panels, strict=False)):
        title = titles[index] if index < len(titles) else ""
        axes.set_title(f"({letter}) {title}".rstrip(), loc="left")


def key(label: str, colour: str = BLACK, **line: Any) -> Line2D:
    """A legend entry that stands for a family of curves."""
    line.setdefault("color", colour)
    return Line2D([], [], label=label, **line)


def legend_above(figure: Figure, handles: Sequence[Artist] | None = None, columns: int = 3) -> None:
    """One legend outside the panels. By default it lists each labelled curve once."""
    if handles is None:
        found = [h for axes in figure.axes for h in axes.get_legend_handles_labels()[0]]
        handles = list({handle.get_label(): handle for handle in found}.values())
    if handles:
        figure.legend(handles=handles, loc="outside upper center", ncols=columns)


def plain(text: object, limit: int = 60) -> str:
    """A user's text as a label: one line, of bounded length, never read as mathematics."""
    line = "".join(c if c.isprintable() else " " for c in str(text))
    if len(line) > limit:
        line = f"{line[: limit // 2]}…{line[-(limit // 2) :]}"
    return line.replace("$", r"\$")


def to_bytes(figure: Figure, suffix: str, metadata: Mapping[str, str] | None = None) -> bytes:
    """The figure as "pdf" or "png". The same figure gives the same bytes at any time."""
    undated = _UNDATED[suffix]
    buffer = io.BytesIO()
    with journal():
        _lay_out_once(figure)
        figure.savefig(buffer, format=suffix, metadata={**undated, **(metadata or {})})
    return buffer.getvalue()


def _lay_out_once(figure: Figure) -> None:
    """Matplotlib would do so for each file. The PNG reuses this canvas and its measured text."""
    if engine := figure.get_layout_engine():
        FigureCanvasAgg(figure)
        engine.execute(figure)
        figure.set_layout_engine(None)


def render(module: str, datasets: Sequence["xr.Dataset"], fits: str | None = None) -> Figure:
    """Draw in the journal style. `fits` is the text of fits.json, for a figure that needs it."""
    draw = import_module(module).draw
    datasets = sorted(datasets, key=lambda dataset: order(point_of(dataset)))
    with journal():
        figure: Figure = draw(datasets) if fits is None else draw(datasets, from_json(fits))
    if len(named := {point_of(dataset).get("unit") for dataset in datasets}) == 1:
        add_units(figure, *named)
    return figure


def add_units(figure: Figure, unit: str | None) -> None:
    """For axes that are labelled by a bare symbol."""
    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
        if unit and (label := axis.get_label_text()) in _POWERS_OF_ENERGY:
            own = unit if _POWERS_OF_ENERGY[label] > 0 else f"1/{unit}"
            axis.set_label_text(f"{label} ({typeset_units(own)})")


def typeset_units(text: str) -> str:
    return text.replace("1/cm-1", "cm").replace("cm-1", "cm$^{-1}$")


def warm_up() -> None:
    """Do what Matplotlib does on first use, for a process whose forks will draw.

    It builds the grammar of mathtext, looks up the fonts, and imports the tools that embed them.
    """
    with journal():
        figure = Figure(figsize=(1, 1))
        figure.text(0, 0, r"α $\alpha_c\,10^{-1}$")
    for suffix in _UNDATED:
        to_bytes(figure, suffix)
