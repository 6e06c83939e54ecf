"""Which tables and figures a study can have, and which jobs each is made from.

The plan imports this, so it stays free of numerics.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib import import_module

from owc.errors import InputError
from owc.results.selection import Point
from owc.store.fingerprint import DESCRIPTIONS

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

OVERVIEW = "owc.results.figures.overview"
NEAR = 0.1  # ν and β are fitted within this |α/α_c − 1|
FEWEST_POINTS = 4  # of a fit: with fewer, its window cannot be varied

Job = tuple[str, Point]  # a stage, and its parameters
Needs = Callable[[str, Point], bool]


def summary_files(claims: bool) -> tuple[str, ...]:
    return (EXPONENTS, FITS, OMITTED, RESULTS, *((CLAIMS, CLAIMS_TABLE) if claims else ()))


def summary_modules(claims: bool) -> tuple[str, ...]:
    """The modules whose code decides a summary. With `claims`, the last one judges them."""
    return ("owc.results.tables", DESCRIPTIONS, *([import_module(PLUGIN).JUDGE] if claims else []))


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
        return self.module, "owc.results.figures.style", DESCRIPTIONS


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


def most_values(jobs: Sequence[Job], *names: str) -> int:
    return max(len({p[name] for _, p in jobs if name in p}) for name in names)


def overview(stage: str) -> FigureKind:
    """The figure of all of a stage's results, which is also that of its command's --plot."""
    return FigureKind(
        stage,
        OVERVIEW,
        f"The results of compute: {stage}, with their errors as bars or bands. Hollow symbols "
        "and dashed lines did not converge. A triangle on a panel's edge is a value beyond it.",
        lambda name, params: name == stage,
        stage,
    )


def named_figures(general: Sequence[FigureKind]) -> dict[str, FigureKind]:
    """The paper's figures and the stages', by their names in a study file."""
    return {**import_module(PLUGIN).FIGURES, **{kind.stem: kind for kind in general}}


def plan_figures(
    general: Sequence[FigureKind], jobs: Sequence[Job], names: Sequence[str] | None = None
) -> list[PlannedFigure]:
    """The named figures, or without names those of the stages' that suit these jobs."""
    if names is None:
        shown = ((kind, _shown(kind, jobs)) for kind in general)
        return [_plan(kind, jobs) for kind, used in shown if used and kind.suits(used, jobs)]
    kinds = named_figures(general)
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
