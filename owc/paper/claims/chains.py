"""What the paper says of the chains themselves, for s = 0.4 and Λ = 4."""

from functools import partial

import numpy as np
import xarray as xr

from owc.arrays import Array
from owc.formats.chain_dataset import wilson_chain
from owc.paper.claims.evidence import LAMBDA, Evidence, Measured, labelled_points
from owc.paper.claims.verdicts import Check, Claim, Range, near, vanishing
from owc.paper.derived import relative_differences
from owc.physics.harmonic import reorganisation

S = 0.4
LATE = slice(10, 20)  # sites at which the construction has become self-similar
VISIBLY_WRONG = 0.1  # a relative deviation of Im G that shows in Fig. S4


def _open(evidence: Evidence, mesh: str = "logarithmic") -> xr.Dataset:
    return evidence.chain(scheme="open", mesh=mesh, splitting="step")


def _by_site(values: xr.DataArray, chain: xr.Dataset) -> list[Measured]:
    """For ratios of two of a chain's coefficients."""
    return labelled_points("n", values.values, 2 * float(chain["error"]), values["site"].values)


def _green(chain: xr.Dataset, variant: str) -> Array:
    return chain["green"].sel(variant=variant).values


def _rebuilt_green(evidence: Evidence) -> list[Measured]:
    chain = evidence.chain(self_energies=True)
    deviation = abs(_green(chain, "full") / _green(chain, "exact") - 1)
    return labelled_points("ω", deviation, float(chain["error"]), chain["omega"].values)


def _reach_of_slow_bath(evidence: Evidence, length: int) -> list[Measured]:
    chain = evidence.chain(self_energies=True)
    if f"fast-{length}" not in chain["variant"]:
        return []
    exact, fast = _green(chain, "exact").imag, _green(chain, f"fast-{length}").imag
    omega = chain["omega"].values
    wrong = (omega > 0) & (omega < 1) & (abs(fast - exact) > VISIBLY_WRONG * abs(exact))
    return [Measured(float(np.max(omega[wrong], initial=0) / chain["scale"].values[length]))]


def _self_similarity(evidence: Evidence) -> list[Measured]:
    data = evidence.chain(self_energies=True)
    sigma = data["sigma_slow"].transpose("step", "x").values
    shapes = sigma / data["cutoff"].values[data["step"].values, None]
    change = np.linalg.norm(shapes[:-1] - shapes[-1], axis=1) / np.linalg.norm(shapes[-1])
    return labelled_points("n", change, float(data["error"]), data["step"].values)


def _static_identity(evidence: Evidence) -> list[Measured]:
    data = _open(evidence)
    chain = wilson_chain(data, "C2")
    shifts = np.array([reorganisation(chain.cut(n)) for n in range(chain.length + 1)])
    return labelled_points(
        "N", abs(shifts / (2 / S) - 1), float(data["error"])
    )  # ∫Γ/ω = 2α/s, at α = 1


def _scale_separation(evidence: Evidence) -> list[Measured]:
    data = _open(evidence)
    size = np.maximum(abs(data["epsilon"].values), abs(data["t_slow"].values))
    return labelled_points(
        "n", LAMBDA * size[1:] / size[:-1], 2 * float(data["error"]), range(1, len(size))
    )


def _common_scaling(evidence: Evidence, of: str) -> list[Measured]:
    data = _open(evidence)
    return _by_site((data[of].shift(site=1) / data[of] / LAMBDA).sel(site=LATE), data)


def _difference(
    evidence: Evidence, of: str, sites: slice = LATE, star: str = "BTV", tuned: bool = True
) -> list[Measured]:
    """The size of one Δ of Fig. S3."""
    data = _open(evidence, f"match-{star}" if tuned else "logarithmic")
    differences = relative_differences(data, evidence.chain(scheme=star))
    return _by_site(abs(differences[of].sel(site=sites)), data)


CLAIMS = (
    Claim(
        "continued-fraction",
        "Fig. S4",
        "With its fast and last slow self-energies the continued fraction returns G(ω). Without "
        "the slow one it is wrong only at the chain's lowest energy scale.",
        [
            Check("relative deviation, N = 25", _rebuilt_green, vanishing(1e-8)),
            Check(
                "without it: highest ω at which Im G is 10% off, over the last site's scale",
                _reach_of_slow_bath,
                Range(LAMBDA**-0.5, LAMBDA**0.5, paper=1),  # nearer to it than to the next site's
                over={"length": (5, 25)},
            ),
        ],
    ),
    Claim(
        "self-similar",
        "Fig. S4",
        "The shape of the slow self-energy does not change from step to step.",
        [Check("r.m.s. relative distance from that of n = 9", _self_similarity, vanishing(0.1))],
    ),
    Claim(
        "static-self-energy",
        "after Eq. (4)",
        "A C2 chain of any length has the bath's Re Σ(0).",
        [Check("relative deviation", _static_identity, vanishing(1e-9))],
    ),
    Claim(
        "scale-separation",
        "Sec. S-1 A",
        "With cutoffs that fall by Λ, max(|ε_n|, |t_n|) falls by at least Λ at each step.",
        [
            Check(
                "ratio of one step to the one before, times Λ",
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
            Check(
                "|δε_n|/ε_n",
                partial(_difference, sites=slice(0, 20), tuned=False),
                Range(0.1, 1),
                over={"of": ("fast", "slow")},
            ),
            Check(
                "ratio of neighbours over Λ, n = 10 to 20",
                _common_scaling,
                near(1, 0.01),
                over={"of": ("epsilon", "t_slow", "shift_fast", "shift_slow")},
            ),
            Check(
                "|Δ_ε|, n = 10 to 20",
                partial(_difference, tuned=False),
                Range(low=0.05),
                over={"of": ("C0", "C1")},
            ),
        ],
    ),
    Claim(
        "version-1",
        "Fig. S3",
        "With hoppings tuned to BTV's, the C0 energies differ from BTV's by about 0.2. The C1 "
        "energies differ at the first sites, and by about 1e-3 or less further along.",
        [
            Check("|Δ^C0|, n = 10 to 20", partial(_difference, of="C0"), near(0.2, 0.05)),
            Check(
                "|Δ^C1|, n ≤ 2",
                partial(_difference, of="C1", sites=slice(0, 2)),
                Range(low=0.05),
                one_suffices=True,
            ),
            Check(
                "|Δ^C1|, n = 10 to 20", partial(_difference, of="C1"), Range(high=2e-3, paper=1e-3)
            ),
            Check(
                "|Δ_t|, n ≤ 20",
                partial(_difference, of="hopping", sites=slice(0, 20)),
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
                "|Δ^C1| from ZP, n = 10 to 20",
                partial(_difference, of="C1", star="ZP"),
                Range(high=2e-3),
            )
        ],
    ),
)
