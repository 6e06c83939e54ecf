"""Which tables and figures a study can have, and which jobs each is made from.

The plan imports this, so it stays free of numerics.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from importlib import import_module

from owc.errors import InputError
from owc.physics.solvers.accuracy import Accuracy
from owc.results.selection import Point

# Loaded by name, so that nothing here depends on it. It has FIGURES, more kinds by their names in
# a study file, and JUDGE, the module whose `judge_study` serves the key `claims`.
PLUGIN = "owc.paper.catalogue"

# The files of a study's summary.
EXPONENTS = "exponents.csv"
FITS = "fits.json"  # the same results with their windows, for the figures
OMITTED = "omitted.csv"
RESULTS = "results.txt"  # the short table printed at the end of a run
CLAIMS = "claims.json"
CLAIMS_TABLE = "claims.md"

ACCURACY_KEYS = tuple(field.name for field in fields(Accuracy))
CONTINUUM = "continuum"  # in place of a kind of chain, for results of the model itself
NEAR = 0.1  # ν and β are fitted within this |α/α_c − 1|
FEWEST_POINTS = 4  # of a fit: with fewer, its window cannot be varied

Job = tuple[str, Point]  # a stage, and its parameters
Needs = Callable[[str, Point], bool]


def summary_files(claims: bool) -> tuple[str, ...]:
    return (EXPONENTS, FITS, OMITTED, RESULTS, *((CLAIMS, CLAIMS_TABLE) if claims else ()))


def summary_modules(claims: bool) -> tuple[str, ...]:
    """The modules whose code decides a summary. With `claims`, the last one judges them."""
    return ("owc.results.tables", *([import_module(PLUGIN).JUDGE] if claims else []))


@dataclass(frozen=True)
class FigureKind:
    """A figure that a study can ask for."""

    stem: str  # the file name without .pdf or .png
    module: str  # has draw(datasets), or draw(datasets, fits) if needs_fits
    caption: str
    needs: Needs | None = None  # the jobs that it shows; None for a schematic
    wants: str = ""  # what a study must compute for it, in the words of a study file
    needs_fits: bool = False
    also: Needs | None = None  # jobs that it reads, but that alone give it nothing to show
    # Whether a study that names no figures gets it, from the jobs that it shows and all jobs.
    suits: Callable[[Sequence[Job], Sequence[Job]], bool] = lambda used, jobs: True


@dataclass(frozen=True)
class PlannedFigure:
    stem: str
    module: str
    caption: str
    jobs: tuple[int, ...]  # positions in the list of jobs that was planned from
    needs_fits: bool

    @property
    def modules(self) -> tuple[str, ...]:
        """The modules whose code decides the figure."""
        return self.module, "owc.results.figures.style"


def _near_transition(params: Point) -> bool:
    """The oscillator has none: past its α_c it is unstable."""
    return "alpha_factor" in params and params.get("model") != "oscillator"


def _flows_near_transition(stage: str, params: Point) -> bool:
    return stage in ("vmps", "flow") and _near_transition(params) and not params.get("bias")


def at_criticality(stage: str, params: Point) -> bool:
    """Whether a job on a chain gives x or κ."""
    return _flows_near_transition(stage, params) and params["alpha_factor"] == 1


def below_criticality(stage: str, params: Point) -> bool:
    """Whether a job enters the fit of ν."""
    return _flows_near_transition(stage, params) and 1 - NEAR <= params["alpha_factor"] < 1


def scaling_law(stage: str, params: Point) -> str:
    """The exponent of the model itself whose fit a job enters, or "".

    A job does if just one of T, α − α_c and ε keeps it from the critical point.
    """
    if stage != "equilibrium" or not _near_transition(params):
        return ""
    away = {"x": params["temperature"], "beta": params["alpha_factor"] - 1, "delta": params["bias"]}
    laws = [name for name, distance in away.items() if distance]
    return laws[0] if len(laws) == 1 and 1 <= params["alpha_factor"] <= 1 + NEAR else ""


def _spin_alpha_c(stage: str, params: Point) -> bool:
    return stage == "critical" and params["model"] == "spin-boson" and "s" in params


def _most_values(jobs: Sequence[Job], *names: str) -> int:
    return max(len({p[name] for _, p in jobs if name in p}) for name in names)


_GENERAL = (
    FigureKind(
        "susceptibility",
        "owc.results.figures.susceptibility",
        "χ(T) at each grid point. Points that did not converge are left out.",
        lambda stage, p: stage in ("vmps", "nrg"),
        "susceptibility or nrg",
    ),
    FigureKind(
        "flows",
        "owc.results.figures.flows",
        "Excitation energies in units of each length's energy scale. Points that did not "
        "converge are left out.",
        lambda stage, p: stage in ("flow", "nrg"),
        "flow or nrg",
    ),
    FigureKind(
        "exponents",
        "owc.results.figures.exponents",
        "The critical exponents x and κ, against the parameter that the study varies most. "
        "Solid lines are the predictions of the quantum-to-classical correspondence. Chains "
        "without the slow shift follow the dotted x = s instead.",
        at_criticality,
        "the spin-boson susceptibility or flow at alpha: critical",
        needs_fits=True,
    ),
    FigureKind(
        "critical_coupling",
        "owc.results.figures.critical_coupling",
        "The critical coupling α_c. Given three or more Λ, it is extrapolated to Λ = 1.",
        lambda stage, p: stage == "critical",
        "critical",
        needs_fits=True,
    ),
    FigureKind(
        "crossover",
        "owc.results.figures.crossover",
        "The crossover scale T* below α_c, with the power laws T* ∝ (1 − α/α_c)^ν.",
        below_criticality,
        "spin-boson flows at four or more alphas from 0.9*critical up",
        needs_fits=True,
        suits=lambda used, _: _most_values(used, "alpha_factor") >= FEWEST_POINTS,
    ),
    FigureKind(
        "convergence",
        "owc.results.figures.convergence",
        "How far results on the longest chain move, relative to those of the most generous "
        "setting, as the solver is restricted. Changes below 1e-10 are drawn at 1e-10.",
        lambda stage, p: stage in ("vmps", "flow") and any(name in p for name in ACCURACY_KEYS),
        "several values of one of " + ", ".join(ACCURACY_KEYS),
        needs_fits=True,
        suits=lambda used, _: _most_values(used, *ACCURACY_KEYS) > 1,
    ),
    FigureKind(
        "equilibrium",
        "owc.results.figures.equilibrium",
        "The model's equilibrium with its error bars, against the parameter that the study varies "
        "most. Hollow symbols did not converge.",
        lambda stage, p: stage == "equilibrium",
        "equilibrium",
    ),
    FigureKind(
        "phase_diagram",
        "owc.results.figures.phase_diagram",
        "(a) The critical coupling α_c of the spin-boson model against s. The line is that of the "
        "model itself, and open symbols are those of chains. (b) By how much each chain misses "
        "it. Error bars are mostly smaller than the symbols.",
        lambda stage, p: _spin_alpha_c(stage, p) and p["chain"] == CONTINUUM,
        "the spin's critical coupling on chain: continuum, for several s",
        needs_fits=True,
        also=_spin_alpha_c,
        suits=lambda used, _: _most_values(used, "s") > 2,
    ),
    FigureKind(
        "critical_susceptibility",
        "owc.results.figures.critical_susceptibility",
        "(a) The model's χ(T) at α_c, with the fitted power laws χ ∝ T^−x. (b) The slope between "
        "neighbouring temperatures. (c) The fitted x. The solid line is the prediction of the "
        "quantum-to-classical correspondence; chains without the slow shift give the dotted x = s.",
        lambda stage, p: scaling_law(stage, p) == "x",
        "equilibrium at alpha: critical, for several temperatures",
        needs_fits=True,
        suits=lambda used, _: _most_values(used, "temperature") >= FEWEST_POINTS,
    ),
    FigureKind(
        "order_parameter",
        "owc.results.figures.order_parameter",
        "The model's magnetisation m at T = 0, with the fitted power laws: (a) m ∝ (α/α_c − 1)^β "
        "without a bias, and (b) m ∝ ε^(1/δ) at α_c. (c, d) The exponents from neighbouring "
        "points; the bands are the fitted values with their errors.",
        lambda stage, p: scaling_law(stage, p) in ("beta", "delta"),
        "equilibrium at temperature 0, for several alphas just above critical or biases at it",
        needs_fits=True,
        suits=lambda used, _: _most_values(used, "alpha_factor", "bias") >= FEWEST_POINTS,
    ),
    FigureKind(
        "discretization_error",
        "owc.results.figures.discretization_error",
        "The relative distance of each kind of chain's α_c from that of the model itself, against "
        "Λ. Arrows are upper bounds, where the distance is within the errors of the two.",
        lambda stage, p: stage == "critical" and p["chain"] == CONTINUUM,
        "critical on chain: continuum, and on other chains for several Lambda",
        needs_fits=True,
        also=lambda stage, p: stage == "critical",
        suits=lambda _, jobs: _most_values([j for j in jobs if j[0] == "critical"], "Lambda") > 1,
    ),
    FigureKind(
        "chains",
        "owc.results.figures.chains",
        "On-site energies and hoppings of each chain, made at α = 1.",
        lambda stage, p: stage == "discretize",
        "any chain",
        suits=lambda used, jobs: len(used) == len(jobs),
    ),
)


def _kinds() -> dict[str, FigureKind]:
    return {**import_module(PLUGIN).FIGURES, **{kind.stem: kind for kind in _GENERAL}}


def figure_names() -> tuple[str, ...]:
    return tuple(_kinds())


def plan_figures(jobs: Sequence[Job], names: Sequence[str] | None = None) -> list[PlannedFigure]:
    """The named figures, or without names the general plots that suit these jobs."""
    if names is None:
        shown = ((kind, _shown(kind, jobs)) for kind in _GENERAL)
        return [_plan(kind, jobs) for kind, used in shown if used and kind.suits(used, jobs)]
    kinds = _kinds()
    for name in names:
        if name not in kinds:
            raise InputError(f"there is no figure {name!r}: choose from {', '.join(kinds)}")
        if kinds[name].needs and not _shown(kinds[name], jobs):
            raise InputError(f"figure {name} has nothing to show: it needs {kinds[name].wants}")
    return [_plan(kinds[name], jobs) for name in dict.fromkeys(names)]


def _shown(kind: FigureKind, jobs: Sequence[Job]) -> list[Job]:
    return [job for job in jobs if kind.needs and kind.needs(*job)]


def _plan(kind: FigureKind, jobs: Sequence[Job]) -> PlannedFigure:
    tests = [test for test in (kind.needs, kind.also) if test]
    used = tuple(i for i, job in enumerate(jobs) if any(test(*job) for test in tests))
    return PlannedFigure(kind.stem, kind.module, kind.caption, used, kind.needs_fits)
