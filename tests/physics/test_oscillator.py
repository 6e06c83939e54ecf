"""The oscillator goes through the same solver as the spin; its closed forms are the check."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from owc import Accuracy, InputError, Oscillator, PowerLaw, make_chain, solve
from owc.physics.solvers.vmps.driver import Vmps


def one_particle_matrix(chain):
    return np.diag(chain.onsite) + np.diag(chain.hopping, 1) + np.diag(chain.hopping, -1)


def normal_modes(omega, chain):
    """Of H = ½ p·h·p + ½ x·v·x, where only v holds the coupling to the impurity."""
    h = np.pad(one_particle_matrix(chain), (1, 0))
    h[0, 0] = omega
    v = h.copy()
    v[0, 1] = v[1, 0] = chain.t_imp
    return np.linalg.svd(np.linalg.cholesky(v).T @ np.linalg.cholesky(h), compute_uv=False)[::-1]


@pytest.mark.parametrize(("alpha", "longest"), [(0.1, 12), (0.199, 12), (0.1999, 6)])
def test_chi_on_c2_is_exact_at_every_length(alpha, longest):
    chain = make_chain(PowerLaw(0.4, alpha), 4, 12).bosonic()
    solver = Vmps(Oscillator(), 2, Accuracy())
    for length in range(longest + 1):
        found = solver.solve(chain.cut(length))
        assert found.converged
        assert found.chi == pytest.approx(1 / (1 - 2 * alpha / 0.4), rel=1e-4)


@settings(max_examples=10)
@given(
    s=st.floats(0.2, 1.5),
    Lambda=st.floats(2, 8),
    length=st.integers(0, 7),
    kind=st.sampled_from(["C0", "C1", "C2", "BTV"]),
    omega=st.floats(0.2, 2),
    nearness=st.floats(0.05, 0.99),
)
def test_levels_are_sums_of_normal_modes(s, Lambda, length, kind, omega, nearness):
    chain = make_chain(PowerLaw(s, nearness * s * omega / 2), Lambda, length, kind)
    modes, levels = normal_modes(omega, chain), [0.0]
    for mode in modes:
        levels = sorted(level + quanta * mode for level in levels for quanta in range(5))[:5]
    found = solve(Oscillator(omega), chain, levels=5)
    assert found.converged
    assert_allclose(found.gaps, levels[1:], rtol=3e-5)
    zero_point = (omega + chain.onsite.sum()) / 2
    assert found.energy == pytest.approx(modes.sum() / 2 - zero_point, abs=2e-8)


def test_thermal_chi_does_not_depend_on_temperature():
    found = solve(Oscillator(), make_chain(PowerLaw(0.4, 0.19), 4, 3), temperature=0.03 * 4.0**-3)
    assert found.converged and found.targets > 6
    assert found.chi_thermal == pytest.approx(20, rel=3e-4)


def test_shifted_basis_holds_a_million_bosons():
    chain, bias = make_chain(PowerLaw(0.4, 0.19), 4, 12), 3.0
    found = solve(Oscillator(bias=bias), chain, levels=2)
    column = np.linalg.solve(one_particle_matrix(chain), np.eye(13)[0])
    assert found.converged and found.occupations[-1] > 1e6
    assert found.magnetization == pytest.approx(-20 * bias, rel=1e-6)
    assert_allclose(found.displacements, 20 * bias * chain.t_imp * column, rtol=1e-6)


@pytest.mark.parametrize("method", ["vmps", "nrg"])
def test_an_oscillator_past_its_critical_coupling_is_refused(method):
    with pytest.raises(InputError, match=r"1\.05 times"):
        solve(Oscillator(), make_chain(PowerLaw(0.4, 0.21), 4, 3), method=method)
