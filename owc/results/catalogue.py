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
NEAR_CRITICAL = 0.9  # ν is fitted from this α/α_c up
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


def _near_transition(stage: str, params: Point) -> bool:
    return (
        stage in ("vmps", "flow")
        and params.get("model") == "spin-boson"
        and "alpha_factor" in params
        and not params.get("bias")
    )


def at_criticality(stage: str, params: Point) -> bool:
    """Whether a job gives x or κ."""
    return _near_transition(stage, params) and params["alpha_factor"] == 1


def below_criticality(stage: str, params: Point) -> bool:
    """Whether a job enters the fit of ν."""
    return _near_transition(stage, params) and NEAR_CRITICAL <= params["alpha_factor"] < 1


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
        "The critical exponents x and κ against s. Error bars come from varying the fit window; "
        "solid lines are the predictions of the quantum-to-classical correspondence. Chains "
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
