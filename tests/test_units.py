import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import owc
from owc import units


@pytest.mark.parametrize(
    ("value", "unit", "expected"),
    [  # CODATA's conversion factors
        ("1 K", "cm-1", 0.695034800),
        ("1 eV", "cm-1", 8065.543937),
        ("1 hartree", "eV", 27.211386246),
        ("1 K", "GHz", 20.83661912),
        ("1 meV", "THz", 0.2417989242),
        ("1 ns", "GHz", 2 * math.pi),
        ("1 fs", "eV", 1 / 0.6582119569),
        ("2 ps", "fs", 2000),
        (3, "eV", 3),
        ("-1e-3", "K", -1e-3),
    ],
)
def test_conversions(value, unit, expected):
    assert owc.convert(value, unit) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize(
    ("unit", "spellings"),
    [
        ("K", ["35K", "35 K", " 35\u00a0K ", "35 k", "35 kelvin", "3.5e1K", "3.5d1 K", "35*K"]),
        ("cm-1", ["35cm-1", "35 1/cm", "35/cm", "35 cm^-1", "35 cm⁻¹", "35 cm^{-1}", "35 cm−1"]),
        ("µs", ["35 µs", "35 μs", "35us"]),
        ("eV", ["35eV", "35 ev"]),
        ("MHz", ["35 mhz", "35 Mhz"]),
    ],
)
def test_units_as_people_type_them(unit, spellings):
    assert {units.split(text) for text in spellings} == {(35, unit)}


@settings(derandomize=True, max_examples=50)
@given(*[st.sampled_from(units.ENERGY_UNITS)] * 2, st.floats(1e-6, 1e6))
def test_an_energy_times_a_time_is_the_same_in_every_unit(one, other, energy):
    phases = [owc.convert(f"{energy} K", u) * owc.convert("1 ps", u) for u in (one, other)]
    assert phases[0] == pytest.approx(phases[1], rel=1e-12)


@pytest.mark.parametrize(
    ("value", "dimension", "unit", "message"),
    [
        ("1ps", "energy", "eV", "ps is a unit of time, but x needs one of energy"),
        ("77K", "time", "eV", "K is a unit of energy, but x needs one of time"),
        ("77K", "energy", None, "--unit K"),
        ("1 MeV", "energy", "eV", "x: the unit 'MeV' is not known"),
        ("warm", "energy", "eV", "x: 'warm' is neither a number"),
        (True, "energy", "eV", "neither a number"),
    ],
)
def test_refusals_name_the_cause(value, dimension, unit, message):
    with pytest.raises(owc.InputError, match=message):
        units.read("x", value, dimension, unit)


def test_the_unit_of_bare_energies_is_no_time():
    assert units.energy_unit("cm⁻¹") == "cm-1"
    with pytest.raises(owc.InputError, match="ps is a unit of time"):
        units.energy_unit("ps")
