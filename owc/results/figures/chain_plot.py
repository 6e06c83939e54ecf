"""The picture of `owc chain --plot`: the bath, its reconstruction, and the chain."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from owc.formats.export.coefficients import coefficients
from owc.formats.export.reconstruction import BROADENING, Reconstruction
from owc.physics.chain.result import Chain
from owc.results.figures import style

_MOST_TICKS = 500
_SERIES = {
    "onsite": ("on-site energy", style.BLUE, "o"),
    "hopping": ("hopping", style.VERMILION, "s"),
    "t_fast": (r"$t^F$", style.GREEN, "^"),
    "shift_fast": (r"$\delta\varepsilon^F$", style.ORANGE, "v"),
    "shift_slow": (r"$\delta\varepsilon^S$", style.PURPLE, "D"),
}


def draw(curves: Reconstruction, chain: Chain, title: str) -> Figure:
    with style.journal():
        figure = style.new_figure(3.1, style.PAGE)
        panels = figure.subplots(1, 3)
        _bath(panels[0], curves)
        _reconstruction(panels[1], curves, chain)
        _chain(panels[2], chain)
        broadened = rf"broadened by $\eta={BROADENING:g}|\omega|$"
        style.label_panels(panels, [style.plain(title, 30), broadened, f"{chain.kind} chain"])
        for axes, columns in zip(panels, (4, 1, 2), strict=True):
            if axes.get_legend_handles_labels()[0]:
                axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=columns)
    return figure


def _bath(axes: Axes, curves: Reconstruction) -> None:
    flavours = curves.gamma.shape[1]
    for n, gamma in enumerate(curves.gamma.T, start=1):
        axes.plot(curves.omega, gamma, label=rf"$\Gamma_{{{n}{n}}}$" if flavours > 1 else None)
    if len(curves.modes):  # as ticks along the axis, since a δ function has no height
        ticks = curves.modes[:: len(curves.modes) // _MOST_TICKS + 1]
        axes.plot(ticks, 0 * ticks, "|", markersize=16, color=style.VERMILION, label="modes")
    axes.set(xlabel=r"$\omega$", ylabel=r"$\Gamma(\omega)$")
    # A singular edge would flatten the rest.
    even = np.linspace(curves.omega[0], curves.omega[-1], 1000)
    height = curves.gamma.max(axis=1)
    usual = np.quantile(np.interp(even, curves.omega, height), 0.99)
    if height.max() > 30 * usual > 0:
        axes.set_yscale("log")
        axes.set_ylim(usual / 1e3, 2 * height.max())
    else:
        axes.set_ylim(bottom=0)


def _reconstruction(axes: Axes, curves: Reconstruction, chain: Chain) -> None:
    for side in (curves.probe < 0, curves.probe > 0):
        omega = curves.probe[side]
        axes.plot(omega, curves.exact[side], color=style.SKY, linewidth=3)
        axes.plot(omega, curves.closed[side], color=style.VERMILION, linewidth=0.7)
        if curves.full is not None:
            axes.plot(omega, curves.full[side], color=style.BLACK, linestyle="--", linewidth=0.8)
    axes.plot([], [], color=style.SKY, linewidth=3, label="bath")
    if curves.full is not None:
        axes.plot([], [], color=style.BLACK, linestyle="--", label="full continued fraction")
    axes.plot([], [], color=style.VERMILION, label="the chain's sites alone")
    if curves.probe[0] > 0:
        axes.set_xscale("log")
    else:
        lowest, highest = np.abs(curves.probe).min(), np.abs(curves.probe).max()
        axes.set_xscale("symlog", linthresh=lowest, linscale=0.3)
        powers = np.log10([highest, np.sqrt(highest * lowest) / 3]).round()
        axes.set_xticks(np.outer([-1, 1], 10**powers).ravel())
        axes.set_xlim(curves.probe[0], curves.probe[-1])
    if curves.exact.max() > 0:
        axes.set_yscale("log")
    trace = r"\mathrm{Tr}\," * chain.is_matrix
    axes.set(xlabel=r"$\omega$", ylabel=rf"$-\mathrm{{Im}}\,{trace}\Sigma(\omega+i\eta)/\pi$")


def _chain(axes: Axes, chain: Chain) -> None:
    arrays = coefficients(chain)
    for name, (label, colour, marker) in _SERIES.items():
        if name not in arrays or not len(values := arrays[name]):
            continue
        size = np.linalg.norm(values, 2, axis=(1, 2)) if chain.is_matrix else np.abs(values)
        shown = size > 1e-10 * chain.scale[: len(size)]  # the rest is zero by symmetry
        if shown.any():
            axes.semilogy(
                np.where(shown, size, np.nan),
                color=colour,
                marker=marker,
                label=label,
                markevery=len(size) // 60 + 1,
            )
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
    axes.set(xlabel="site $n$", ylabel="spectral norm" if chain.is_matrix else "absolute value")
