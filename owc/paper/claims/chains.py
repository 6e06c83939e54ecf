"""What the paper says of the chains themselves, for s = 0.4 and Λ = 4."""

from functools import partial

import numpy as np
import xarray as xr

from owc.arrays import Array
from owc.formats.chain_dataset import wilson_chain
from owc.paper.claims.evidence import Evidence, Measured, largest
from owc.paper.claims.verdicts import Check, Claim, Range, near, vanishing
from owc.paper.derived import relative_differences
from owc.physics.models.static import reorganisation

LATE = slice(10, 20)  # sites at which the construction has become self-similar


def _open(evidence: Evidence, mesh: str = "logarithmic") -> xr.Dataset:
    return evidence.chain(scheme="open", mesh=mesh, splitting="step")


def _green(evidence: Evidence, variant: str) -> Array:
    data = evidence.chain(self_energies=True).sel(variant=variant)
    return np.asarray(data["green_re"].values + 1j * data["green_im"].values)


def _rebuilt_green(evidence: Evidence) -> Measured:
    return largest(_green(evidence, "full") / _green(evidence, "exact") - 1)


def _reach_of_slow_bath(evidence: Evidence) -> Measured:
    data = evidence.chain(self_energies=True)
    exact, fast = _green(evidence, "exact").imag, _green(evidence, "fast-25").imag
    omega = data["omega"].values
    wrong = (omega > 0) & (omega < 1) & (np.abs(fast - exact) > 0.1 * np.abs(exact))
    return Measured(float(np.max(omega[wrong], initial=0) / data["cutoff"].sel(site=25)))


def _self_similarity(evidence: Evidence) -> Measured:
    data = evidence.chain(self_energies=True)
    sigma = (data["sigma_slow_re"] + 1j * data["sigma_slow_im"]).transpose("step", "x").values
    shapes = sigma / data["cutoff"].values[data["step"].values, None]
    change = np.linalg.norm(shapes - shapes[-1], axis=1) / np.linalg.norm(shapes[-1])
    return largest(change, float(data["error"]))


def _static_identity(evidence: Evidence) -> Measured:
    data = _open(evidence)
    chain = wilson_chain(data, "C2")
    shifts = np.array([reorganisation(chain.cut(n)) for n in range(chain.length + 1)])
    return largest(shifts / (2 / 0.4) - 1, float(data["error"]))  # ∫Γ/ω = 2α/s, at α = 1


def _scale_separation(evidence: Evidence) -> Measured:
    data = _open(evidence)
    size = np.maximum(abs(data["epsilon"].values), abs(data["t_slow"].values))
    return largest(4 * size[1:] / size[:-1], 2 * float(data["error"]))


def _common_scaling(evidence: Evidence) -> Measured:
    data = _open(evidence)
    names = ["epsilon", "t_slow", "shift_fast", "shift_slow"]
    values = np.array([data[name].sel(site=LATE).values for name in names])
    return largest(values[:, :-1] / values[:, 1:] / 4 - 1, 2 * float(data["error"]))


def _smallest_shift(evidence: Evidence) -> Measured:
    data = _open(evidence)
    shifts = np.abs([data["shift_fast"].values, data["shift_slow"].values])
    return Measured(float(np.min(shifts / data["epsilon"].values)), float(data["error"]))


def _difference(
    evidence: Evidence, *names: str, sites: slice, star: str = "BTV", tuned: bool = True
) -> tuple[Array, float]:
    """The sizes of some Δ of Fig. S3, and their error."""
    data = _open(evidence, f"match-{star}" if tuned else "logarithmic")
    other = evidence.chain(scheme=star)
    differences = relative_differences(data, other).sel(site=sites)
    return np.abs([differences[name].values for name in names]), float(data["error"])


def _largest_difference(name: str, sites: slice, star: str, evidence: Evidence) -> Measured:
    return largest(*_difference(evidence, name, sites=sites, star=star))


def _version_2_difference(evidence: Evidence) -> Measured:
    sizes, error = _difference(evidence, "C0", "C1", sites=LATE, tuned=False)
    return Measured(float(sizes.min()), error)


CLAIMS = (
    Claim(
        "continued-fraction",
        "Fig. S4",
        "With its fast and last slow self-energies the continued fraction returns G(ω). Without "
        "the slow one it is wrong only at the chain's lowest energy scale.",
        [
            Check("largest relative deviation, N = 25", _rebuilt_green, vanishing(1e-4)),
            Check(
                "without it: highest ω at which Im G is 10% off, over the last cutoff",
                _reach_of_slow_bath,
                Range(0.1, 100),
            ),
        ],
    ),
    Claim(
        "self-similar",
        "Fig. S4",
        "The shape of the slow self-energy does not change from step to step.",
        [
            Check(
                "largest r.m.s. relative distance of n = 0, 1, 4 from n = 9",
                _self_similarity,
                vanishing(0.1),
            )
        ],
    ),
    Claim(
        "static-self-energy",
        "after Eq. (4)",
        "A C2 chain of any length has the bath's Re Σ(0).",
        [Check("largest relative deviation, N = 0 to 60", _static_identity, vanishing(1e-9))],
    ),
    Claim(
        "scale-separation",
        "Sec. S-1 A",
        "With cutoffs that fall by Λ, max(|ε_n|, |t_n|) falls by at least Λ at each step.",
        [
            Check(
                "largest ratio of one step to the one before, times Λ",
                _scale_separation,
                Range(high=1 + 1e-6, paper=1),
            )
        ],
    ),
    Claim(
        "version-2",
        "Fig. S3",
        "In version 2 the shifts are comparable to the bare energies, all parameters scale alike, "
        "and both the C0 and the C1 energies differ significantly from BTV's.",
        [
            Check("smallest |δε_n|/ε_n", _smallest_shift, Range(0.1, 10)),
            Check(
                "largest relative deviation of a ratio of neighbours from Λ, n = 10 to 20",
                _common_scaling,
                vanishing(0.01),
            ),
            Check(
                "smallest |Δ^C0| or |Δ^C1|, n = 10 to 20", _version_2_difference, Range(low=0.05)
            ),
        ],
    ),
    Claim(
        "version-1",
        "Fig. S3",
        "With hoppings tuned to BTV's, the C0 energies differ from BTV's by about 0.2. The C1 "
        "energies differ at the first sites, and by about 1e-3 or less further along.",
        [
            Check(
                "largest |Δ^C0|, n = 10 to 20",
                partial(_largest_difference, "C0", LATE, "BTV"),
                near(0.2, 0.05),
            ),
            Check(
                "largest |Δ^C1|, n ≤ 2",
                partial(_largest_difference, "C1", slice(0, 2), "BTV"),
                Range(low=0.05),
            ),
            Check(
                "largest |Δ^C1|, n = 10 to 20",
                partial(_largest_difference, "C1", LATE, "BTV"),
                Range(high=2e-3, paper=1e-3),
            ),
            Check(
                "largest |Δ_t|, n ≤ 20",
                partial(_largest_difference, "hopping", slice(0, 20), "BTV"),
                Range(high=1e-3, paper=1e-3),
            ),
        ],
    ),
    Claim(
        "version-1-zp",
        "Sec. S-3 A, not shown",
        "Cutoffs tuned to the ZP hoppings give a similar picture: C1 comes close to ZP.",
        [
            Check(
                "largest |Δ^C1| from ZP, n = 10 to 20",
                partial(_largest_difference, "C1", LATE, "ZP"),
                Range(high=2e-3),
            )
        ],
    ),
)
