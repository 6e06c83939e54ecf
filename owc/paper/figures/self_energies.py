"""Fig. S4: the slow self-energies, and the bath correlator rebuilt from continued fractions."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from owc.arrays import Array
from owc.paper.derived import static_green
from owc.results.figures import style
from owc.results.selection import select

STEP_LOOKS: tuple[dict[str, Any], ...] = (
    {"color": style.BLACK},
    {"color": style.ORANGE, "dashes": (5, 1.5)},
    {"color": style.BLUE, "dashes": (2.5, 2.5)},
    {"color": style.PURPLE, "dashes": (1, 1.5)},
)
VARIANTS: dict[str, dict[str, Any]] = {
    "exact": {"label": r"directly from $\Gamma^\mathrm{bath}$", "color": style.BLACK, "lw": 1.6},
    "full": {
        "label": r"$\Sigma^F_n$ and $\Sigma^S_N$, $N = 25$",
        "color": style.VERMILION,
        "dashes": (3, 3),
        "zorder": 4,
    },
    "fast-5": {"label": r"$\Sigma^F_n$ only, $N = 5$", "color": style.SKY, "lw": 0.7},
    "fast-25": {
        "label": r"$\Sigma^F_n$ only, $N = 25$",
        "color": style.GREEN,
        "dashes": (1.5, 1.5),
        "zorder": 3,
    },
    "bare": {"label": "neither, $N = 25$", "color": style.BLUE, "lw": 0.7, "zorder": 1},
}
GREEN_FUNCTION = r"\mathcal{G}^\mathrm{bath}"
OFF_FRAME = 1e3


def draw(datasets: Sequence[xr.Dataset]) -> Figure:
    chain = select(datasets, "discretize", self_energies=True)[0]
    figure = style.new_figure(4.1, style.PAGE)
    steps, whole, low = figure.subplots(2, 3, sharex="col").T
    _self_energies(steps, chain)
    _whole_band(whole, chain)
    _near_zero(low, chain.isel(omega=chain.omega > 0))
    style.label_panels([*steps, *whole, *low])
    heading = style.key("(c–f):", linestyle="none")
    style.legend_above(figure, [heading, *whole[0].get_lines()], columns=6)
    return figure


def _part(values: xr.DataArray, part: str) -> xr.DataArray:
    return values.real if part == "Re" else values.imag


def _self_energies(panels: Sequence[Axes], chain: xr.Dataset) -> None:
    for axes, part in zip(panels, ("Re", "Im"), strict=True):
        sigma = _part(chain.sigma_slow, part)
        for n, look in zip(chain.step.values, STEP_LOOKS, strict=True):
            rescaled = sigma.sel(step=n) / chain.cutoff.sel(site=n)
            axes.plot(chain.x, rescaled, label=f"$n = {n}$", **look)
        axes.set_ylabel(rf"{part} $\Sigma^S_n(\omega)\,/\,\omega^+_{{Sn}}$")
        axes.margins(x=0)
    panels[0].legend(loc="upper left", borderaxespad=0.5)
    panels[1].set_xlabel(r"$\omega/\omega^+_{Sn}$")


def _whole_band(panels: Sequence[Axes], chain: xr.Dataset) -> None:
    for axes, part in zip(panels, ("Re", "Im"), strict=True):
        green = _part(chain.green, part)
        for variant, look in VARIANTS.items():
            axes.plot(*_through_poles(chain.sel(variant=variant), part), **look)
        exact = green.sel(variant="exact")
        margin = (0.3 if part == "Re" else 0.1) * float(exact.max() - exact.min())
        axes.set_ylim(float(exact.min()) - margin, float(exact.max()) + margin)
        axes.set_ylabel(rf"{part} ${GREEN_FUNCTION}(\omega)$")
        axes.margins(x=0)
    panels[1].set_xlabel(r"$\omega/\omega_\mathrm{c}$")


def _near_zero(panels: Sequence[Axes], chain: xr.Dataset) -> None:
    """On logarithmic axes, since the curves part at scales from 1 down to the last cutoff."""
    static = static_green(chain)
    for axes, values in zip(
        panels, (abs(chain.green.real - static), -chain.green.imag), strict=True
    ):
        for variant, look in VARIANTS.items():
            axes.plot(chain.omega, values.sel(variant=variant), **look)
        exact = values.sel(variant="exact")
        axes.set(xscale="log", yscale="log", xlim=(float(chain.omega[0]), 0.1))
        axes.set_ylim(float(exact[0]) / 3, 30)
    panels[0].set_ylabel(
        rf"$|$Re ${GREEN_FUNCTION}(\omega) - {GREEN_FUNCTION}_\mathrm{{exact}}(0)|$"
    )
    panels[1].set_ylabel(rf"$-$Im ${GREEN_FUNCTION}(\omega)$")
    panels[1].set_xlabel(r"$\omega/\omega_\mathrm{c}$")


def _through_poles(chain: xr.Dataset, part: str) -> tuple[Array, Array]:
    """Where G is real it falls between poles, so a rise is a pole: leave the frame there."""
    omega, values = chain.omega.values, _part(chain.green, part).values
    real = np.abs(chain.green.imag.values) < 1e-12
    poles = np.flatnonzero((np.diff(values) > 1e-9) & real[:-1] & real[1:]) + 1
    places = np.repeat(poles, 3)
    beyond = np.tile([-OFF_FRAME, np.nan, OFF_FRAME], len(poles))
    middle = (omega[places - 1] + omega[places]) / 2
    return np.insert(omega, places, middle), np.insert(values, places, beyond)
