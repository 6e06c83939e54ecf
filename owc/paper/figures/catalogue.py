"""Which figures there are, and which jobs each is drawn from.

The plan imports this, so it stays free of numerics.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from owc.errors import InputError
from owc.results.summary.eligibility import ACCURACY_KEYS, Params, at_criticality, below_criticality

Needs = Callable[[str, Params], bool]


@dataclass(frozen=True)
class PlannedFigure:
    stem: str  # the file name without .pdf or .png
    module: str  # has draw(datasets), or draw(datasets, fits) if needs_fits
    caption: str
    jobs: tuple[int, ...]  # positions in the list of jobs that was planned from
    needs_fits: bool


@dataclass(frozen=True)
class _Entry:
    stem: str
    module: str
    caption: str
    needs: Needs | None = None  # None for a schematic
    wants: str = ""  # what a study must compute for it, in the words of a study file
    needs_fits: bool = False


def _spin(*stages: str, **wanted: Any) -> Needs:
    """Unbiased spin-boson jobs on a power law, with parameters among the wanted values."""
    return lambda stage, params: (
        stage in stages
        and params.get("model") == "spin-boson"
        and "s" in params
        and not params.get("bias")
        and all(params.get(name) in values for name, values in wanted.items())
    )


def _oscillator(stage: str, params: Params) -> bool:
    return (
        stage in ("vmps", "nrg")
        and params.get("model") == "oscillator"
        and "s" in params
        and not params.get("bias")
    )


_PAPER = (
    _Entry(
        "fig1_open_chain",
        "open_chain",
        "(a) An impurity and its bath. (b) The start of the construction. (c) The open Wilson "
        "chain, with a fast bath at each site and a slow bath at the last. (d) The renormalised "
        "chain, in which those baths have become shifts of the on-site energies.",
    ),
    _Entry(
        "fig2_oscillator",
        "oscillator",
        "χ(T) of the dissipative oscillator by NRG on C1 chains (circles) and by VMPS on C2 "
        "chains (squares), with α rising from bottom to top. Lines are the exact 1/(Ω − 2α/s).",
        lambda stage, p: (
            _oscillator(stage, p) and (stage, p["chain"]) in (("nrg", "C1"), ("vmps", "C2"))
        ),
        "the oscillator's susceptibility on C2",
    ),
    _Entry(
        "fig3_exponent_x",
        "exponent_x",
        "(a) The exponent x of χ ∝ T^−x at the spin-boson model's critical point, by VMPS on C1 "
        "(circles) and C2 (squares) chains. Open symbols are ground-state averages, as in the "
        "paper; filled ones are thermal averages. The solid line is the prediction of the "
        "quantum-to-classical correspondence, the dashed one that for the ground state of a "
        "quartic oscillator. (b, c) χ(T) with its fits and their x. Dark shading marks the fit "
        "window on C2; the error bars come from varying it within all the shading.",
        _spin("vmps", alpha_factor=[1], chain=["C1", "C2"]),
        "the spin-boson susceptibility at alpha: critical on C1 or C2",
        needs_fits=True,
    ),
    _Entry(
        "fig4_level_flow",
        "level_flow",
        "Rescaled excitation energies of the spin-boson model on C1 (top) and C2 (bottom) chains, "
        "for s = 0.6 (left) and s = 0.4 (right). Solid lines are at α_c; broken lines flow to the "
        "delocalised (α < α_c) or localised (α > α_c) fixed point. Only in (d) do the critical "
        "levels keep falling, as they do towards a Gaussian fixed point.",
        lambda stage, p: (
            _spin("flow", s=[0.4, 0.6], chain=["C1", "C2"])(stage, p) and "alpha_factor" in p
        ),
        "spin-boson flows about alpha: critical for s = 0.4 or 0.6 on C1 or C2",
    ),
    _Entry(
        "figS1_multilevel_mps",
        "multilevel_mps",
        "Multilevel VMPS: the k lowest states share every tensor but the one at the centre.",
    ),
    _Entry(
        "figS2_stable_fixed_points",
        "stable_fixed_points",
        "Level flow of the spin-boson model on a C2 chain (a) to the delocalised fixed point, "
        "with one ground state, and (b) to the localised one, where the levels of even and odd "
        "parity pair up.",
        lambda stage, p: _spin("flow", chain=["C2"])(stage, p) and p.get("alpha_factor", 1) != 1,
        "spin-boson flows on C2 at multiples of the critical alpha",
    ),
    _Entry(
        "figS3_chain_parameters",
        "chain_parameters",
        "Open chains against the BTV chain for s = 0.4 and Λ = 4: version 1, whose cutoffs are "
        "tuned to the BTV hoppings, and version 2, whose cutoffs fall by Λ a step. (a) Hoppings. "
        "(b) On-site energies and shifts. (c, d) Relative differences of both. For version 1, "
        "Δ_t is rounding error.",
        lambda stage, p: (
            stage == "discretize"
            and (p.get("s"), p.get("Lambda")) == (0.4, 4)
            and not p.get("self_energies")
        ),
        "chains for s = 0.4 and Lambda = 4: BTV, and C2 with the meshes logarithmic and match-BTV",
    ),
    _Entry(
        "figS4_self_energies",
        "self_energies",
        "(a, b) The slow self-energies of several steps, each in units of its own cutoff. (c, d) "
        "The bath correlator, computed directly and rebuilt from continued fractions that keep "
        "all, some or none of the self-energies. (e, f) The same near ω = 0, on logarithmic axes; "
        "(e) shows the distance of the real part from the exact static value.",
        lambda stage, p: stage == "discretize" and bool(p.get("self_energies")),
        "self-energies",
    ),
    _Entry(
        "figS5_susceptibility_overview",
        "susceptibility_overview",
        "χ(T) of the oscillator at α = 0.199 on C0, C1 and C2 chains, found four ways: from the "
        "continued fraction (CFE), by NRG's thermal (TW) and ground-state (GW) averages, and in "
        "the VMPS ground state (GV). NRG on BTV and ZP chains is shown too; the ZP chain is past "
        "its own α_c and ends where it turns unstable. Dotted lines lead through NRG results that "
        "still change with the truncation. The dashed line is exact.",
        lambda stage, p: _oscillator(stage, p) and p.get("alpha") == 0.199,
        "the oscillator's susceptibility or nrg at alpha: 0.199",
        needs_fits=True,
    ),
    _Entry(
        "figS6_exponent_kappa",
        "exponent_kappa",
        "Critical level flow on C2 chains for s < ½, against the energy scale Λ^−N. Dashed lines "
        "are power-law fits, and κ is that of the lowest level. Dark shading marks the fit window; "
        "the error comes from varying the level, and the window within all the shading.",
        _spin("flow", alpha_factor=[1], chain=["C2"], s=[0.3, 0.4]),
        "spin-boson flows at alpha: critical on C2 for s = 0.3 or 0.4",
        needs_fits=True,
    ),
)

_GENERAL = (
    _Entry(
        "susceptibility",
        "general.susceptibility",
        "χ(T) at each grid point. Points that did not converge are left out.",
        lambda stage, p: stage in ("vmps", "nrg"),
        "susceptibility or nrg",
    ),
    _Entry(
        "flows",
        "general.flows",
        "Excitation energies in units of each length's energy scale. Points that did not "
        "converge are left out.",
        lambda stage, p: stage in ("flow", "nrg"),
        "flow or nrg",
    ),
    _Entry(
        "exponents",
        "general.exponents",
        "The critical exponents x and κ against s. Error bars come from varying the fit window; "
        "solid lines are the predictions of the quantum-to-classical correspondence. Chains "
        "without the slow shift follow the dotted x = s instead.",
        at_criticality,
        "the spin-boson susceptibility or flow at alpha: critical",
        needs_fits=True,
    ),
    _Entry(
        "critical_coupling",
        "general.critical_coupling",
        "The critical coupling α_c. Given three or more Λ, it is extrapolated to Λ = 1.",
        lambda stage, p: stage == "critical",
        "critical",
        needs_fits=True,
    ),
    _Entry(
        "crossover",
        "general.crossover",
        "The crossover scale T* below α_c, with the power laws T* ∝ (1 − α/α_c)^ν.",
        below_criticality,
        "spin-boson flows at four or more alphas from 0.9*critical up",
        needs_fits=True,
    ),
    _Entry(
        "convergence",
        "general.convergence",
        "How far results on the longest chain move, relative to those of the most generous "
        "setting, as the solver is restricted. Changes below 1e-10 are drawn at 1e-10.",
        lambda stage, p: stage in ("vmps", "flow") and any(name in p for name in ACCURACY_KEYS),
        "several values of one of " + ", ".join(ACCURACY_KEYS),
        needs_fits=True,
    ),
    _Entry(
        "chains",
        "general.chains",
        "On-site energies and hoppings of each chain, made at α = 1.",
        lambda stage, p: stage == "discretize",
        "any chain",
    ),
)

# A study names a figure of the paper by its number, as in "figS3", and a general plot by its stem.
_BY_NAME = {e.stem.split("_")[0]: e for e in _PAPER} | {e.stem: e for e in _GENERAL}
FIGURE_NAMES = tuple(_BY_NAME)


def plan_figures(
    jobs: Sequence[tuple[str, Params]], names: Sequence[str] | None = None
) -> list[PlannedFigure]:
    """The named figures, or without names the general plots that suit these (stage, params)."""
    if names is None:
        return _suitable(jobs)
    figures = []
    for name in dict.fromkeys(names):
        if name not in _BY_NAME:
            raise InputError(f"there is no figure {name!r}: choose from {', '.join(FIGURE_NAMES)}")
        entry = _BY_NAME[name]
        figures.append(_plan(entry, jobs))
        if entry.needs and not figures[-1].jobs:
            raise InputError(f"figure {name} has nothing to show: it needs {entry.wants}")
    return figures


def _plan(entry: _Entry, jobs: Sequence[tuple[str, Params]]) -> PlannedFigure:
    used = tuple(i for i, job in enumerate(jobs) if entry.needs and entry.needs(*job))
    module = f"owc.paper.figures.{entry.module}".replace("paper.figures.general", "results.figures")
    return PlannedFigure(entry.stem, module, entry.caption, used, entry.needs_fits)


def _suitable(jobs: Sequence[tuple[str, Params]]) -> list[PlannedFigure]:
    figures = {entry.stem: _plan(entry, jobs) for entry in _GENERAL}

    def most_values(stem: str, *names: str) -> int:
        points = [jobs[i][1] for i in figures[stem].jobs]
        return max(len({p[name] for p in points if name in p}) for name in names)

    if most_values("crossover", "alpha_factor") < 4:
        del figures["crossover"]
    if most_values("convergence", *ACCURACY_KEYS) < 2:
        del figures["convergence"]
    if any(stage != "discretize" for stage, _ in jobs):
        del figures["chains"]
    return [figure for figure in figures.values() if figure.jobs]
