"""What the paper says of the spin-boson model's exponent x, its α_c and its ground states."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from owc.summary.claims.evidence import SPIN, Evidence, Measured, solver_error, whole, worst
from owc.summary.claims.verdicts import Claim, Range, near

GAUSSIAN = (0.1, 0.2, 0.3, 0.4)
INTERACTING = (0.6, 0.7, 0.8, 0.9)


def _x(evidence: Evidence, chain: str, average: str, s: float) -> Measured:
    return evidence.fitted("x", average, **SPIN, chain=chain, s=s)


def _x_minus_s(chain: str, values: Sequence[float], evidence: Evidence) -> Measured:
    fits = {s: _x(evidence, chain, "ground", s) for s in values}
    return worst([Measured(x.value - s, x.error) for s, x in fits.items()])


def _x_furthest_from_half(average: str, evidence: Evidence) -> Measured:
    fits = [_x(evidence, "C2", average, s) for s in GAUSSIAN]
    return max(fits, key=lambda x: abs(x.value - 0.5) + x.error)


def _alpha_c(evidence: Evidence, search: str = "flow", Lambda: float = 4) -> Measured:
    return evidence.fitted("alpha_c", **SPIN, s=0.6, chain="C2", search=search, Lambda=Lambda)


def _relative(one: Measured, other: Measured) -> Measured:
    return Measured(one.value / other.value - 1, (one.error + other.error) / other.value)


def _searches_agree(evidence: Evidence) -> Measured:
    others = [_alpha_c(evidence, search) for search in ("susceptibility", "occupation")]
    return worst([_relative(other, _alpha_c(evidence)) for other in others])


def _lambda_dependence(evidence: Evidence) -> Measured:
    return _relative(_alpha_c(evidence), _alpha_c(evidence, Lambda=3))


def _occupation_growth(factor: float, evidence: Evidence) -> Measured:
    """⟨n⟩ two sites before the end of a C1 chain, over ⟨n⟩ half way along."""
    flow = evidence.one("flow", **SPIN, s=0.6, chain="C1", alpha_factor=factor, bias=0)
    occupation = whole(flow, "occupation")[-1]
    ratio = float(occupation[-3] / occupation[len(occupation) // 2 - 1])
    return Measured(ratio, ratio * solver_error(flow))


def _last_occupation(evidence: Evidence) -> Measured:
    c1, c2 = (
        evidence.one("flow", **SPIN, s=0.6, chain=chain, alpha_factor=1, bias=0)
        for chain in ("C1", "C2")
    )
    with_shift, without = (np.diagonal(whole(flow, "occupation")) for flow in (c2, c1))
    ratio = min(a / b for a, b in zip(with_shift, without, strict=False))
    return Measured(float(ratio), ratio * (solver_error(c1) + solver_error(c2)))


def _magnetization(factor: float, evidence: Evidence) -> Measured:
    job = evidence.one("vmps", **SPIN, s=0.6, chain="C2", alpha_factor=factor, bias=1e-7)
    size = abs(float(whole(job, "magnetization")[-1]))
    return Measured(size, size * solver_error(job))


def _displacement_growth(evidence: Evidence) -> Measured:
    job = evidence.one("vmps", **SPIN, s=0.6, chain="C2", alpha_factor=1.2, bias=1e-7)
    displacement = np.abs(whole(job, "displacement")[-1])
    growth = float(np.min(displacement[1:] / displacement[:-1]))
    return Measured(growth, growth * solver_error(job))


CLAIMS = (
    Claim(
        "x-c1",
        "Fig. 3",
        "On C1, x = s throughout 0 < s < 1.",
        "x − s furthest from 0, s = 0.1 to 0.9, ground-state average",
        partial(_x_minus_s, "C1", (*GAUSSIAN, 0.5, *INTERACTING)),
        near(0, 0.01),
        paper=0,
    ),
    Claim(
        "x-standard-chain",
        "main text, not shown",
        "A standard Wilson chain behaves like C1: it gives x = s also for s < ½.",
        "x − s on a BTV chain at s = 0.3, ground-state average",
        partial(_x_minus_s, "BTV", (0.3,)),
        near(0, 0.01),
        paper=0,
    ),
    Claim(
        "x-c2-interacting",
        "Fig. 3",
        "On C2, x = s for s > ½.",
        "x − s furthest from 0, s = 0.6 to 0.9, ground-state average",
        partial(_x_minus_s, "C2", INTERACTING),
        near(0, 0.02),
        paper=0,
    ),
    Claim(
        "x-c2-gaussian",
        "Fig. 3",
        "C2 cures the mass flow: the thermal χ has x = ½ for s < ½.",
        "x furthest from ½, s = 0.1 to 0.4, thermal average",
        partial(_x_furthest_from_half, "thermal"),
        near(0.5, 0.02),
        paper=0.5,
    ),
    Claim(
        "x-c2-gaussian-ground",
        "Fig. 3, Sec. S-2 B",
        "The ground state of a C2 chain stands in for the thermal average, and gives x = ½ too.",
        "x furthest from ½, s = 0.1 to 0.4, ground-state average",
        partial(_x_furthest_from_half, "ground"),
        near(0.5, 0.02),
        paper=0.5,
    ),
    Claim(
        "three-searches",
        "Sec. S-2 B",
        "α_c follows from the divergence of χ, from the level flow, or from the occupations.",
        "largest relative difference from the level flow's, s = 0.6",
        _searches_agree,
        near(0, 1e-3),
        paper=0,
    ),
    Claim(
        "no-discretization-artefacts",
        "main text",
        "C2 chains are free of discretization artefacts (shown there for the oscillator's α_c).",
        "relative change of the spin's α_c from Λ = 3 to 4, s = 0.6",
        _lambda_dependence,
        near(0, 0.01),
        paper=0,
    ),
    *(
        Claim(
            f"occupation-{phase}",
            "Sec. S-2 B, not shown",
            f"Along the chain the boson occupation {behaviour}.",
            f"⟨n⟩ near the end over ⟨n⟩ in the middle, C1, s = 0.6, α = {factor:g} α_c",
            partial(_occupation_growth, factor),
            accepted,
        )
        for phase, behaviour, factor, accepted in (
            ("delocalised", "falls in the delocalised phase", 0.99, Range(high=0.8)),
            ("critical", "stays almost constant at α_c", 1, Range(0.8, 1.25)),
            ("localised", "grows in the localised phase", 1.01, Range(low=1.25)),
        )
    ),
    Claim(
        "occupation-last-site",
        "Sec. S-2 B, not shown",
        "The slow shift always raises the occupation at the end of the chain.",
        "smallest ratio of ⟨n_N⟩ on C2 to that on C1, s = 0.6, at α_c",
        _last_occupation,
        Range(low=1),
    ),
    *(
        Claim(
            f"magnetization-{phase}",
            "main text",
            f"In the {phase} phase ⟨σ_z⟩ {behaviour}.",
            f"|⟨σ_z⟩| at ε = 1e-7, s = 0.6, α = {factor:g} α_c",
            partial(_magnetization, factor),
            accepted,
        )
        for phase, behaviour, factor, accepted in (
            ("delocalised", "vanishes", 0.8, Range(high=1e-3)),
            ("localised", "is finite", 1.2, Range(low=0.1)),
        )
    ),
    Claim(
        "displacements-grow",
        "Sec. S-2 A",
        "In the localised phase the displacements grow exponentially along the chain.",
        "smallest ratio of neighbouring displacements, s = 0.6, α = 1.2 α_c",
        _displacement_growth,
        Range(low=1.1),
    ),
)
