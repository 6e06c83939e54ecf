"""An excitation on its way through the sites of an aggregate, at each temperature."""

from collections.abc import Sequence

import xarray as xr
from matplotlib.figure import Figure

from owc.results.figures import style
from owc.results.figures.overview import along, draw_band, state_look
from owc.results.figures.series import typeset
from owc.results.labels import describe


def draw(datasets: Sequence[xr.Dataset]) -> Figure:
    curves = [along(dataset, "time") for dataset in datasets if "time" in dataset.dims]
    figure = style.new_figure(2.8, style.PAGE)
    panels = figure.subplots(1, max(1, len(curves)), sharey=True, squeeze=False)[0]
    for axes, curve in zip(panels, curves, strict=False):
        populations, errors = curve.results["populations"]
        for n, (population, error) in enumerate(zip(populations.T, errors.T, strict=True)):
            # Chemists count the sites from 1.
            draw_band(axes, curve, population, error, **state_look(n) | {"label": f"site {n + 1}"})
        axes.set(xlabel=curve.label, ylim=(0, 1))
    panels[0].set_ylabel("population")
    style.label_panels(panels, [typeset(describe(c.point, ["temperature"])) for c in curves])
    style.legend_above(figure, columns=7)
    return figure
