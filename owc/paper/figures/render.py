"""From an entry of the catalogue to a finished figure."""

from collections.abc import Sequence
from importlib import import_module

import xarray as xr
from matplotlib.figure import Figure

from owc.results.figures.style import journal
from owc.results.summary.records import from_json
from owc.results.summary.selection import order, point_of


def render(module: str, datasets: Sequence[xr.Dataset], fits: str | None = None) -> Figure:
    """Draw in the journal style. `fits` is the text of fits.json, for a figure that needs it."""
    draw = import_module(module).draw
    datasets = sorted(datasets, key=lambda dataset: order(point_of(dataset)))
    with journal():
        figure: Figure = draw(datasets) if fits is None else draw(datasets, from_json(fits))
    return figure
