import pytest

from owc import Oscillator, PowerLaw, SpinBoson, make_chain, solve
from owc.models.oscillator import susceptibility
from owc.solvers.nrg.run import run_lengths


@pytest.mark.parametrize("kind", ["C0", "C1", "BTV"])
def test_tw_gw_and_dynamic_chi_follow_the_continued_fraction_without_a_slow_shift(kind):
    chain = make_chain(PowerLaw(0.4, 0.199), 4, 5, kind).bosonic()
    found = run_lengths(Oscillator(), chain, dict(enumerate(0.1 * chain.scale)), levels=2)
    for length, shell in found.items():
        exact = susceptibility(Oscillator(), chain.cut(length))
        assert shell.converged and shell.thermal_converged
        averages = [shell.chi, shell.chi_thermal, shell.chi_dynamic]
        assert averages == pytest.approx([exact] * 3, rel=1e-3)


# The couplings are α_c, as found by `owc critical`.
@pytest.mark.parametrize(("s", "alpha"), [(0.6, 0.17177371), (0.8, ALPHA8)])
def test_nrg_and_vmps_agree_on_the_critical_c1_chain(s, alpha):
    chain = make_chain(PowerLaw(s, alpha), 4, 8, "C1")
    by_nrg, by_vmps = (solve(SpinBoson(), chain, method=method) for method in ("nrg", "vmps"))
    assert by_nrg.converged
    assert by_nrg.gaps == pytest.approx(by_vmps.gaps, rel=2e-3)
    assert by_nrg.chi == pytest.approx(by_vmps.chi, rel=2e-3)
    assert list(by_nrg.parities) == list(by_vmps.parities)
