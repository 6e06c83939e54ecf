"""What the paper says of the dissipative oscillator, for s = 0.4, Ω = 1 and Λ = 4."""

from functools import partial

import numpy as np
import xarray as xr

from owc.arrays import Array
from owc.paper.claims.evidence import (
    OSCILLATOR,
    Evidence,
    Measured,
    largest,
    whole,
    worst,
)
from owc.paper.claims.verdicts import Check, Claim, Range, near, vanishing
from owc.paper.derived import continued_fraction_chi
from owc.results.curves import solver_error
from owc.results.selection import parameters

FIGURE_2 = (0.1, 0.19, 0.199, 0.1999)
FIGURE_S5 = 0.199
_LIMIT = "χ/χ_exact at the lowest T, α = 0.199"


def _exact(alpha: float = FIGURE_S5) -> float:
    return 1 / (OSCILLATOR["omega"] - 2 * alpha / OSCILLATOR["s"])


def _job(evidence: Evidence, stage: str, chain: str, alpha: float = FIGURE_S5) -> xr.Dataset:
    return evidence.one(stage, **OSCILLATOR, chain=chain, alpha=alpha, bias=0)


def _cfe(evidence: Evidence, chain: str) -> Array:
    job = parameters(_job(evidence, "vmps", chain))
    return continued_fraction_chi(evidence.datasets, job)


def _low_temperature(chain: str, evidence: Evidence) -> Measured:
    """NRG's χ/χ_exact on the longest chain. The error includes what the last two sites changed."""
    job = _job(evidence, "nrg", chain)
    ratio = whole(job, "chi") / _exact()
    drift = float(np.ptp(ratio[-3:]))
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
    return evidence.fitted("alpha_c", **OSCILLATOR, chain=chain)


def _unstable_lengths(evidence: Evidence) -> Measured:
    return Measured(float(np.sum(~_job(evidence, "nrg", "ZP")["stable"].values.astype(bool))))


def _methods_agree(chain: str, evidence: Evidence) -> Measured:
    cfe, nrg, vmps = _cfe(evidence, chain), *(_job(evidence, s, chain) for s in ("nrg", "vmps"))
    results = [whole(nrg, "chi"), whole(nrg, "chi_thermal"), whole(vmps, "chi")]
    deviations = [
        chi / exact - 1 for found in results for chi, exact in zip(found, cfe, strict=False)
    ]
    return largest(deviations, max(solver_error(nrg), solver_error(vmps)))


def _slow_shift_alone(evidence: Evidence) -> Measured:
    slow, bare = (_low_temperature(chain, evidence) for chain in ("CS", "C0"))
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
    """NRG's convergence flag includes this very check, so every length counts."""
    jobs = [_job(evidence, "nrg", chain) for chain in ("C0", "C1", "C2")]
    return largest(np.concatenate([job["chi_dynamic"] / job["chi_thermal"] - 1 for job in jobs]))


CLAIMS = (
    Claim(
        "oscillator-c2-exact",
        "Figs. 2 and S5",
        "On C2, VMPS and the continued fraction give the oscillator's exact, T-independent χ.",
        [
            Check("largest relative deviation of VMPS, four α", _vmps_is_exact, vanishing(1e-3)),
            Check("largest relative deviation of the CFE", _cfe_is_flat, vanishing(1e-6)),
        ],
    ),
    Claim(
        "oscillator-c1-mass-flow",
        "Figs. 2 and S5",
        "NRG on C1 gives a χ that depends on T, and tends to the exact value at low T.",
        [
            Check(_LIMIT, partial(_low_temperature, "C1"), near(1, 0.03)),
            Check("smallest χ(lowest T)/χ(highest T), four α", _mass_flow, Range(low=1.1)),
        ],
    ),
    Claim(
        "oscillator-c0-wrong-limit",
        "Fig. S5",
        "On C0, χ saturates at low T at a value that is not the exact one.",
        [Check(_LIMIT, partial(_low_temperature, "C0"), Range(high=0.9))],
    ),
    Claim(
        "slow-shift-alone",
        "Sec. S-3 C, not shown",
        "With the slow shift alone, χ tends to the low-T value of C0.",
        [Check("ratio of the two at the lowest T", _slow_shift_alone, near(1, 0.03))],
    ),
    Claim(
        "methods-agree",
        "Fig. S5",
        "On C0 and on C1 the CFE, TW, GW and GV results agree.",
        [
            Check(
                f"largest relative deviation from the CFE on {chain}",
                partial(_methods_agree, chain),
                vanishing(0.03),
            )
            for chain in ("C1", "C0")
        ],
    ),
    Claim(
        "nrg-fails-on-c2",
        "Fig. S5",
        "On C2 neither of NRG's averages gives a T-independent χ, and GW does better than TW.",
        [
            Check(
                "largest relative deviation of the better one, at a fixed truncation",
                _nrg_fails,
                Range(low=0.05),
            ),
            Check("mean deviation of GW over that of TW", _ground_beats_thermal, Range(high=1)),
        ],
    ),
    Claim(
        "dynamic-equals-static",
        "Sec. S-3 C",
        "NRG's dynamic χ equals its static χ on C0, C1 and C2.",
        [Check("largest relative deviation", _dynamic_equals_static, vanishing(0.01))],
    ),
    Claim(
        "alpha-c-c2",
        "Sec. S-3 D",
        "On C2 the oscillator's α_c is 0.199998, against the exact 0.2.",
        [Check("α_c", partial(_critical_coupling, "C2"), near(0.199998, 5e-6))],
    ),
    Claim(
        "alpha-c-btv",
        "Sec. S-3 D",
        "BTV at Λ = 4 overestimates α_c, as about 0.228, so its χ at α = 0.199 is far too low.",
        [
            Check("α_c", partial(_critical_coupling, "BTV"), near(0.228, 1e-3)),
            Check(_LIMIT, partial(_low_temperature, "BTV"), Range(high=0.5)),
        ],
    ),
    Claim(
        "alpha-c-zp",
        "Sec. S-3 D",
        "ZP at Λ = 4 underestimates α_c, as about 0.1984, so its χ at α = 0.199 diverges.",
        [
            Check("α_c at z = 1", partial(_critical_coupling, "ZP"), near(0.1984, 1e-4)),
            Check("number of unstable lengths at α = 0.199", _unstable_lengths, Range(low=1)),
        ],
    ),
)
