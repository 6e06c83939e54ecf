"""What the paper says of the spin-boson model's exponent x, its α_c and its ground states."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from owc.paper.claims.evidence import (
    SPIN,
    Evidence,
    Measured,
    Missing,
    longest,
    whole,
    worst,
)
from owc.paper.claims.verdicts import Check, Claim, Range, near
from owc.results.curves import solver_error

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
    """The mean ratio of neighbouring ⟨n⟩ in the middle third of the chain, away from both ends."""
    flow = evidence.one("flow", **SPIN, s=0.6, chain="C2", alpha_factor=factor, bias=0)
    middle = np.array_split(longest(flow, "occupation"), 3)[1]
    if len(middle) < 2:
        raise Missing("the chain is too short to have a middle")
    ratio = float((middle[-1] / middle[0]) ** (1 / (len(middle) - 1)))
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
    size = abs(float(longest(job, "magnetization")))
    return Measured(size, size * solver_error(job))


def _displacement_growth(evidence: Evidence) -> Measured:
    job = evidence.one("vmps", **SPIN, s=0.6, chain="C2", alpha_factor=1.2, bias=1e-7)
    displacement = np.abs(longest(job, "displacement"))
    growth = float(np.min(displacement[1:] / displacement[:-1], initial=np.inf))
    return Measured(growth, growth * solver_error(job))


CLAIMS = (
    Claim(
        "x-c1",
        "Fig. 3",
        "On C1, as on a standard Wilson chain, x = s throughout 0 < s < 1.",
        [
            Check(
                "x − s furthest from 0, s = 0.1 to 0.9, ground-state average",
                partial(_x_minus_s, "C1", (*GAUSSIAN, 0.5, *INTERACTING)),
                near(0, 0.01),
            ),
            Check("the same on BTV, s = 0.4", partial(_x_minus_s, "BTV", (0.4,)), near(0, 0.01)),
        ],
    ),
    Claim(
        "x-c2-interacting",
        "Fig. 3",
        "On C2, x = s for s > ½.",
        [
            Check(
                "x − s furthest from 0, s = 0.6 to 0.9, ground-state average",
                partial(_x_minus_s, "C2", INTERACTING),
                near(0, 0.02),
            )
        ],
    ),
    Claim(
        "x-c2-gaussian",
        "Fig. 3",
        "C2 cures the mass flow: χ(T) has x = ½ for s < ½.",
        [
            Check(
                "x furthest from ½, s = 0.1 to 0.4, thermal average",
                partial(_x_furthest_from_half, "thermal"),
                near(0.5, 0.02),
            )
        ],
    ),
    Claim(
        "x-c2-gaussian-ground",
        "Fig. 3, Sec. S-2 B",
        "The ground state of a C2 chain stands in for the thermal average, and gives x = ½ too.",
        [
            Check(
                "x furthest from ½, s = 0.1 to 0.4, ground-state average",
                partial(_x_furthest_from_half, "ground"),
                near(0.5, 0.02),
            )
        ],
    ),
    Claim(
        "three-searches",
        "Sec. S-2 B",
        "α_c follows from the divergence of χ, from the level flow, or from the occupations.",
        [Check("largest relative difference, s = 0.6", _searches_agree, near(0, 1e-3))],
    ),
    Claim(
        "occupations",
        "Sec. S-2 B, not shown",
        "Along the chain ⟨n⟩ stays almost constant at α_c, falls below it and grows above it. The "
        "slow shift always raises it at the end of the chain.",
        [
            *(
                Check(
                    f"ratio of neighbours in the middle of C2, s = 0.6, α = {factor:g} α_c",
                    partial(_occupation_growth, factor),
                    accepted,
                )
                for factor, accepted in (
                    (1, near(1, 0.05)),
                    (0.98, Range(high=0.95)),
                    (1.02, Range(low=1.05)),
                )
            ),
            Check("smallest ⟨n_N⟩ on C2 over that on C1, at α_c", _last_occupation, Range(low=1)),
        ],
    ),
    Claim(
        "two-phases",
        "main text, Sec. S-2 A",
        "⟨σ_z⟩ is finite in the localised phase and vanishes in the delocalised one. In the former "
        "the displacements grow exponentially along the chain.",
        [
            *(
                Check(
                    f"|⟨σ_z⟩| at ε = 1e-7, s = 0.6, α = {factor:g} α_c",
                    partial(_magnetization, factor),
                    accepted,
                )
                for factor, accepted in ((1.2, Range(low=0.1)), (0.8, Range(high=1e-3)))
            ),
            Check(
                "smallest ratio of neighbouring displacements, α = 1.2 α_c",
                _displacement_growth,
                Range(low=1.1),
            ),
        ],
    ),
    Claim(
        "no-discretization-artefacts",
        "main text",
        "C2 chains are free of discretization artefacts (shown there for the oscillator's α_c).",
        [
            Check(
                "relative change of the spin's α_c from Λ = 3 to 4, s = 0.6",
                _lambda_dependence,
                near(0, 0.01),
            )
        ],
    ),
)
