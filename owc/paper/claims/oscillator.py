"""What the paper says of the dissipative oscillator, for s = 0.4, Ω = 1 and Λ = 4.

TW and GW are NRG's thermal and ground-state averages, GV is the ground state of VMPS, and CFE the
continued fraction.
"""

from functools import partial

import numpy as np
import xarray as xr

from owc.arrays import Array
from owc.paper.claims.evidence import (
    OSCILLATOR,
    Evidence,
    Measured,
    Missing,
    at_every_length,
    labelled_points,
    ratio,
)
from owc.paper.claims.verdicts import Check, Claim, Range, near, vanishing
from owc.paper.derived import continued_fraction_chi, exact_chi
from owc.results.curves import trusted
from owc.results.selection import parameters

FIGURE_2 = (0.1, 0.19, 0.199, 0.1999)
FIGURE_S5 = 0.199
VISIBLE = 0.1  # the least relative change of χ that shows on the paper's logarithmic axes
INVISIBLE = 0.03  # and one that the width of its symbols would hide
LAST = 5  # lengths that must show saturation: 2.4 decades of T
SLOWEST_APPROACH = 0.8  # the largest ratio of one step of χ to the one before that ends in a limit
_LIMIT = "χ/χ_exact at the lowest T, α = 0.199"
_METHODS = {  # the stage, the variable and its relative error
    "GV": ("vmps", "chi", "error"),
    "GW": ("nrg", "chi", "error"),
    "TW": ("nrg", "chi_thermal", "thermal_error"),
}


def _jobs(evidence: Evidence, stage: str, chain: str, alpha: float = FIGURE_S5) -> list[xr.Dataset]:
    """The longest first."""
    jobs = evidence.every(stage, **OSCILLATOR, chain=chain, alpha=alpha, bias=0)
    return sorted(jobs, key=lambda job: -job.sizes["length"])


def _chi(
    evidence: Evidence, chain: str, method: str = "TW", alpha: float = FIGURE_S5
) -> tuple[Array, Array]:
    """χ/χ_exact and its error at every length, all of which must have converged."""
    stage, name, error = _METHODS[method]
    job = _jobs(evidence, stage, chain, alpha)[0]
    chi = at_every_length(job, name) / exact_chi(parameters(job))
    return chi, chi * job[error].values


def _cfe(evidence: Evidence, chain: str, length: int) -> Array:
    """χ/χ_exact of the continued fraction, up to a length."""
    job = parameters(_jobs(evidence, "vmps", chain)[0]) | {"length": length}
    chi = continued_fraction_chi(evidence.datasets, job)
    if len(chi) <= length:
        raise Missing(f"no stable, converged {chain} chain of length {length}")
    return np.asarray(chi / exact_chi(job))


def _vmps_is_exact(evidence: Evidence, alpha: float) -> list[Measured]:
    return labelled_points("N", *_chi(evidence, "C2", "GV", alpha))


def _low_temperature(evidence: Evidence, chain: str) -> Measured:
    """The error covers all further steps, if they shrink as `_approach` demands."""
    chi, error = _chi(evidence, chain)
    remainder = np.ptp(chi[-2:]) * SLOWEST_APPROACH / (1 - SLOWEST_APPROACH)
    return Measured(float(chi[-1]), float(error[-1] + remainder))


def _approach(evidence: Evidence) -> list[Measured]:
    steps = np.diff(_chi(evidence, "C1")[0])
    shrinking = labelled_points("N", abs(steps[1:] / steps[:-1]), 0, range(2, len(steps) + 1))
    return shrinking[-LAST:]


def _saturation(evidence: Evidence, chain: str) -> list[Measured]:
    chi, error = (values[-LAST:] for values in _chi(evidence, chain))
    spread = Measured(float(np.ptp(chi) / chi[-1]), float(2 * max(error / chi)))
    return [spread] if len(chi) == LAST else []


def _rise(evidence: Evidence, chain: str, alpha: float = FIGURE_S5) -> Measured:
    first, *rest = labelled_points("N", *_chi(evidence, chain, alpha=alpha))
    return ratio([first, *rest][-1], first)


def _slow_shift_alone(evidence: Evidence, length: int) -> Measured:
    slow, bare = (labelled_points("N", *_chi(evidence, chain))[length] for chain in ("CS", "C0"))
    return ratio(slow, bare)


def _methods_agree(evidence: Evidence, chain: str, method: str) -> list[Measured]:
    chi, error = _chi(evidence, chain, method)
    cfe = _cfe(evidence, chain, len(chi) - 1)
    return labelled_points("N", chi / cfe, error / cfe)


def _shortfall(job: xr.Dataset, method: str) -> Array:
    return np.asarray(abs(job[_METHODS[method][1]].values / exact_chi(parameters(job)) - 1))


def _nrg_on_c2(evidence: Evidence, method: str) -> list[Measured]:
    """|χ/χ_exact − 1| from N = 1 on, each from the truncation that gives the smallest error.

    At N = 0 NRG discards no state, so what it misses there is due to our limit on the bosons
    alone. A length that has not converged may owe as much of its shortfall to that limit.
    """
    best: dict[int, Measured] = {}
    for job in _jobs(evidence, "nrg", "C2"):
        shortfall, error = _shortfall(job, method), job[_METHODS[method][2]].values
        converged = trusted(job, "thermal" if method == "TW" else "ground")
        error = np.where(converged, error, np.maximum(error, np.minimum(shortfall, shortfall[0])))
        for length, point in enumerate(labelled_points("N", shortfall, error)):
            best[length] = min(best.get(length, point), point, key=lambda found: found.error)
    return list(best.values())[1:]


def _ground_beats_thermal(evidence: Evidence) -> list[Measured]:
    """A statement on NRG as it is run, so it has no error, and must hold at each truncation."""
    jobs = _jobs(evidence, "nrg", "C2")
    shares = [_shortfall(job, "GW").mean() / _shortfall(job, "TW").mean() for job in jobs]
    return labelled_points("bosons", shares, 0, [float(job["bosons"].max()) for job in jobs])


def _dynamic_equals_static(evidence: Evidence, chain: str) -> list[Measured]:
    """NRG's convergence flag includes this very check, so every length counts."""
    job = _jobs(evidence, "nrg", chain)[0]
    return labelled_points("N", job["chi_dynamic"].values / job["chi_thermal"].values, 0)


def _critical_coupling(evidence: Evidence, chain: str) -> Measured:
    return evidence.fitted("alpha_c", **OSCILLATOR, chain=chain)


def _unstable_share(evidence: Evidence) -> Measured:
    return Measured(float(1 - _jobs(evidence, "nrg", "ZP")[0]["stable"].values[-LAST:].mean()))


def _saturates(chain: str) -> Check:
    measured = f"relative spread of χ over the {LAST} lowest T on {chain}"
    return Check(measured, partial(_saturation, chain=chain), vanishing(1e-3))


CLAIMS = (
    Claim(
        "oscillator-c2-exact",
        "Figs. 2 and S5",
        "On C2, VMPS and the continued fraction give the oscillator's exact, T-independent χ.",
        [
            Check("χ/χ_exact by VMPS", _vmps_is_exact, near(1, 1e-3), over={"alpha": FIGURE_2}),
            Check(
                "χ/χ_exact of the CFE",
                lambda evidence: labelled_points("N", _cfe(evidence, "C2", 18), 0),
                near(1, 1e-6),
            ),
        ],
    ),
    Claim(
        "oscillator-c1-mass-flow",
        "Figs. 2 and S5",
        "NRG on C1 gives a χ that depends on T, and tends to the exact value at low T.",
        [
            Check(_LIMIT, partial(_low_temperature, chain="C1"), near(1, INVISIBLE)),
            Check(
                "ratio of a step of χ to the one before", _approach, Range(high=SLOWEST_APPROACH)
            ),
            Check(
                "χ(lowest T)/χ(highest T)",
                partial(_rise, chain="C1"),
                Range(low=1 + VISIBLE),
                over={"alpha": FIGURE_2},
            ),
        ],
    ),
    Claim(
        "oscillator-btv-mass-flow",
        "main text, Fig. S5",
        "NRG on a standard Wilson chain gives a χ that depends on T.",
        [
            Check(
                "χ(lowest T)/χ(highest T) on BTV",
                partial(_rise, chain="BTV"),
                Range(low=1 + VISIBLE),
            )
        ],
    ),
    Claim(
        "oscillator-c0-wrong-limit",
        "Fig. S5",
        "On C0, χ rises as T falls, and saturates at a value that is not the exact one.",
        [
            Check(_LIMIT, partial(_low_temperature, chain="C0"), Range(high=1 - VISIBLE)),
            _saturates("C0"),
            Check("χ(lowest T)/χ(highest T)", partial(_rise, chain="C0"), Range(low=1 + VISIBLE)),
        ],
    ),
    Claim(
        "slow-shift-alone",
        "Sec. S-3 C, not shown",
        "With the slow shift alone, χ tends to the low-T value of C0.",
        [
            Check(
                "χ over that of C0 at the lowest T",
                partial(_slow_shift_alone, length=-1),
                near(1, 1e-3),
            ),
            _saturates("CS"),
            Check(
                "the same ratio at the highest T, where the shift must show",
                partial(_slow_shift_alone, length=0),
                Range(low=1 + VISIBLE),
            ),
        ],
    ),
    Claim(
        "methods-agree",
        "Fig. S5",
        "On C0 and on C1 the CFE, TW, GW and GV results agree.",
        [
            Check(
                "χ over that of the CFE",
                _methods_agree,
                near(1, INVISIBLE),
                over={"chain": ("C0", "C1"), "method": tuple(_METHODS)},
            )
        ],
    ),
    *(
        Claim(
            f"nrg-fails-on-c2-{method.lower()}",
            "Fig. S5",
            f"On C2, NRG's {average} average ({method}) gives a χ that depends on T, because NRG "
            "cannot feed the last site's shift back to earlier sites.",
            [
                Check(
                    "|χ/χ_exact − 1|, with our truncation of the bosons in the error",
                    partial(_nrg_on_c2, method=method),
                    Range(low=VISIBLE),
                    one_suffices=True,
                )
            ],
        )
        for method, average in (("GW", "ground-state"), ("TW", "thermal"))
    ),
    Claim(
        "gw-beats-tw",
        "Fig. S5",
        "On C2, GW comes closer to the exact χ than TW does at the same truncation.",
        [Check("mean deviation of GW over that of TW", _ground_beats_thermal, Range(high=0.9))],
    ),
    Claim(
        "dynamic-equals-static",
        "Sec. S-3 C",
        "NRG's dynamic χ equals its static χ on C0, C1 and C2.",
        [
            Check(
                "their ratio",
                _dynamic_equals_static,
                near(1, 0.01),
                over={"chain": ("C0", "C1", "C2")},
            )
        ],
    ),
    Claim(
        "alpha-c-c2",
        "Sec. S-3 D",
        "On C2 the oscillator's α_c is 0.199998, against the exact 0.2.",
        [Check("α_c", partial(_critical_coupling, chain="C2"), near(0.199998, 5e-6))],
    ),
    Claim(
        "alpha-c-btv",
        "Sec. S-3 D",
        "BTV at Λ = 4 overestimates α_c, as about 0.228, so its χ at α = 0.199 is far too low.",
        [
            Check("α_c", partial(_critical_coupling, chain="BTV"), near(0.228, 1e-3)),
            Check(_LIMIT, partial(_low_temperature, chain="BTV"), Range(high=0.5)),
        ],
    ),
    Claim(
        "alpha-c-zp",
        "Sec. S-3 D",
        "ZP at Λ = 4 underestimates α_c, as about 0.1984, so its χ at α = 0.199 diverges.",
        [
            Check("α_c at z = 1", partial(_critical_coupling, chain="ZP"), near(0.1984, 1e-4)),
            Check(
                f"share of the {LAST} longest chains that are unstable at α = 0.199",
                _unstable_share,
                Range(low=1),
            ),
        ],
    ),
)
