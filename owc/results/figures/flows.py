"""Level flows: a panel for each grid point, or the first gap of all where there are many."""

import math
import textwrap
from collections.abc import Sequence

import xarray as xr
from matplotlib.figure import Figure

from owc.results import curves
from owc.results.figures import parts, style
from owc.results.figures.series import assign_lines, labels, wide_figure
from owc.results.selection import point_of

MOST_PANELS = 12


def draw(datasets: Sequence[xr.Dataset]) -> Figure:
    if not 0 < len(datasets) <= MOST_PANELS:
        return _first_gaps(datasets)
    columns = min(len(datasets), 2 if len(datasets) == 4 else 3)
    rows = math.ceil(len(datasets) / columns)
    figure = style.new_figure(0.4 + 2.1 * rows, style.COLUMN if columns == 1 else style.PAGE)
    panels = [figure.add_subplot(rows, columns, i + 1) for i in range(len(datasets))]
    for axes, dataset in zip(panels, datasets, strict=True):
        parts.draw_levels_by_parity(axes, dataset)
    for axes in panels[::columns]:
        axes.set_ylabel(r"$(E_j - E_0)$ / scale")
    parts.note_if_empty(panels)
    titles = labels([point_of(dataset) for dataset in datasets])
    style.label_panels(panels, [textwrap.fill(title, 34) for title in titles])
    style.legend_above(figure)
    return figure


def _first_gaps(datasets: Sequence[xr.Dataset]) -> Figure:
    figure, (axes,) = wide_figure()
    lines = assign_lines(figure, [point_of(dataset) for dataset in datasets])
    for dataset, line in zip(datasets, lines, strict=True):
        axes.plot(dataset["length"].values, curves.rescaled_levels(dataset)[:, 1:2], **line)
    axes.set_ylabel(r"$(E_1 - E_0)$ / scale")
    parts.label_length_axis(axes)
    parts.note_if_empty([axes])
    return figure
