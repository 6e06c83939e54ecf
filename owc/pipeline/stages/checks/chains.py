"""Checks of a discretize dataset: the bath's own moments, the sum rules, and the C2 identity.

The chain is built by contour integrals, its slow and fast halves apart, so nothing makes these
hold but the numbers being right. A scalar bath is treated as a 1×1 matrix.
"""

from collections.abc import Iterator, Mapping

import numpy as np
import xarray as xr

from owc.arrays import Array
from owc.formats.chain_dataset import wilson_chain
from owc.pipeline.stages.checks.comparing import mismatches, violations
from owc.pipeline.stages.checks.modes import Response
from owc.pipeline.stages.checks.stars import check_star
from owc.store.layout import Params

_POWER_LAW, _TABLE = 1e-8, 1e-5  # tolerances, relative to each site's energies
_GREEN = 1e-4  # relative; on the real axis, beside singular cutoffs


def check_chain(
    data: xr.Dataset, params: Params, inputs: Mapping[str, xr.Dataset] | None
) -> Iterator[str]:
    if not data["converged"].all():
        return
    tolerance = _POWER_LAW if "s" in params else _TABLE
    for name, variable in data.variables.items():
        if variable.dims[:1] == ("site",):
            yield from violations(f"{name} is not a number", np.isfinite(variable.values), ["site"])
    if "s" in params:
        moments = [np.array([[2 / (params["s"] + 1 + k)]]) for k in range(3)]
        yield from _first_site(data, params, moments, tolerance)
        yield from _power_law(data, params)
    elif inputs is not None:
        yield from _first_site(data, params, _table_moments(inputs["bath"]), tolerance)
    if params["scheme"] == "open":
        yield from _sum_rules(data, tolerance)
    if params.get("self_energies"):
        yield from _rebuilt_green(data)


def _matrices(data: xr.Dataset, name: str, leading: int = 1) -> Array:
    """A variable as complex matrices behind its `leading` dimensions."""
    if name in data:
        values = data[name].values + 0j
    else:
        values = data[f"{name}_re"].values + 1j * data[f"{name}_im"].values
    return np.asarray(values if values.ndim > leading else values[..., None, None])


def _size(matrices: Array) -> Array:
    return np.asarray(abs(matrices).max(axis=(-2, -1)))


def _table_moments(bath: xr.Dataset) -> list[Array]:
    """∫ω^k Γ for k = 0, 1, 2. Simpson's rule is exact, as Γ is linear between rows."""
    omega, gamma = bath["omega"].values, _matrices(bath, "gamma")
    middle, mean = (omega[1:] + omega[:-1]) / 2, (gamma[1:] + gamma[:-1]) / 2
    points = ((1, omega[:-1], gamma[:-1]), (4, middle, mean), (1, omega[1:], gamma[1:]))
    return [
        np.sum([np.tensordot(c / 6 * np.diff(omega) * w**k, g, 1) for c, w, g in points], axis=0)
        for k in range(3)
    ]


def _first_site(
    data: xr.Dataset, params: Params, moments: list[Array], tolerance: float
) -> Iterator[str]:
    """An open chain keeps three moments of Γ, a BTV chain two, and a ZP chain the weight."""
    t_imp, epsilon = _matrices(data, "t_imp", 0), _matrices(data, "epsilon")[0]
    of_site = {"t_imp²": np.eye(len(t_imp))}
    if params["scheme"] != "ZP":
        of_site["t_imp² ε_0"] = epsilon
    if params["scheme"] == "open":
        slow, fast = _matrices(data, "t_slow")[0], _matrices(data, "t_fast")[0]
        of_site["t_imp² (ε_0² + t_S² + t_F²)"] = epsilon @ epsilon + slow @ slow + fast @ fast
    for k, (name, moment) in enumerate(of_site.items()):
        size = _size(moments[0]) ** (1 - k / 2) * _size(moments[2]) ** (k / 2)
        error = _size(t_imp @ moment @ t_imp - moments[k]) / size
        if not error <= tolerance:
            yield f"{name} is off the bath's {('∫Γ', '∫ωΓ', '∫ω²Γ')[k]} by {error:.2g} (relative)"


def _sum_rules(data: xr.Dataset, tolerance: float) -> Iterator[str]:
    scale = data["scale"].values[:, None, None]
    slow, fast = _matrices(data, "t_slow") / scale, _matrices(data, "t_fast") / scale
    variance = _matrices(data, "variance")
    holds = _size(slow @ slow + fast @ fast - variance) <= tolerance * (1 + _size(variance))
    yield from violations("t_S² + t_F² is not the variance", holds, ["site"])

    # Σ_n^S(0) = t_n G_n+1(0) t_n, in the unit of site n.
    sigma_slow = (_matrices(data, "shift_slow") - 1j * _matrices(data, "broadening")) / scale
    onsite = (_matrices(data, "epsilon") + _matrices(data, "shift_fast")) / scale
    inverse_green = -(onsite + sigma_slow)[1:] * scale[1:] / scale[:-1]
    green = np.linalg.pinv(inverse_green)
    terms = _size(onsite[1:]) + _size(sigma_slow[1:])
    expected = slow[:-1] @ green @ slow[:-1]
    allowed = tolerance * (1 + _size(expected) * (1 + _size(green) * terms))
    # With a pole or zero of G at ω = 0, as in a symmetric gap, the rule does not apply.
    singular = np.linalg.svd(inverse_green, compute_uv=False)[:, -1] < 1e-6 * _size(slow[:-1])
    holds = singular | (_size(sigma_slow[:-1] - expected) <= allowed)
    fault = "the shifts break the static sum rule with the next site"
    yield from violations(fault, holds, ["site"])


def _rebuilt_green(data: xr.Dataset) -> Iterator[str]:
    exact, full = (_matrices(data.sel(variant=name), "green") for name in ("exact", "full"))
    holds = _size(full - exact) <= _GREEN * _size(exact)
    yield from violations("the full continued fraction is not the bath's G", holds, ["frequency"])


def _power_law(data: xr.Dataset, params: Params) -> Iterator[str]:
    s = params["s"]
    if params["scheme"] != "open":
        yield from check_star(data, params)
    elif s > 0:
        chain = wilson_chain(data, "C2")
        found = [Response.of(chain.cut(n)).reorganisation for n in range(chain.length + 1)]
        name, exact = "t_imp² (h⁻¹)₀₀ of the C2 chain", 2 / s
        yield from mismatches(name, found, exact, _POWER_LAW * exact, "∫Γ/ω is", ["length"])
