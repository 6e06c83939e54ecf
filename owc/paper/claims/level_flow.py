"""What the paper says of the spin-boson model's level flow."""

from functools import partial

import numpy as np

from owc.paper.claims.evidence import SPIN, Evidence, Measured, Missing, worst
from owc.paper.claims.verdicts import Check, Claim, Range, near
from owc.results import curves
from owc.results.curves import solver_error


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


def _against_theory(s: float, evidence: Evidence) -> Measured:
    kappa = _kappa(s, evidence)
    return Measured(kappa.value - (1 - 2 * s) / 3, kappa.error)


def _ground_splitting(factor: float, evidence: Evidence) -> Measured:
    flow = evidence.one("flow", **SPIN, s=0.6, chain="C2", alpha_factor=factor, bias=0)
    levels = curves.rescaled_levels(flow)[-1]
    if len(levels) < 3 or np.isnan(levels[:3]).any():
        raise Missing("the longest chain of the flow did not converge to three levels")
    return Measured(float(levels[1] / levels[2]), solver_error(flow))


CLAIMS = (
    Claim(
        "stationary-flows",
        "Fig. 4(a-c)",
        "The critical flow becomes stationary on C1, and for s = 0.6 on C2 too.",
        [
            Check(
                f"largest slope κ among the levels, {chain}, s = {s:g}",
                partial(_steepest, chain, s),
                near(0, 0.02),
            )
            for chain, s in (("C2", 0.6), ("C1", 0.6), ("C1", 0.4))
        ],
    ),
    Claim(
        "gaussian-flow",
        "Fig. 4(d)",
        "For s = 0.4 all low levels of the critical flow on C2 fall towards zero.",
        [Check("smallest slope κ among the levels", _slowest_fall, Range(low=0.02))],
    ),
    *(
        Claim(
            f"kappa-s{s:g}",
            "Fig. S6",
            f"κ = {paper:g} ± 0.01 for s = {s:g}, in agreement with the prediction (1 − 2s)/3.",
            [
                Check("κ of the first gap", partial(_kappa, s), near(paper, 0.01)),
                Check("κ − (1 − 2s)/3", partial(_against_theory, s), near(0, 0.01)),
            ],
        )
        for s, paper in ((0.3, 0.13), (0.4, 0.07))
    ),
    Claim(
        "stable-fixed-points",
        "Fig. S2",
        "The ground state is doubly degenerate at the localised fixed point, and unique at the "
        "delocalised one.",
        [
            Check(
                f"(E_1 − E_0)/(E_2 − E_0) on the longest chain, s = 0.6, α = {factor:g} α_c",
                partial(_ground_splitting, factor),
                accepted,
            )
            for factor, accepted in ((1.02, Range(high=0.01, paper=0)), (0.98, Range(low=0.25)))
        ],
    ),
)
