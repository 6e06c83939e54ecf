"""Checks of a discretize dataset: the bath's own moments, the sum rules, and the C2 identity.

An open chain is built by contour integrals, its slow and fast halves apart, so nothing makes these
hold but the numbers being right. A scalar bath is treated as a 1×1 matrix. A new kind of chain gets
the checks that its entry in KINDS calls for.
"""

from collections.abc import Iterator, Mapping

import numpy as np
import xarray as xr
from scipy.linalg import eigvalsh_tridiagonal, solveh_banded

from owc.arrays import Array
from owc.formats.chain_dataset import wilson_chain
from owc.physics.bath.nodes import band_edge_of, fine_modes, reorganisation, reorganisation_matrix
from owc.physics.bath.sums import BaseBath
from owc.physics.chain.kinds import Kind, kind_of_scheme
from owc.physics.chain.wilson import WilsonChain
from owc.pipeline.stages.bath import bath_of
from owc.pipeline.stages.checks.comparing import mismatches, violations
from owc.pipeline.stages.checks.modes import StaticResponse
from owc.store.layout import Params

_POWER_LAW, _TABLE = 1e-8, 1e-5  # tolerances, relative to each site's energies
_GREEN = 1e-4  # relative; on the real axis, beside singular cutoffs
_SMALLEST = 1e-140  # LAPACK squares the hoppings
_FAR_BELOW = 1e-6  # of the lowest energy that a check asks about
_MODES_AN_OCTAVE = 8  # of the Gauss rule that stands for the bath
_HIGHEST_MOMENT = 2 * _MODES_AN_OCTAVE - 1  # to which that is exact
_SINGULAR = 1e-6  # of the hopping: a 1/G(0) below this counts as zero
_SETTLED = 1e-10  # relative: a mode that moves less when a site is cut does not feel the end


def check(
    data: xr.Dataset, params: Params, inputs: Mapping[str, xr.Dataset] | None
) -> Iterator[str]:
    """A sentence for each relation that a converged chain breaks."""
    if not data["converged"].all():
        return
    kind = kind_of_scheme(params["scheme"])
    plain = "s" in params and "band_edge" not in params and "bath_temperature" not in params
    tolerance = _POWER_LAW if plain else _TABLE
    for name, variable in data.variables.items():
        if variable.dims[:1] == ("site",):
            yield from violations(f"{name} is not a number", np.isfinite(variable.values), ["site"])
    if "variance" in data:
        yield from _variance(data, tolerance)
    if "broadening" in data or (kind.slow_shift and _matrices(data, "shift_slow").any()):
        yield from _static_sum_rule(data, tolerance)
    if params.get("self_energies"):
        yield from _rebuilt_green(data)
    if plain and kind.name in _CLOSED_FORMS:
        yield from _CLOSED_FORMS[kind.name](data, params)
    if "s" in params or inputs is not None:
        yield from _against_bath(data, params, inputs or {}, kind, tolerance)


def _against_bath(
    data: xr.Dataset, params: Params, inputs: Mapping[str, xr.Dataset], kind: Kind, tolerance: float
) -> Iterator[str]:
    """The moments and the ∫Γ/ω that this kind of chain keeps, by quadrature of the bath."""
    bath, temperature = bath_of(params, inputs), params.get("bath_temperature", 0)
    highest = 2 if "Lambda" in params else min(2 * data.sizes["site"] - 1, _HIGHEST_MOMENT)
    moments, sizes = _moments(bath, temperature, max(highest, 2))
    yield from _first_site(data, kind, moments, tolerance)
    if highest > 2 and not bath.is_matrix:
        yield from _higher_moments(data, moments, sizes, tolerance)
    if not kind.keeps_static or not data["bosonic"] or (static := reorganisation(bath)) == np.inf:
        return
    chain = wilson_chain(data, kind.name)
    found = [StaticResponse.of(chain.cut(n)).reorganisation for n in range(chain.length + 1)]
    name = f"t_imp² (h⁻¹)₀₀ of the {kind.name} chain"
    yield from mismatches(name, found, static, tolerance * static, "∫Γ/ω is", ["length"])
    if kind.name == "gauss":
        yield from _gauss_points(chain, bath, tolerance)


def _matrices(data: xr.Dataset, name: str, leading: int = 1) -> Array:
    """A variable as complex matrices behind its `leading` dimensions; zero if the kind has none."""
    if name not in data:
        return 0 * _matrices(data, "epsilon")
    values = data[name].values + 0j
    return np.asarray(values if values.ndim > leading else values[..., None, None])


def _size(matrices: Array) -> Array:
    return np.asarray(abs(matrices).max(axis=(-2, -1)))


def _moments(bath: BaseBath, temperature: float, highest: int) -> tuple[Array, Array]:
    """∫ω^k Γ for k up to `highest`, and the trace of ∫|ω|^k Γ; at a temperature, of that bath."""
    lowest = _FAR_BELOW * (temperature or band_edge_of(bath))
    rule = fine_modes(bath, lowest, order=_MODES_AN_OCTAVE)
    omega, weights = rule.nodes, rule.weights
    if temperature:  # each mode is absorbed n times for every n + 1 that it is emitted
        occupied = (np.exp(-omega / temperature) / -np.expm1(-omega / temperature))[:, None, None]
        # Modes too slow for the rule are classical, with n = T/ω.
        slowest = 2 * temperature * (reorganisation_matrix(bath) - rule.integral(1 / omega))
        omega = np.concatenate([omega, -omega, [0]])
        weights = np.concatenate([weights * (occupied + 1), weights * occupied, [slowest]])
    powers = omega ** np.arange(highest + 1)[:, None]
    return np.tensordot(powers, weights, 1), abs(powers) @ np.einsum("nii->n", weights).real


def _first_site(data: xr.Dataset, kind: Kind, moments: Array, tolerance: float) -> Iterator[str]:
    """Site 0 and its couplings have the bath's ∫Γ, ∫ωΓ and ∫ω²Γ, as far as the kind keeps them."""
    t_imp, epsilon = _matrices(data, "t_imp", 0), _matrices(data, "epsilon")[0]
    slow, fast = _matrices(data, "t_slow")[0], _matrices(data, "t_fast")[0]
    of_site = {
        "t_imp²": np.eye(len(t_imp)),
        "t_imp² ε_0": epsilon,
        "t_imp² (ε_0² + t_S² + t_F²)": epsilon @ epsilon + slow @ slow + fast @ fast,
    }
    for k, (name, moment) in enumerate(list(of_site.items())[: kind.moments]):
        size = _size(moments[0]) ** (1 - k / 2) * _size(moments[2]) ** (k / 2)
        error = _size(t_imp @ moment @ t_imp - moments[k]) / size
        if not error <= tolerance:
            yield f"{name} is off the bath's {('∫Γ', '∫ωΓ', '∫ω²Γ')[k]} by {error:.2g} (relative)"


def _higher_moments(
    data: xr.Dataset, moments: Array, sizes: Array, tolerance: float
) -> Iterator[str]:
    """N + 1 sites of a chain without a mesh keep the moments up to ω^(2N+1)."""
    hopping = data["t_slow"].values[:_HIGHEST_MOMENT][:-1]
    h = (
        np.diag(data["epsilon"].values[:_HIGHEST_MOMENT])
        + np.diag(hopping, 1)
        + np.diag(hopping, -1)
    )
    found = [
        float(data["t_imp"]) ** 2 * np.linalg.matrix_power(h, k)[0, 0] for k in range(len(sizes))
    ]
    exact, allowed = moments[:, 0, 0].real, tolerance * sizes
    yield from mismatches("a moment", found, exact, allowed, "the bath has", ["power"])


def _gauss_points(chain: WilsonChain, bath: BaseBath, tolerance: float) -> Iterator[str]:
    """At the rule's points x, ∫Γ/(ω + x) lies between its values without and with the closure."""
    points = chain.scale[1:][chain.scale[1:] > chain.scale[-1]]
    rule = fine_modes(bath, chain.scale[-1] / 4, order=_MODES_AN_OCTAVE)
    exact = 1 / np.add.outer(points, rule.nodes) @ rule.weights.ravel().real

    def on_chain(onsite: Array, x: float) -> float:
        bands = np.array([onsite + x, np.append(chain.hopping, 0)])
        return float(chain.t_imp**2 * solveh_banded(bands, np.eye(len(onsite))[0], lower=True)[0])

    lower, upper = (
        np.array([on_chain(e, x) for x in points]) for e in (chain.bulk_onsite, chain.onsite)
    )
    holds = (lower <= exact * (1 + tolerance)) & (upper >= exact * (1 - tolerance))
    yield from violations("it does not have the bath's Σ", holds, ["point"])


def _variance(data: xr.Dataset, tolerance: float) -> Iterator[str]:
    scale = data["scale"].values[:, None, None]
    slow, fast = _matrices(data, "t_slow") / scale, _matrices(data, "t_fast") / scale
    variance = _matrices(data, "variance")
    holds = _size(slow @ slow + fast @ fast - variance) <= tolerance * (1 + _size(variance))
    yield from violations("t_S² + t_F² is not the variance", holds, ["site"])


def _static_sum_rule(data: xr.Dataset, tolerance: float) -> Iterator[str]:
    """Σ_n^S(0) = t_n G_n+1(0) t_n, in the unit of site n."""
    scale = data["scale"].values[:, None, None]
    slow = _matrices(data, "t_slow") / scale
    sigma_slow = (_matrices(data, "shift_slow") - 1j * _matrices(data, "broadening")) / scale
    onsite = (_matrices(data, "epsilon") + _matrices(data, "shift_fast")) / scale
    inverse_green = -(onsite + sigma_slow)[1:] * scale[1:] / scale[:-1]
    green = np.linalg.pinv(inverse_green)
    terms = _size(onsite[1:]) + _size(sigma_slow[1:])
    expected = slow[:-1] @ green @ slow[:-1]
    allowed = tolerance * (1 + _size(expected) * (1 + _size(green) * terms))
    # With a pole or zero of G at ω = 0, as in a symmetric gap, the rule does not apply.
    singular = np.linalg.svd(inverse_green, compute_uv=False)[:, -1] < _SINGULAR * _size(slow[:-1])
    holds = singular | (_size(sigma_slow[:-1] - expected) <= allowed)
    fault = "the shifts break the static sum rule with the next site"
    yield from violations(fault, holds, ["site"])


def _rebuilt_green(data: xr.Dataset) -> Iterator[str]:
    exact, full = (_matrices(data.sel(variant=name), "green") for name in ("exact", "full"))
    holds = _size(full - exact) <= _GREEN * _size(exact)
    yield from violations("the full continued fraction is not the bath's G", holds, ["frequency"])


def _star(data: xr.Dataset, params: Params) -> Iterator[str]:
    """A power law's BTV or ZP chain, diagonalised, must give back the modes of its star.

    Mode m ≥ 1 stands for the interval below Λ^−(m−1+z), and lies at a fixed fraction of that.
    """
    p, q = params["s"] + 1, 1 / params["Lambda"]
    if params["scheme"] == "BTV":
        fraction = p / (p + 1) * (1 - q ** (p + 1)) / (1 - q**p)
    else:
        fraction = ((1 - q**p) / (-p * np.log(q))) ** (1 / p)
    sites = int((data["scale"] > _SMALLEST).sum())
    if sites < 2:
        return
    # The lowest few modes feel the end of the chain, and move when it is cut a site shorter.
    levels, shorter = _levels(data, sites)[:-1], _levels(data, sites - 1)
    mode = np.arange(sites - 1)
    settled = (abs(shorter / levels - 1) < _SETTLED) & (mode > 0)
    exact = fraction * q ** (mode - 1 + params.get("z", 1.0))
    # For s < 0 the chain is nearly singular, and its rounding errors grow in the low modes.
    allowed = (1e-8 + 1e-13 * q ** (min(p - 1, 0) * mode)) * exact
    yield from mismatches(
        "an eigenvalue", levels, exact, allowed, "the star has", ["mode"], settled
    )


def _levels(data: xr.Dataset, sites: int) -> Array:
    """Falling. Bisection keeps the relative accuracy of the small ones."""
    diagonal, hopping = data["epsilon"].values[:sites], data["t_slow"].values[: sites - 1]
    rising = eigvalsh_tridiagonal(diagonal, hopping, lapack_driver="stebz", tol=1e-300)
    return np.asarray(rising[::-1])


def _jacobi(data: xr.Dataset, params: Params) -> Iterator[str]:
    """The polynomials that are orthogonal under ω^s on [0, 1] are Jacobi's."""
    s, n = params["s"], data["site"].values
    k = 2 * n + s + 2
    exact = {
        "epsilon": np.append((s + 1) / (s + 2), (1 + s**2 / (k * (k + 2)))[:-1] / 2),
        "t_slow": (n + 1) * (n + s + 1) / (k * np.sqrt(k**2 - 1)),
    }
    for name, values in exact.items():
        yield from mismatches(
            name, data[name], values, _POWER_LAW, "the closed form gives", ["site"]
        )


_CLOSED_FORMS = {"BTV": _star, "ZP": _star, "tedopa": _jacobi}  # for the plain power law
