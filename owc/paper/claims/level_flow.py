"""What the paper says of the spin-boson model's level flow.

At α_c the rescaled levels Λ^N (E_j − E_0) go as (Λ^−N)^κ.
"""

from functools import partial

import numpy as np
import xarray as xr

from owc.arrays import Array
from owc.paper.claims.evidence import (
    LAMBDA,
    SPIN,
    Evidence,
    Measured,
    Missing,
    at_every_length,
    labelled_points,
    minus,
)
from owc.paper.claims.verdicts import Check, Claim, Range, near
from owc.results import curves
from owc.results.exponents import drifts, fit_kappa

LAST = 5  # lengths at which a flow is taken to have settled
KAPPA_ERROR = 0.01  # the paper's own
STATIONARY = 0.02  # the largest κ that the paper's error would leave within two errors of zero
_OSCILLATOR_STATES = 60  # for the lowest levels of the quartic oscillator, to 1e-8


def _job(evidence: Evidence, stage: str, s: float, factor: float = 1) -> xr.Dataset:
    return evidence.one(stage, **SPIN, s=s, chain="C2", alpha_factor=factor, bias=0)


def _kappa(evidence: Evidence, s: float) -> Measured:
    return evidence.fitted("kappa", **SPIN, chain="C2", s=s)


def _against_theory(evidence: Evidence, s: float) -> Measured:
    return minus(_kappa(evidence, s), (1 - 2 * s) / 3)


def _first_gap_against_theory(evidence: Evidence, s: float) -> Measured:
    """From the jobs behind x, which follow the first gap too."""
    job = _job(evidence, "vmps", s)
    fit = fit_kappa(job, next(drift for d, drift in drifts(evidence.datasets) if d is job))
    if fit.value is None:
        raise Missing(fit.note)
    return Measured(fit.value - (1 - 2 * s) / 3, fit.error or 0.0)


def _slopes(evidence: Evidence, chain: str, s: float) -> list[Measured]:
    """κ of each level of a critical flow."""
    first = evidence.fit("kappa", **SPIN, chain=chain, s=s).details
    slopes, errors = np.array([(f["exponent"], f["error"]) for f in (first, *first["higher"])]).T
    return labelled_points("level", slopes, errors, range(1, len(slopes) + 1))


def _inverse_coupling(evidence: Evidence) -> tuple[Array, Array, float]:
    """1/u ∝ (rescaled gap)^−3 at s = ½ by length, its steps, and the largest step's error."""
    job = _job(evidence, "vmps", 0.5)
    inverse = (at_every_length(job, "gap") / job["scale"].values) ** -3.0
    return inverse, np.diff(inverse), 6 * curves.solver_error(job) * inverse[-1]


def _logarithmic_growth(evidence: Evidence) -> list[Measured]:
    """d ln(1/u)/d ln N, which tends to 1 if 1/u grows as N, and to 0 at a stationary flow."""
    inverse, steps, error = _inverse_coupling(evidence)
    weight = np.arange(1, len(inverse)) / inverse[1:]
    return labelled_points("N", weight * steps, weight * error, range(1, len(inverse)))[-LAST:]


def _scaling_dimension(evidence: Evidence) -> list[Measured]:
    """The y of steps that grow as Λ^(Ny): the scaling dimension 1 − 2s of 1/u."""
    _, steps, error = _inverse_coupling(evidence)
    y = np.diff(np.log(abs(steps))) / np.log(LAMBDA)
    return labelled_points("N", y, 2 * error / abs(steps[1:]), range(2, len(steps) + 1))[-LAST:]


def quartic_levels(count: int) -> Array:
    """The lowest excitations of p² + x⁴, in units of the first."""
    lowering = np.diag(np.sqrt(np.arange(1.0, _OSCILLATOR_STATES)), 1)
    x, ip = (lowering + lowering.T) / 2, lowering - lowering.T
    energies = np.linalg.eigvalsh(np.linalg.matrix_power(x, 4) - ip @ ip)
    return np.asarray((energies[1 : count + 1] - energies[0]) / (energies[1] - energies[0]))


def _quartic_spectrum(evidence: Evidence) -> list[Measured]:
    """The error is the change over the last lengths."""
    flow = _job(evidence, "flow", 0.3)
    levels = at_every_length(flow, "excitation")[-LAST:, 1:]
    ratios = (levels / levels[:, :1] / quartic_levels(levels.shape[1]))[:, 1:]
    error = np.ptp(ratios, axis=0) + 2 * curves.solver_error(flow)
    return labelled_points("level", ratios[-1], error, range(2, levels.shape[1] + 1))


def _ground_splitting(evidence: Evidence, factor: float) -> list[Measured]:
    """From the last length at which it is not exactly zero.

    Deep in the localised phase the solver treats the two wells apart, and so assumes a doublet.
    """
    flow = _job(evidence, "flow", 0.6, factor)
    levels = at_every_length(flow, "excitation")
    if levels.shape[1] < 3 or not levels[:, 1].any():
        raise Missing("the flow has too few levels, or no splitting that was computed")
    splittings = labelled_points("N", levels[:, 1] / levels[:, 2], curves.solver_error(flow))
    return splittings[np.flatnonzero(levels[:, 1])[-1] :]


CLAIMS = (
    Claim(
        "stationary-flows",
        "Fig. 4(a-c)",
        "The critical flow becomes stationary on C1, and for s = 0.6 on C2 too.",
        [
            Check(
                f"κ of each level, {chain}, s = {s:g}",
                partial(_slopes, chain=chain, s=s),
                near(0, STATIONARY),
            )
            for chain, s in (("C2", 0.6), ("C1", 0.6), ("C1", 0.4))
        ],
    ),
    Claim(
        "gaussian-flow",
        "Fig. 4(d)",
        "For s = 0.4 all low levels of the critical flow on C2 fall towards zero.",
        [Check("κ of each level", partial(_slopes, chain="C2", s=0.4), Range(low=STATIONARY))],
    ),
    Claim(
        "marginal-flow",
        "Sec. S-4",
        "At s = ½ the fixed point is Gaussian too, and the quartic coupling u vanishes only "
        "logarithmically. The first gap goes as u^(1/3).",
        [
            Check("d ln(1/u)/d ln N", _logarithmic_growth, Range(0.5, 1.5, paper=1)),
            Check("scaling dimension of 1/u", _scaling_dimension, near(0, STATIONARY)),
        ],
    ),
    Claim(
        "quartic-oscillator",
        "Sec. S-4",
        "For s < ½ the low levels at α_c are those of a quartic oscillator.",
        [
            Check(
                "(E_j − E_0)/(E_1 − E_0) over that of p² + x⁴, s = 0.3",
                _quartic_spectrum,
                near(1, 0.03),  # a harmonic oscillator's are 14% and more below
            )
        ],
    ),
    *(
        Claim(
            f"kappa-s{s:g}",
            "Fig. S6",
            f"κ = {paper:g} ± 0.01 for s = {s:g}, in agreement with the prediction (1 − 2s)/3.",
            [
                Check("κ of the first gap", partial(_kappa, s=s), near(paper, KAPPA_ERROR)),
                Check("κ − (1 − 2s)/3", partial(_against_theory, s=s), near(0, KAPPA_ERROR)),
            ],
        )
        for s, paper in ((0.3, 0.13), (0.4, 0.07))
    ),
    Claim(
        "kappa-small-s",
        "main text",
        "κ = (1 − 2s)/3 holds for all 0 < s < ½, and so for smaller s than Fig. S6 shows.",
        [
            Check(
                "κ − (1 − 2s)/3", _first_gap_against_theory, near(0, KAPPA_ERROR), {"s": (0.1, 0.2)}
            )
        ],
    ),
    Claim(
        "stable-fixed-points",
        "Fig. S2",
        "The ground state is doubly degenerate at the localised fixed point, and unique at the "
        "delocalised one.",
        [
            Check(
                f"(E_1 − E_0)/(E_2 − E_0) on long chains, s = 0.6, α = {factor:g} α_c",
                partial(_ground_splitting, factor=factor),
                accepted,
            )
            for factor, accepted in ((1.02, Range(high=0.01, paper=0)), (0.98, Range(low=0.25)))
        ],
    ),
)
