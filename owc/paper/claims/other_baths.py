"""What the paper says of matrix and fermionic baths. The tables are in config/baths/.

No solver here takes fermions, so the claims on them are judged for a level without interaction
(U = 0), whose Green function is G(z) = 1/(z − ε_d − Σ(z)). That is their limit.
"""

import numpy as np
import xarray as xr

from owc.arrays import Array
from owc.paper.claims.evidence import Evidence, Measured, labelled_points, ratio
from owc.paper.claims.verdicts import Check, Claim, Range, near, vanishing

BAND, HEIGHT = (-0.25, 1.0), 0.016  # of lopsided-band.dat, whose Σ has a closed form
TILT = 1e-6  # of nearly-symmetric.dat
LEVELS = (-0.03, 0.02, 0.07)  # ε_d: a half-width below the resonance, at it, and one above
LOW_FREQUENCY = 1e-3  # far below the level's half-width of 0.05, and far above the chains' ends
_LOG_STEP = 0.1  # the trapezoid rule in ln ν is exact to rounding at this step
_MATSUBARA = np.exp(np.arange(-25, 15, _LOG_STEP))


def _norm(matrices: Array) -> Array:
    return np.asarray(np.linalg.norm(matrices, axis=(-2, -1)))


def _two_flavours(evidence: Evidence) -> xr.Dataset:
    return evidence.chain(bath="two-flavours", self_energies=True)


def _matrix_green(evidence: Evidence) -> list[Measured]:
    chain = _two_flavours(evidence)
    full, exact = (chain["green"].sel(variant=name).values for name in ("full", "exact"))
    return labelled_points(
        "ω", _norm(full - exact) / _norm(exact), float(chain["error"]), chain.omega.values
    )


def _matrix_static(evidence: Evidence) -> list[Measured]:
    """G(0) of each C2 chain against the bath's G at the lowest stored frequency."""
    chain = _two_flavours(evidence)
    lowest = np.argsort(abs(chain["omega"].values))[0]
    exact = chain["green"].sel(variant="exact").isel(omega=lowest).values
    bulk = chain["epsilon"].values + chain["shift_fast"].values
    hopping, rebuilt = chain["t_slow"].values, []
    for length, slow_shift in enumerate(chain["shift_slow"].values):
        green = -np.linalg.inv(bulk[length] + slow_shift)
        for n in reversed(range(length)):
            green = -np.linalg.inv(bulk[n] + hopping[n] @ green @ hopping[n])
        rebuilt.append(green)
    return labelled_points(
        "N", _norm(np.array(rebuilt) - exact) / _norm(exact), float(chain["error"])
    )


def _matrix_scales(evidence: Evidence) -> list[Measured]:
    chain = _two_flavours(evidence)
    size = np.maximum(_norm(chain["epsilon"].values), _norm(chain["t_slow"].values))
    return labelled_points(
        "n", size[:-1] / size[1:], 10 * float(chain["error"]), chain["site"].values[1:]
    )


def _shifts(evidence: Evidence, bath: str) -> list[Measured]:
    chain = evidence.chain(bath=bath, scheme="open")
    size = np.maximum(abs(chain["shift_fast"].values), abs(chain["shift_slow"].values))
    return labelled_points("n", size / chain["scale"].values, float(chain["error"]))


def _exact_self_energy(z: Array) -> Array:
    return np.asarray(HEIGHT * np.log((z - BAND[0]) / (z - BAND[1])))


def _self_energy(chain: xr.Dataset, z: Array, dropped: int = 0) -> Array:
    """Σ(z) of the chain's sites alone, less the last `dropped`. An open chain is closed as C2."""
    sites = slice(chain.sizes["site"] - dropped)
    onsite, hopping = chain["epsilon"].values[sites], chain["t_slow"].values[sites]
    if "shift_fast" in chain:
        onsite = onsite + chain["shift_fast"].values[sites]
        onsite[-1] += chain["shift_slow"].values[sites][-1]
    green = np.zeros_like(z)
    for energy, coupling in zip(onsite[::-1], hopping[::-1], strict=True):
        green = 1 / (z - energy - coupling**2 * green)
    return np.asarray(float(chain["t_imp"]) ** 2 * green)


def _level_green(z: Array, self_energy: Array) -> Array:
    """By level, then by frequency."""
    return np.asarray(1 / (z - np.array(LEVELS)[:, None] - self_energy))


def _peak_height(evidence: Evidence, Lambda: float) -> list[Measured]:
    """−Im G(iν) at small ν over the exact one, averaged over a period of its ripple in ln ν.

    It is the spectral function with a Lorentzian broadening, which leaves no choice to us.
    The error is the change on dropping two sites.
    """
    chain = evidence.chain(bath="lopsided-band", scheme="open", Lambda=Lambda)
    z = 1j * LOW_FREQUENCY * Lambda ** -np.linspace(0, 2, 64, endpoint=False)
    exact = _level_green(z, _exact_self_energy(z)).imag
    height, shorter = (
        np.mean(_level_green(z, _self_energy(chain, z, dropped)).imag / exact, axis=1)
        for dropped in (0, 2)
    )
    return labelled_points("ε_d", height, abs(height - shorter), LEVELS)


def _artefact(chain: xr.Dataset, of: str) -> Measured:
    """The largest error of Σ(iν), relative, or of the level's occupation, absolute."""
    z = 1j * _MATSUBARA
    exact, sizes = _exact_self_energy(z), []
    for sigma in _self_energy(chain, z), _self_energy(chain, z, dropped=2):
        if of == "Σ(iν)":
            errors = (sigma / exact - 1)[_MATSUBARA >= LOW_FREQUENCY]
        else:  # n = ½ + ∫ Re G(iν) dν/π
            difference = (_level_green(z, sigma) - _level_green(z, exact)).real
            errors = difference @ _MATSUBARA * _LOG_STEP / np.pi
        sizes.append(float(abs(errors).max()))
    return Measured(sizes[0], abs(sizes[0] - sizes[1]))


def _against_star(evidence: Evidence, of: str, scheme: str) -> Measured:
    """A two-sided BTV or ZP chain at Λ = 4 has as many sites to a decade as C2 at Λ = 2."""
    ours = evidence.chain(bath="lopsided-band", scheme="open", Lambda=2)
    theirs = evidence.chain(bath="lopsided-band", scheme=scheme)
    return ratio(_artefact(ours, of), _artefact(theirs, of))


CLAIMS = (
    Claim(
        "matrix-baths",
        "Sec. S-1 B",
        "The construction carries over to a matrix bath that no fixed rotation makes diagonal.",
        [
            Check(
                "relative deviation of the continued fraction from G(ω), 2×2",
                _matrix_green,
                vanishing(1e-8),
            ),
            Check("relative deviation of G(0) on C2", _matrix_static, vanishing(1e-4)),
            Check(
                "factor by which max(‖ε_n‖, ‖t_n‖) falls in a step, Λ = 4",
                _matrix_scales,
                Range(2, 8, paper=4),
            ),
        ],
    ),
    Claim(
        "symmetric-baths",
        "after Eq. (4)",
        "The shifts vanish for a symmetric bath, and in general not for an asymmetric one.",
        [
            Check(
                "larger |δε_n| over the site's scale, for a band tilted by 1e-6",
                lambda evidence: _shifts(evidence, "nearly-symmetric"),
                vanishing(10 * TILT),
            ),
            Check(
                "the same for a lopsided band",
                lambda evidence: _shifts(evidence, "lopsided-band"),
                Range(low=0.01),
                one_suffices=True,
            ),
        ],
    ),
    Claim(
        "kondo-height",
        "footnote after Eq. (4)",
        "On C2 the Anderson model's resonance has the right height at ω = 0, whatever Λ. Judged "
        "at U = 0 only.",
        [
            Check(
                "height over the exact one, averaged over ln ω",
                _peak_height,
                near(1, 0.01),
                over={"Lambda": (2, 4)},
            )
        ],
    ),
    Claim(
        "dmft-artefacts",
        "conclusions",
        "For the asymmetric baths of DMFT, C2 avoids the artefacts of conventional chains. Judged "
        "at U = 0 only.",
        [
            Check(
                "largest error on C2 over that on a conventional chain with as many sites",
                _against_star,
                Range(high=1),
                over={"of": ("Σ(iν)", "occupation"), "scheme": ("BTV", "ZP")},
            )
        ],
    ),
)
