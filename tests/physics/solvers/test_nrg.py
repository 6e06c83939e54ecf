import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from owc.errors import InputError, UnstableError
from owc.physics.harmonic import oscillator_chi
from owc.physics.impurity import Oscillator, SpinBoson
from owc.physics.solvers.nrg.run import run_lengths, run_nrg
from owc.physics.solvers.nrg.spectrum import Tridiagonalised
from tests.exact import diagonalise, susceptibility, toy_chain


@given(
    model=st.builds(SpinBoson, st.floats(0.1, 1), st.sampled_from([0, 0.03]))
    | st.builds(Oscillator, st.floats(0.9, 2), st.sampled_from([0, -0.03])),
    t_imp=st.floats(0.05, 0.5),
)
def test_nrg_that_discards_nothing_is_exact_diagonalisation(model, t_imp):
    chain, temperature = toy_chain(1, t_imp), 0.04
    found = run_nrg(model, chain, temperature=temperature, kept=25, bosons=5)
    exact = diagonalise(model, chain, bosons=5)
    assert found.energy == pytest.approx(exact.energy, abs=1e-12)
    assert found.gaps == pytest.approx(exact.gaps, rel=1e-9)
    assert found.magnetization == pytest.approx(exact.magnetization, abs=1e-10)
    assert found.parities == pytest.approx(0 if model.bias else exact.parities, abs=1e-6)
    assert found.chi == pytest.approx(susceptibility(model, chain, 5), rel=1e-6)
    thermal = susceptibility(model, chain, 5, levels=50, temperature=temperature)
    assert found.chi_thermal == pytest.approx(thermal, rel=1e-6)
    assert found.chi_dynamic == pytest.approx(thermal, rel=1e-6)


@pytest.mark.parametrize("bias", [0, 0.01])
def test_default_truncation_matches_exact_diagonalisation_within_its_error(bias):
    model, chain = SpinBoson(0.2, bias), toy_chain(3, t_imp=0.3)
    found = run_nrg(model, chain, levels=3)
    bosons = [7, 8, 8, 9]
    assert found.converged
    assert found.gaps == pytest.approx(diagonalise(model, chain, bosons, 3).gaps, rel=1e-4)
    assert found.chi == pytest.approx(susceptibility(model, chain, bosons), rel=1e-4)


@pytest.mark.parametrize("bias", [0, 1e-4])
def test_chi_is_the_slope_of_nrgs_own_magnetization_even_under_harsh_truncation(bias):
    def run(shift):
        return run_nrg(SpinBoson(0.2, bias + shift), toy_chain(5), kept=10, bosons=5)

    slope = (run(-1e-7).magnetization - run(1e-7).magnetization) / 2e-7
    found = run(0)
    assert found.chi == pytest.approx(slope, rel=1e-6)
    assert found.chi_dynamic != pytest.approx(slope, rel=1e-4)  # so it is a route of its own


def test_one_pass_gives_what_separate_runs_give_at_each_length():
    model, chain = SpinBoson(0.2), toy_chain(4)
    together = run_lengths(model, chain, dict.fromkeys(range(5), 1e-3), kept=20, bosons=6)
    for length, found in together.items():
        alone = run_nrg(model, chain.cut(length), temperature=1e-3, kept=20, bosons=6)
        assert found.gaps == pytest.approx(alone.gaps, rel=1e-12)
        assert found.chi_thermal == pytest.approx(alone.chi_thermal, rel=1e-12)


def test_a_biased_oscillator_is_displaced_by_chi_times_the_bias():
    model, chain = Oscillator(bias=1e-3), toy_chain(4)
    found = run_nrg(model, chain, levels=2, kept=40, bosons=8)
    expected = -model.bias * oscillator_chi(model, chain)
    assert found.magnetization == pytest.approx(expected, rel=1e-3)


def test_a_localised_spin_outgrows_the_fock_space_and_is_marked():
    found = run_nrg(SpinBoson(0.1, 1e-6), toy_chain(8, t_imp=0.9), kept=30, bosons=8)
    assert not found.converged


def test_a_temperature_far_above_the_last_shell_is_marked():
    found = run_nrg(SpinBoson(0.2), toy_chain(5, 0.1), temperature=0.1, kept=40, bosons=10)
    assert found.converged
    assert not found.thermal_converged


def test_more_levels_than_the_shell_holds_are_missing_and_marked():
    found = run_nrg(SpinBoson(), toy_chain(0), levels=8, kept=4, bosons=3)
    assert np.isnan(found.gaps).tolist() == [False] * 5 + [True] * 2
    assert not found.converged


def test_an_oscillator_past_its_critical_coupling_is_refused():
    with pytest.raises(UnstableError, match="alpha_c"):
        run_nrg(Oscillator(), toy_chain(2, t_imp=1.0))


@pytest.mark.parametrize(
    "options",
    [
        {"levels": 0},
        {"temperature": -1},
        {"kept": 1},
        {"bosons": 1},
        {"kept": 10**4},
        {"kept": 50.5},
    ],
)
def test_settings_out_of_range_are_refused_by_name(options):
    with pytest.raises(InputError, match=next(iter(options))):
        run_nrg(SpinBoson(), toy_chain(1), **options)


@pytest.mark.parametrize("unit", [1.0, 1e-90])
@pytest.mark.parametrize("coupling", [0.0, 1e-9, 1.0])
def test_sums_over_higher_levels_need_none_of_their_vectors(coupling, unit):
    rng = np.random.default_rng(0)
    noise, vectors = rng.standard_normal((30, 30)), rng.standard_normal((30, 6))
    matrix = np.diag(np.arange(30) // 3) + coupling * (noise + noise.T)  # triplets, if uncoupled
    levels, states = np.linalg.eigh(matrix)
    found = Tridiagonalised(unit * matrix)
    low = found.lowest(6)
    assert low @ low.T == pytest.approx(states[:, :6] @ states[:, :6].T, abs=1e-12)
    parts = states[:, 6:].T @ vectors
    expected = parts.T @ (parts / (levels[6:, None] - levels[:6]))
    assert unit * found.sum_above(6, vectors, found.energies[:6]) == pytest.approx(expected)
