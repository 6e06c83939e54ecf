"""What the paper says of the spin-boson model's level flow."""

from functools import partial

import numpy as np

from owc.summary import curves
from owc.summary.claims.evidence import SPIN, Evidence, Measured, Missing, solver_error, worst
from owc.summary.claims.verdicts import Claim, Range, near

FIGURE_S2 = {"delocalised": 0.9, "localised": 1.1}  # α/α_c


def _kappa(s: float, evidence: Evidence) -> Measured:
    return evidence.fitted("kappa", **SPIN, chain="C2", s=s)


def _all_slopes(evidence: Evidence, chain: str, s: float) -> list[Measured]:
    """κ of each level of a critical flow."""
    details = evidence.fit("kappa", **SPIN, chain=chain, s=s).details
    return [Measured(fit["exponent"], fit["error"]) for fit in (details, *details["higher"])]


def _steepest(chain: str, s: float, evidence: Evidence) -> Measured:
    return worst(_all_slopes(evidence, chain, s))


def _slowest_fall(evidence: Evidence) -> Measured:
    return min(_all_slopes(evidence, "C2", 0.4), key=lambda slope: slope.value - slope.error)


def _against_theory(evidence: Evidence) -> Measured:
    fits = {s: _kappa(s, evidence) for s in (0.3, 0.4)}
    return worst([Measured(k.value - (1 - 2 * s) / 3, k.error) for s, k in fits.items()])


def _ground_splitting(phase: str, evidence: Evidence) -> Measured:
    flow = evidence.one("flow", **SPIN, s=0.6, chain="C2", alpha_factor=FIGURE_S2[phase], bias=0)
    levels = curves.rescaled_levels(flow)[-1]
    if len(levels) < 3 or np.isnan(levels[:3]).any():
        raise Missing("the longest chain of the flow did not converge to three levels")
    return Measured(float(levels[1] / levels[2]), solver_error(flow))


CLAIMS = (
    *(
        Claim(
            f"stationary-{chain.lower()}-s{s:g}",
            f"Fig. 4({panel})",
            f"For s = {s:g} the critical flow on {chain} becomes stationary.",
            "largest slope κ among the levels",
            partial(_steepest, chain, s),
            near(0, 0.02),
            paper=0,
        )
        for panel, chain, s in (("a", "C1", 0.6), ("b", "C2", 0.6), ("c", "C1", 0.4))
    ),
    Claim(
        "gaussian-flow",
        "Fig. 4(d)",
        "For s = 0.4 all low levels of the critical flow on C2 fall towards zero.",
        "smallest slope κ among the levels",
        _slowest_fall,
        Range(low=0.02),
    ),
    *(
        Claim(
            f"kappa-s{s:g}",
            "Fig. S6",
            f"κ = {paper:g} ± 0.01 for s = {s:g}.",
            "κ of the first gap",
            partial(_kappa, s),
            near(paper, 0.01),
            paper=paper,
        )
        for s, paper in ((0.3, 0.13), (0.4, 0.07))
    ),
    Claim(
        "kappa-theory",
        "Sec. S-4",
        "The flow follows the perturbative prediction κ = (1 − 2s)/3.",
        "κ − (1 − 2s)/3 furthest from 0, s = 0.3 and 0.4",
        _against_theory,
        near(0, 0.01),
        paper=0,
    ),
    Claim(
        "kappa-sign",
        "main text",
        "κ = (2s − 1)/3, as printed there.",
        "κ at s = 0.3",
        partial(_kappa, 0.3),
        near((2 * 0.3 - 1) / 3, 0.01),
        paper=(2 * 0.3 - 1) / 3,
    ),
    *(
        Claim(
            f"fixed-point-{phase}",
            "Fig. S2",
            f"The {phase} fixed point has a {kind} ground state.",
            f"(E_1 − E_0)/(E_2 − E_0) on the longest chain, s = 0.6, α = {FIGURE_S2[phase]:g} α_c",
            partial(_ground_splitting, phase),
            accepted,
        )
        for phase, kind, accepted in (
            ("delocalised", "unique", Range(low=0.25)),
            ("localised", "doubly degenerate", Range(high=0.01)),
        )
    ),
)
