"""Chains of baths with long tails, with a band edge, and at a temperature."""

import numpy as np
import pytest
from scipy.integrate import quad

from owc import Form, Modes, PowerLaw, Spectrum, Table, make_chain
from owc.physics.chain import build
from tests.baths import cauchy_by_quadrature, one_particle_matrix, relative_error


def ohmic(omega):
    return 0.2 * omega * np.exp(-omega)


def static(chain):
    return chain.weight * np.linalg.inv(one_particle_matrix(chain))[0, 0]


def test_mesh_starts_at_the_weight_however_long_an_empty_tail_is():
    first = make_chain(Form("exponential", s=1, cutoff=1, alpha=0.1), 2, 3)
    assert "mesh starts at ω = 11.76" in first.notes[0] and first.error < 1e-9
    assert (first.weight, static(first)) == pytest.approx((0.2, 0.2), rel=1e-10)
    for top in 1e4, np.inf:
        chain = make_chain(Spectrum(ohmic, (0, top)), 2, 3)
        assert chain.onsite == pytest.approx(first.onsite, rel=1e-8)


def test_mesh_stays_at_the_band_edge_where_that_gives_a_sound_chain():
    for kind in "C2", "BTV":
        chain = make_chain(Spectrum(ohmic, (0, 100)), 4, 3, kind)
        assert chain.scale[0] == 100 and not chain.notes


def test_mesh_moves_if_the_tail_spoils_a_later_site():
    chain = make_chain(Spectrum(ohmic, (0, 1000)), 2, 5)
    assert chain.converged and chain.length == 5 and chain.scale[0] < 12


@pytest.mark.parametrize("kind", ["C2", "gauss", "BTV", "ZP"])
def test_power_tail_loses_no_weight(kind):
    chain = make_chain(Spectrum(lambda w: w / (1 + w) ** 6, (0, np.inf)), 4, 3, kind)
    assert chain.weight == pytest.approx(1 / 20, rel=1e-11) and chain.error < 1e-8
    if kind in ("C2", "gauss"):
        assert static(chain) == pytest.approx(1 / 5, rel=1e-9)
    if kind == "C2":  # ∫ω²Γ = 1/20 too
        square = chain.epsilon[0] ** 2 + chain.t_slow[0] ** 2 + chain.t_fast[0] ** 2
        assert square == pytest.approx(1, rel=1e-9)


def test_band_edge_cuts_the_bath_and_says_what_is_dropped():
    chain = make_chain(Form("drude", reorganisation=0.4, width=0.5), 4, 3, "gauss", band_edge=20)
    assert chain.weight == pytest.approx(0.2 / np.pi * np.log(1601))
    assert static(chain) == pytest.approx(0.8 / np.pi * np.arctan(40)) and "drops" in chain.notes[0]


def test_chain_of_a_table_that_starts_above_zero_names_that_as_its_end():
    (note,) = make_chain(Table([0.01, 1], [1, 1]), 4, 8).notes
    assert "starts at ω = 0.01" in note and "precision" not in note


@pytest.mark.parametrize("kind", ["tedopa", "gauss", "C2", "BTV"])
@pytest.mark.parametrize(("s", "T"), [(0.2, 3), (1, 0.02)])
def test_thermal_chain_has_the_weight_and_the_first_moment_of_the_warm_bath(kind, s, T):
    chain = make_chain(PowerLaw(s), 4, 2, kind, bath_temperature=T)
    weight, _ = quad(
        lambda w: 2 * w / np.tanh(w / (2 * T)) if w else 4 * T, 0, 1,
        weight="alg", wvar=(s - 1, 0), epsabs=0, epsrel=1e-12,
    )  # fmt: skip
    assert chain.weight == pytest.approx(weight, rel=1e-11) and chain.converged
    assert chain.weight * chain.epsilon[0] == pytest.approx(2 / (s + 2), rel=1e-10)
    assert not chain.is_bosonic


def test_thermal_open_chain_returns_the_warm_bath_and_its_static_self_energy():
    T, z = 0.3, np.array([0.2 + 0.1j, -0.3 + 0.1j])
    chain = make_chain(Table([0, 1], [0, 2]), 3, 2, bath_temperature=T)
    exact = cauchy_by_quadrature(lambda w: -2 * w / np.expm1(-w / T) if w else 2 * T, (-1, 1), z)
    assert relative_error(chain.hybridisation(z), exact) < 1e-9
    matrix = one_particle_matrix(chain).astype(complex)
    matrix[-1, -1] -= 1j * chain.broadening[-1]
    found = -chain.weight * np.linalg.inv(matrix)[0, 0]
    assert found == pytest.approx(-2 - 2j * np.pi * T, rel=1e-9)


def test_warm_modes_come_in_pairs_with_the_weights_of_emission_and_absorption():
    chain = make_chain(Modes([1, 2], [3, 1]), length=9, chain="tedopa", bath_temperature=0.7)
    levels, vectors = np.linalg.eigh(one_particle_matrix(chain))
    n = 1 / np.expm1(np.array([1, 2]) / 0.7)
    assert levels == pytest.approx([-2, -1, 1, 2])
    assert chain.weight * vectors[0] ** 2 == pytest.approx([n[1], 9 * n[0], 9 + 9 * n[0], 1 + n[1]])


@pytest.mark.parametrize("kind", ["C2", "ZP", "gauss", "tedopa"])
def test_slow_chain_reports_its_progress(kind, monkeypatch):
    lines = []
    make_chain(PowerLaw(1), 4, 1, kind, progress=lines.append)
    assert not lines
    monkeypatch.setattr(build, "throttled", lambda progress: progress)
    make_chain(PowerLaw(1), 4, 1, kind, progress=lines.append)
    assert lines[0].startswith(f"{kind} chain: ")
