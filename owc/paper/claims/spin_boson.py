"""What the paper says of the spin-boson model's exponent x, its α_c and its ground states."""

from functools import partial

import numpy as np
import xarray as xr

from owc.paper.claims.evidence import (
    SPIN,
    Evidence,
    Measured,
    at_every_length,
    at_last_length,
    labelled_points,
    minus,
    ratio,
)
from owc.paper.claims.verdicts import Check, Claim, Range, near
from owc.results.curves import solver_error

GAUSSIAN = (0.1, 0.2, 0.3, 0.4)
INTERACTING = (0.6, 0.7, 0.8, 0.9)
THETAS = (0.005, 0.01, 0.02)  # T over the last site's scale: half and twice the usual one
# The rival predictions x = s and x = ½ lie at least 0.1 apart for the s that we judge. C2 gets a
# fifth of that; on C1, which has no slowly dying correction, we ask for a tenth.
X_ON_C1, X_ON_C2 = 0.01, 0.02
SLIGHT = 0.05  # a relative change of ⟨n⟩ that still counts as "almost constant"


def _x(evidence: Evidence, average: str, chain: str = "C2", **point: float) -> Measured:
    return evidence.fitted("x", average, **SPIN, chain=chain, **point)


def _x_minus_s(evidence: Evidence, chain: str, s: float) -> Measured:
    return minus(_x(evidence, "ground", chain, s=s), s)


def _alpha_c(evidence: Evidence, search: str = "flow", Lambda: float = 4) -> Measured:
    return evidence.fitted("alpha_c", **SPIN, s=0.6, chain="C2", search=search, Lambda=Lambda)


def _searches_agree(evidence: Evidence, search: str) -> Measured:
    return minus(ratio(_alpha_c(evidence, search), _alpha_c(evidence)), 1)


def _lambda_dependence(evidence: Evidence) -> Measured:
    return minus(ratio(_alpha_c(evidence), _alpha_c(evidence, Lambda=3)), 1)


def _flow(evidence: Evidence, factor: float, chain: str = "C2") -> xr.Dataset:
    return evidence.one("flow", **SPIN, s=0.6, chain=chain, alpha_factor=factor, bias=0)


def _growth(job: xr.Dataset, variable: str) -> list[Measured]:
    """The ratio of each site's value to that of the site before, on the longest chain."""
    values = abs(at_last_length(job, variable))
    growth = values[1:] / values[:-1]
    return labelled_points("n", growth, 2 * growth * solver_error(job), range(1, len(values)))


def _occupation_growth(evidence: Evidence, factor: float) -> list[Measured]:
    """In the middle third of the chain, away from both its ends."""
    growth = _growth(_flow(evidence, factor), "occupation")
    third = (len(growth) + 2) // 3
    return growth[third : len(growth) - third]


def _raised_occupation(evidence: Evidence, before_last: int = 0) -> list[Measured]:
    """⟨n⟩ on C2 over that on C1 at α_c, so many sites before the last, for each length."""
    flows = [_flow(evidence, 1, chain) for chain in ("C2", "C1")]
    with_shift, without = (
        np.diagonal(at_every_length(flow, "occupation"), -before_last) for flow in flows
    )
    raised = np.array([a / b for a, b in zip(with_shift, without, strict=False)])
    errors = raised * sum(map(solver_error, flows))
    return labelled_points("N", raised, errors, range(before_last, before_last + len(raised)))


def _biased(evidence: Evidence, factor: float) -> xr.Dataset:
    return evidence.one("vmps", **SPIN, s=0.6, chain="C2", alpha_factor=factor, bias=1e-7)


def _magnetization(evidence: Evidence, factor: float) -> Measured:
    job = _biased(evidence, factor)
    size = abs(float(at_last_length(job, "magnetization")))
    return Measured(size, size * solver_error(job))


CLAIMS = (
    Claim(
        "x-c1",
        "Fig. 3",
        "On C1, as on a standard Wilson chain, x = s throughout 0 < s < 1.",
        [
            Check(
                "x − s, ground-state average",
                partial(_x_minus_s, chain="C1"),
                near(0, X_ON_C1),
                over={"s": (*GAUSSIAN, 0.5, *INTERACTING)},
            ),
            Check(
                "the same on BTV, s = 0.4",
                partial(_x_minus_s, chain="BTV", s=0.4),
                near(0, X_ON_C1),
            ),
        ],
    ),
    Claim(
        "x-c2-interacting",
        "Fig. 3",
        "On C2, x = s for s > ½.",
        [
            Check(
                "x − s, ground-state average",
                partial(_x_minus_s, chain="C2"),
                near(0, X_ON_C2),
                over={"s": INTERACTING},
            )
        ],
    ),
    Claim(
        "x-c2-gaussian",
        "Fig. 3",
        "C2 cures the mass flow: χ(T) has x = ½ for s < ½.",
        [
            Check(
                "x, thermal average",
                partial(_x, average="thermal"),
                near(0.5, X_ON_C2),
                over={"s": GAUSSIAN},
            ),
            Check(
                "the same for s = 0.3, as the temperature is moved against the chain's length",
                partial(_x, average="thermal", s=0.3),
                near(0.5, X_ON_C2),
                over={"theta": THETAS},
            ),
        ],
    ),
    Claim(
        "x-c2-gaussian-ground",
        "Fig. 3, Sec. S-2 B",
        "The ground state of a C2 chain stands in for the thermal average, and gives x = ½ too.",
        [
            Check(
                "x, ground-state average",
                partial(_x, average="ground"),
                near(0.5, X_ON_C2),
                over={"s": GAUSSIAN},
            )
        ],
    ),
    Claim(
        "three-searches",
        "Sec. S-2 B",
        "α_c follows from the divergence of χ, from the level flow, or from the occupations.",
        [
            Check(
                "relative difference from that of the flow, s = 0.6",
                _searches_agree,
                near(0, 1e-3),
                over={"search": ("susceptibility", "occupation")},
            )
        ],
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
                    partial(_occupation_growth, factor=factor),
                    accepted,
                )
                for factor, accepted in (
                    (1, near(1, SLIGHT)),
                    (0.98, Range(high=1 - SLIGHT)),
                    (1.02, Range(low=1 + SLIGHT)),
                )
            ),
            Check("⟨n_N⟩ on C2 over that on C1, at α_c", _raised_occupation, Range(low=1 + SLIGHT)),
        ],
    ),
    Claim(
        "slow-shift-feeds-back",
        "Sec. S-2 B, not shown",
        "The slow shift is so large that it changes the state on several sites before the last.",
        [
            Check(
                "⟨n⟩ on C2 over that on C1, s = 0.6, at α_c",
                _raised_occupation,
                Range(low=1 + SLIGHT),
                over={"before_last": (1, 2)},
            )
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
                    partial(_magnetization, factor=factor),
                    accepted,
                )
                for factor, accepted in ((1.2, Range(low=0.1)), (0.8, Range(high=1e-3)))
            ),
            Check(
                "ratio of neighbouring displacements, α = 1.2 α_c",
                lambda evidence: _growth(_biased(evidence, 1.2), "displacement"),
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
