"""How far the α_c of each kind of chain lies from that of the model itself, against Λ."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from owc.physics.chain.kinds import KINDS
from owc.quantities import CONTINUUM
from owc.results.figures import parts, style
from owc.results.figures.series import labels, typeset
from owc.results.labels import describe
from owc.results.selection import JOB_SETTINGS, Fit, find, grouped

_DISCRETIZATION = ("chain", "Lambda", "z", "mesh", "splitting", "crossover", "cutoffs", "search")


def draw(datasets: Sequence[xr.Dataset], fits: Sequence[Fit]) -> Figure:
    """For the problem that has the most chains."""
    figure = style.new_figure(3.2)
    axes, keys = figure.subplots(), []
    couplings = [fit for fit in find(fits, "alpha_c") if fit.point.get("Lambda") != 1]
    problems = grouped(couplings, lambda fit: fit.point, *_DISCRETIZATION, *JOB_SETTINGS)
    problems = [(p, family) for p, family in problems if find(family, "alpha_c", chain=CONTINUUM)]
    for problem, family in sorted(problems, key=lambda found: -len(found[1]))[:1]:
        model = min(find(family, "alpha_c", chain=CONTINUUM), key=lambda fit: fit.error or 0)
        chains = [fit for fit in family if "Lambda" in fit.point]
        series = grouped(chains, lambda fit: fit.point, "Lambda", *JOB_SETTINGS)
        names = labels(
            [point | {"chain": _kinds_with_alpha_c_of(point["chain"])} for point, _ in series]
        )
        for (point, members), name, marker in zip(series, names, cycle(style.MARKERS[1:])):
            rows = sorted(
                (fit.point["Lambda"], *parts.relative_distance(fit, model)) for fit in members
            )
            Lambda, miss, error = abs(np.array(rows)).T
            colour = style.CHAIN_COLOURS.get(point["chain"], style.BLUE)
            line = {"color": colour, "marker": marker, "linewidth": 0.7, **parts.OPEN}
            seen = miss > error
            axes.errorbar(Lambda[seen], miss[seen], error[seen], **line)
            keys.append(style.key(name, **line))
            bound = (miss + error)[~seen]
            axes.errorbar(Lambda[~seen], bound, bound / 2, uplims=True, linestyle="none", **line)
        axes.set(xscale="log", yscale="log")
        ticks = sorted({fit.point["Lambda"] for fit in chains})
        axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
        axes.xaxis.set_minor_locator(NullLocator())
        axes.set_title(typeset(describe(problem, ["impurity", "bath", "s", "delta", "omega"])))
    axes.set(xlabel=r"$\Lambda$", ylabel=r"$|\alpha_c^\mathrm{chain}/\alpha_c - 1|$")
    parts.note_if_empty([axes])
    style.legend_above(figure, keys)
    return figure


def _kinds_with_alpha_c_of(chain: str) -> str:
    """Kinds that differ only in their last site have one α_c."""
    return ", ".join(name for name, kind in KINDS.items() if kind.endless == chain) or chain
