"""The Ohmic spin's Im χ(ω) against the coupling, Shiba's relation, and the peak as it melts."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import cycle

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from owc.arrays import Array
from owc.paper.catalogue import OHMIC
from owc.results.figures import style
from owc.results.figures.overview import Curve, along, draw_band
from owc.results.selection import parameters

_LOW = 0.3  # of Δ: how far the panel of Shiba's relation reaches


def draw(datasets: Sequence[xr.Dataset]) -> Figure:
    figure = style.new_figure(2.6, style.PAGE)
    spectra, shiba, peaks = panels = figure.subplots(1, 3)
    jobs = [dataset for dataset in datasets if "frequency" in dataset.dims]
    for job, colour in zip(jobs, cycle(style.COLOURS)):
        curve = along(job, "frequency")
        delta, (chi, error) = curve.point["delta"], curve.results["chi"]
        scaled, label = replace(curve, x=curve.x / delta), rf"$\alpha = {curve.point['alpha']:g}$"
        draw_band(spectra, scaled, delta * chi.imag, delta * error, color=colour, label=label)
        draw_band(shiba, scaled, *shiba_ratio(curve), color=colour)
    shiba.axhline(1, color=style.BLACK, linestyle=":", label="Shiba's relation")
    spectra.set(xlabel=r"$\omega/\Delta$", ylabel=r"$\Delta$ Im $\chi$", ylim=(0, None))
    shiba.set(xlabel=r"$\omega/\Delta$", xlim=(0, _LOW), ylim=(0.8, 1.4))
    shiba.set_ylabel(r"Im $\chi\,/\,[\frac{\pi}{2}\Gamma\chi(0)^2]$")
    style.legend_above(figure, columns=6)
    _draw_peaks(peaks, [job for job in jobs if job["converged"] and job.sizes["peak"]])
    style.label_panels(panels)
    return figure


def shiba_ratio(curve: Curve) -> tuple[Array, Array]:
    """Im χ(ω) over (π/2) Γ(ω) χ(0)², which tends to 1 as ω → 0, and its error."""
    omega, (chi, error) = curve.x, curve.results["chi"]
    static, static_error = (np.interp(0, omega, v, np.nan) for v in (chi.real, error))
    gamma = 2 * curve.point["alpha"] * omega * np.exp(-omega / OHMIC[curve.point["bath"]])
    limit = np.pi / 2 * np.where(omega > 0, gamma, np.nan) * static**2
    return chi.imag / limit, (error + 2 * abs(chi.imag) * static_error / static) / limit


def _draw_peaks(axes: Axes, jobs: Sequence[xr.Dataset]) -> None:
    alpha, delta = ([parameters(job)[name] for job in jobs] for name in ("alpha", "delta"))
    for name, label, marker, face in (
        ("peak_frequency", "frequency", "o", style.BLACK),
        ("peak_half_width", "half-width", "s", "white"),
    ):
        y, error = (np.divide([job[n][0] for job in jobs], delta) for n in (name, f"{name}_error"))
        axes.errorbar(
            alpha, y, error, color=style.BLACK, lw=0.7, label=label, marker=marker, mfc=face
        )
    axes.set(xlabel=r"$\alpha$", ylabel=r"peak$\,/\,\Delta$", xlim=(0, None), ylim=(0, 1))
    axes.legend(borderaxespad=0.6)
