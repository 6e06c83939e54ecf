"""α_c against closed forms, other codes, and three indicators against each other."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from owc import InputError, Oscillator, PowerLaw, SpinBoson, Table, critical


@settings(max_examples=6)
@given(s=st.floats(0.05, 2), Lambda=st.floats(1.5, 10), omega=st.floats(0.1, 10))
def test_the_oscillator_is_critical_at_its_exact_coupling_on_c2(s, Lambda, omega):
    found = critical(Oscillator(omega), PowerLaw(s), Lambda)
    assert found.converged
    assert found.alpha_c == pytest.approx(s * omega / 2, rel=1e-9)


@pytest.mark.parametrize(("chain", "expected"), [("BTV", 0.228468), ("ZP", 0.193947)])
def test_wilson_chains_miss_the_oscillators_critical_coupling(chain, expected):
    assert critical(Oscillator(), PowerLaw(0.4), 4, chain).alpha_c == pytest.approx(expected, 3e-6)


@pytest.mark.parametrize("chain", ["C1", "C2"])
def test_a_gapped_bath_gives_the_oscillators_exact_critical_coupling(chain):
    found = critical(Oscillator(), Table([0.1, 1], [0.3, 0.3]), 4, chain)
    assert found.converged
    assert found.alpha_c == pytest.approx(1 / (0.3 * math.log(10)), rel=1e-9)


# C2: a separate DMRG code. BTV: NRG data of the repository Canonical111/LRI_public (CC BY 4.0).
@pytest.mark.parametrize(
    ("s", "chain", "expected"),
    [(0.3, "C2", 0.03649835), (0.6, "C1", 0.17177371), (0.6, "BTV", 0.2008115)],
)
def test_the_spins_critical_coupling_matches_other_codes(s, chain, expected):
    found = critical(SpinBoson(0.1), PowerLaw(s), 4, chain, precision=1e-5)
    assert found.converged and 0 < found.error <= 1e-5 * expected
    assert found.alpha_c == pytest.approx(expected, abs=found.error + 1e-6 * expected)


@pytest.mark.parametrize("search", ["susceptibility", "occupation"])
@pytest.mark.parametrize(("s", "expected"), [(0.3, 0.03649835), (0.6, 0.17177371)])
def test_the_other_searches_find_the_same_coupling(search, s, expected):
    found = critical(SpinBoson(0.1), PowerLaw(s), search=search, precision=1e-3)
    assert found.converged and found.alpha_c == pytest.approx(expected, abs=found.error)


def test_the_search_holds_its_course_at_small_s():
    found = critical(SpinBoson(0.1), PowerLaw(0.1), precision=1e-2)
    # For small s the polaron ansatz of Chin et al. gives sin(πs) e^(−s/2) Δ^(1−s) / (2π(1 − s)).
    assert found.converged
    assert found.alpha_c == pytest.approx(0.00654, rel=0.05)


@pytest.mark.parametrize(("s", "chain"), [(0, "C2"), (1, "C2"), (1.5, "BTV"), (0.7, "C0")])
def test_a_bath_without_a_critical_point_is_refused(s, chain):
    with pytest.raises(InputError, match="need"):
        critical(SpinBoson(), PowerLaw(s), 4, chain)
