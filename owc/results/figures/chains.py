"""The bare on-site energies and the hoppings of every chain of a study."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from owc.arrays import Array
from owc.results.figures import parts, style
from owc.results.figures.series import assign_lines, wide_figure
from owc.results.selection import point_of

_PANELS = {"epsilon": r"$|\varepsilon_n|$", "t_slow": "$|t_n^S|$"}


def draw(datasets: Sequence[xr.Dataset]) -> Figure:
    figure, panels = wide_figure(2)
    converged = [dataset for dataset in datasets if dataset["converged"].values.all()]
    lines = assign_lines(figure, [point_of(dataset) for dataset in converged])
    for axes, (name, label) in zip(panels, _PANELS.items(), strict=True):
        for dataset, line in zip(converged, lines, strict=True):
            size = _size(dataset, name)
            axes.plot(np.flatnonzero(size > 0), size[size > 0], **line)
        axes.set(xlabel="$n$", ylabel=label, yscale="log")
    parts.note_if_empty(panels, "zero at every site" if converged else "no converged result")
    style.label_panels(panels)
    return figure


def _size(dataset: xr.Dataset, name: str) -> Array:
    """The modulus, or for a matrix bath the Frobenius norm."""
    values = dataset[name].values
    return np.asarray(np.linalg.norm(values.reshape(len(values), -1), axis=1))
