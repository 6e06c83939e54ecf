import pytest

from owc import Oscillator, PowerLaw, SpinBoson, make_chain, solve
from owc.physics.harmonic import oscillator_chi
from owc.physics.solvers.nrg.run import LADDER, run_lengths, run_nrg


@pytest.mark.parametrize("kind", ["C0", "C1", "BTV"])
def test_tw_gw_and_dynamic_chi_follow_the_continued_fraction_without_a_slow_shift(kind):
    chain = make_chain(PowerLaw(0.4, 0.199), 4, 5, kind).bosonic()
    found = run_lengths(Oscillator(), chain, dict(enumerate(0.1 * chain.scale)), levels=2)
    for length, shell in found.items():
        exact = oscillator_chi(Oscillator(), chain.cut(length))
        assert shell.converged and shell.thermal_converged
        averages = [shell.chi, shell.chi_thermal, shell.chi_dynamic]
        assert averages == pytest.approx([exact] * 3, rel=3e-3)


# The couplings are α_c, as `owc critical --model spin-boson --s S` finds it.
@pytest.mark.parametrize(("s", "alpha"), [(0.6, 0.17177371), (0.8, 0.4103316), (0.9, 0.6444378)])
def test_nrg_and_vmps_agree_on_the_critical_c1_chain(s, alpha):
    chain = make_chain(PowerLaw(s, alpha), 4, 8, "C1")
    by_nrg, by_vmps = (solve(SpinBoson(), chain, method=method) for method in ("nrg", "vmps"))
    assert by_nrg.converged
    assert by_nrg.gaps == pytest.approx(by_vmps.gaps, rel=by_nrg.error)
    assert by_nrg.chi == pytest.approx(by_vmps.chi, rel=by_nrg.error)
    assert list(by_nrg.parities) == list(by_vmps.parities)


def test_nrg_and_vmps_agree_with_a_bias_at_a_temperature():
    model, chain = SpinBoson(0.1, 1e-3), make_chain(PowerLaw(0.7, 0.1), 4, 3, "C2")
    by_nrg, by_vmps = (solve(model, chain, temperature=2e-3, method=m) for m in ("nrg", "vmps"))
    assert by_nrg.converged
    for name in ("energy", "gaps", "chi", "chi_thermal", "magnetization", "magnetization_thermal"):
        assert getattr(by_nrg, name) == pytest.approx(getattr(by_vmps, name), rel=1e-3)


def test_an_error_that_two_truncations_share_is_caught_by_the_dynamic_chi():
    chain = make_chain(PowerLaw(0.2, 0.0927), 4, 8, "C1").bosonic()
    small, large = (run_nrg(Oscillator(), chain, levels=2, kept=k, bosons=10) for k in (32, 42))
    true_error = abs(large.chi / oscillator_chi(Oscillator(), chain) - 1)
    assert abs(small.chi / large.chi - 1) < 0.01 < true_error
    assert not large.converged


def test_a_mode_that_a_slow_oscillator_crowds_out_counts_as_an_error():
    model, chain = Oscillator(omega=0.01), make_chain(PowerLaw(0.4, 0.0005), 4, 2)
    exact = solve(model, chain, levels=2).gaps
    crowded = run_nrg(model, chain.bosonic(), levels=2, kept=70, bosons=13)
    assert 0.005 < abs(crowded.gaps[0] / exact[0] - 1) < crowded.error
    assert not crowded.converged


def test_higher_levels_that_two_truncations_get_wrong_alike_are_marked():
    chain = make_chain(PowerLaw(0.3, 0.00015), 2.5, 2, z=0.1).bosonic()
    small, large, best = (
        run_nrg(Oscillator(omega=0.01), chain, levels=15, kept=kept, bosons=bosons)
        for kept, bosons in ((70, 13), (92, 15), (118, 17))
    )
    assert small.gaps == pytest.approx(large.gaps, rel=1e-4)
    assert large.gaps != pytest.approx(best.gaps, rel=0.05)
    assert not large.converged


def test_chi_of_a_biased_oscillator_survives_rounding_on_a_very_long_chain():
    model, chain = Oscillator(bias=0.1), make_chain(PowerLaw(1.0, 0.2), 9, 50, "C1").bosonic()
    found = run_nrg(model, chain, levels=2, kept=20, bosons=6)
    assert found.chi == pytest.approx(oscillator_chi(model, chain), rel=1e-2)


def test_a_localised_spin_is_marked_without_trying_the_largest_truncation():
    chain = make_chain(PowerLaw(0.5, 0.3), 4, 3, "C2").bosonic()
    found = run_nrg(SpinBoson(), chain)
    assert not found.converged
    assert found.truncation != LADDER[-1]
