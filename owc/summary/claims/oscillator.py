"""What the paper says of the dissipative oscillator, for s = 0.4, Ω = 1 and Λ = 4."""

from functools import partial

import numpy as np
import xarray as xr

from owc.arrays import Array
from owc.summary import curves
from owc.summary.claims.evidence import (
    OSCILLATOR,
    Evidence,
    Measured,
    Missing,
    largest,
    solver_error,
    whole,
    worst,
)
from owc.summary.claims.verdicts import Claim, Range, near

FIGURE_2 = (0.1, 0.19, 0.199, 0.1999)
FIGURE_S5 = 0.199


def _exact(alpha: float = FIGURE_S5) -> float:
    return 1 / (OSCILLATOR["omega"] - 2 * alpha / OSCILLATOR["s"])


def _job(evidence: Evidence, stage: str, chain: str, alpha: float = FIGURE_S5) -> xr.Dataset:
    return evidence.one(stage, **OSCILLATOR, chain=chain, alpha=alpha, bias=0)


def _cfe(evidence: Evidence, chain: str) -> Array:
    fit = evidence.fit("chi_cfe", **OSCILLATOR, chain=chain, alpha=FIGURE_S5)
    return np.array(fit.details["chi"])


def _low_temperature(evidence: Evidence, stage: str, chain: str) -> Measured:
    """χ/χ_exact on the longest chain. The error includes what the last three sites changed."""
    job = _job(evidence, stage, chain)
    ratio = whole(job, "chi") / _exact()
    drift = float(np.ptp(ratio[-4:]))
    return Measured(float(ratio[-1]), drift + ratio[-1] * solver_error(job))


def _vmps_is_exact(evidence: Evidence) -> Measured:
    jobs = {alpha: _job(evidence, "vmps", "C2", alpha) for alpha in FIGURE_2}
    return worst(
        [largest(whole(j, "chi") / _exact(a) - 1, solver_error(j)) for a, j in jobs.items()]
    )


def _mass_flow(evidence: Evidence) -> Measured:
    rises = []
    for alpha in FIGURE_2:
        job = _job(evidence, "nrg", "C1", alpha)
        chi = whole(job, "chi_thermal")
        rises.append(Measured(float(chi[-1] / chi[0]), 2 * solver_error(job) * chi[-1] / chi[0]))
    return min(rises, key=lambda rise: rise.value)


def _critical_coupling(chain: str, evidence: Evidence) -> Measured:
    return evidence.fitted("alpha_c", **OSCILLATOR, chain=chain, z=1 if chain == "ZP" else None)


def _unstable_lengths(evidence: Evidence) -> Measured:
    return Measured(float(np.sum(~_job(evidence, "nrg", "ZP")["stable"].values.astype(bool))))


def _methods_agree(chain: str, evidence: Evidence) -> Measured:
    cfe, nrg, vmps = _cfe(evidence, chain), *(_job(evidence, s, chain) for s in ("nrg", "vmps"))
    results = [whole(nrg, "chi"), whole(nrg, "chi_thermal"), whole(vmps, "chi")]
    deviations = np.concatenate([chi / cfe[: len(chi)] - 1 for chi in results])
    return largest(deviations, max(solver_error(nrg), solver_error(vmps)))


def _slow_shift_alone(evidence: Evidence) -> Measured:
    slow, bare = (_low_temperature(evidence, "nrg", chain) for chain in ("CS", "C0"))
    return Measured(slow.value / bare.value, (slow.error + bare.error) / bare.value)


def _cfe_is_flat(evidence: Evidence) -> Measured:
    return largest(_cfe(evidence, "C2") / _exact() - 1)


def _nrg_shortfall(evidence: Evidence, variable: str) -> Array:
    """|χ/χ_exact − 1| on C2. NRG's failure to converge is the claim, so every length counts."""
    return np.abs(_job(evidence, "nrg", "C2")[variable].values / _exact() - 1)


def _nrg_fails(evidence: Evidence) -> Measured:
    return Measured(float(min(_nrg_shortfall(evidence, v).max() for v in ("chi", "chi_thermal"))))


def _ground_beats_thermal(evidence: Evidence) -> Measured:
    ground, thermal = (_nrg_shortfall(evidence, v).mean() for v in ("chi", "chi_thermal"))
    return Measured(float(ground / thermal))


def _dynamic_equals_static(evidence: Evidence) -> Measured:
    deviations = []
    for chain in ("C0", "C1", "C2"):
        job = _job(evidence, "nrg", chain)
        keep = curves.trusted(job, "thermal")
        if not keep.any():
            raise Missing(f"no thermal average converged on {chain}")
        ratio = job["chi_dynamic"].values[keep] / job["chi_thermal"].values[keep]
        deviations.append(largest(ratio - 1, float(job["thermal_error"].values[keep].max())))
    return worst(deviations)


CLAIMS = (
    Claim(
        "oscillator-vmps-exact",
        "Figs. 2 and S5",
        "VMPS on C2 gives the exact, T-independent χ for α = 0.1, 0.19, 0.199 and 0.1999.",
        "largest relative deviation",
        _vmps_is_exact,
        Range(high=0.01),
        paper=0,
    ),
    Claim(
        "oscillator-mass-flow",
        "Fig. 2",
        "NRG on C1 gives a χ that depends on T, for the same four α.",
        "smallest ratio of χ at the lowest T to χ at the highest",
        _mass_flow,
        Range(low=1.1),
    ),
    Claim(
        "alpha-c-c2",
        "Sec. S-3 D",
        "On C2 the oscillator's α_c is 0.199998, against the exact 0.2.",
        "α_c",
        partial(_critical_coupling, "C2"),
        near(0.199998, 5e-6),
        paper=0.199998,
    ),
    Claim(
        "alpha-c-btv",
        "Sec. S-3 D",
        "BTV at Λ = 4 overestimates α_c, as about 0.228.",
        "α_c",
        partial(_critical_coupling, "BTV"),
        near(0.228, 1e-3),
        paper=0.228,
    ),
    Claim(
        "alpha-c-zp",
        "Sec. S-3 D",
        "ZP at Λ = 4 underestimates α_c, as about 0.1984.",
        "α_c at z = 1",
        partial(_critical_coupling, "ZP"),
        near(0.1984, 1e-4),
        paper=0.1984,
    ),
    Claim(
        "btv-too-low",
        "Fig. S5",
        "At α = 0.199 the low-T χ on a BTV chain lies far below the exact one.",
        "χ/χ_exact at the lowest T",
        lambda evidence: _low_temperature(evidence, "nrg", "BTV"),
        Range(high=0.5),
    ),
    Claim(
        "zp-diverges",
        "Fig. S5",
        "At α = 0.199, χ on a ZP chain diverges.",
        "number of lengths at which the chain is unstable",
        _unstable_lengths,
        Range(low=1),
    ),
    *(
        Claim(
            f"methods-agree-{chain.lower()}",
            "Fig. S5",
            f"On {chain} the CFE, TW, GW and GV results agree.",
            "largest relative deviation from the CFE",
            partial(_methods_agree, chain),
            Range(high=0.03),
            paper=0,
        )
        for chain in ("C0", "C1")
    ),
    Claim(
        "c0-wrong-limit",
        "Fig. S5",
        "On C0, χ saturates at low T at a value that is not the exact one.",
        "χ/χ_exact at the lowest T",
        lambda evidence: _low_temperature(evidence, "nrg", "C0"),
        Range(high=0.9),
    ),
    Claim(
        "c1-exact-limit",
        "Fig. S5",
        "On C1, χ tends to the exact value at low T.",
        "χ/χ_exact at the lowest T",
        lambda evidence: _low_temperature(evidence, "nrg", "C1"),
        near(1, 0.03),
        paper=1,
    ),
    Claim(
        "slow-shift-alone",
        "Sec. S-3 C, not shown",
        "With the slow shift alone, χ tends to the low-T value of C0.",
        "ratio of the two at the lowest T",
        _slow_shift_alone,
        near(1, 0.03),
        paper=1,
    ),
    Claim(
        "c2-cfe-flat",
        "Fig. S5",
        "On C2 the continued fraction gives the exact χ at every T.",
        "largest relative deviation",
        _cfe_is_flat,
        Range(high=1e-6),
        paper=0,
    ),
    Claim(
        "c2-nrg-fails",
        "Fig. S5",
        "On C2 neither of NRG's averages gives a T-independent χ.",
        "largest relative deviation of the better one, at a fixed truncation",
        _nrg_fails,
        Range(low=0.05),
    ),
    Claim(
        "gw-beats-tw",
        "Sec. S-3 C",
        "On C2 NRG's ground-state average does better than its thermal average.",
        "mean deviation of GW over that of TW, at a fixed truncation",
        _ground_beats_thermal,
        Range(high=1),
    ),
    Claim(
        "dynamic-equals-static",
        "Sec. S-3 C",
        "NRG's dynamic χ equals its static χ on C0, C1 and C2.",
        "largest relative deviation where the thermal average converged",
        _dynamic_equals_static,
        Range(high=0.03),
        paper=0,
    ),
)
