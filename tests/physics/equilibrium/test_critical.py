"""α_c of the model itself."""

import math

import numpy as np
import pytest

import owc
from owc import Form, Impurity, Modes, Oscillator, PowerLaw, SpinBoson
from owc.physics.critical.extrapolation import limit_of_roots


def critical(model, bath, **options):
    return owc.critical(model, bath, chain="continuum", **options)


@pytest.mark.parametrize(
    ("s", "known", "precision"), [(0.3, 0.03464732, 1e-3), (0.6, 0.15584591, 1e-5)]
)
def test_the_error_covers_the_limit_of_gauss_chains(s, known, precision):
    """The values, good to 2e-7, are from our VMPS: benchmarks/expected_values.py remakes them."""
    found = critical(SpinBoson(0.1), PowerLaw(s), precision=precision)
    assert found.converged
    assert abs(found.alpha_c - known) <= found.error + 2e-7 * known
    assert found.error <= precision * known


def test_the_phases_lie_on_either_side():
    spin, bath = SpinBoson(0.4), Form("exponential", s=0.7, cutoff=2)
    alpha_c = critical(spin, bath, precision=1e-2).alpha_c
    sides = [bath.scaled(alpha_c * factor) for factor in (0.9, 1.1)]
    phases = [owc.equilibrium(spin, side, tolerance=1e-2).phase for side in sides]
    assert phases == ["delocalised", "localised"]


def test_the_oscillator_turns_soft_where_the_bath_takes_its_stiffness():
    found = critical(Oscillator(1.3), PowerLaw(0.4))
    assert found.alpha_c == pytest.approx(0.4 * 1.3 / 2, rel=1e-12)
    assert found.converged


def test_a_level_that_comes_down_first_is_a_level_crossing():
    """An inert level lies below the spin until well past the spin's own α_c."""
    hamiltonian = [[0, -0.05, 0], [-0.05, 0, 0], [0, 0, -0.3]]
    found = critical(Impurity(hamiltonian, np.diag([1, -1, 0])), PowerLaw(0.6), precision=1e-2)
    assert (found.transition, found.converged) == ("level crossing", False)


def test_a_geometric_sequence_is_extrapolated_within_its_error():
    roots = [1 + 0.7**n + 0.5 * 0.3**n for n in range(9)]
    limit, error = limit_of_roots(roots)
    assert abs(limit - 1) < error < abs(roots[-1] - 1) / 2
    assert limit_of_roots(roots[:4])[1] == math.inf


@pytest.mark.parametrize(
    ("model", "bath", "options", "cause"),
    [
        (SpinBoson(), PowerLaw(0.5), {"Lambda": 2}, "Lambda does not apply"),
        (SpinBoson(), PowerLaw(1.2), {}, "s < 1"),
        (SpinBoson(bias=0.1), PowerLaw(0.5), {}, "removes the transition"),
        (SpinBoson(), Modes([1, 2], [1, 1]), {}, "a list of modes"),
        (SpinBoson(), owc.Table([-1, 1], [1, 1]), {}, "negative frequencies"),
        (Impurity([[0, 1], [1, 1]], [[1, 0], [0, -1]]), PowerLaw(0.5), {}, "symmetry"),
    ],
)
def test_bad_input_is_refused_by_its_cause(model, bath, options, cause):
    with pytest.raises(owc.InputError, match=cause):
        critical(model, bath, **options)
