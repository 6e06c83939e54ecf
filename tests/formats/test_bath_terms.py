"""Forms as people type them, in flags, studies and impurity files alike."""

import pytest

import owc
from owc.formats.bath_terms import formulas
from owc.pipeline.study.plan import plan_study

DRUDE = "drude reorganisation=35 width=100"


@pytest.mark.parametrize(
    ("typed", "clean"),
    [
        ("Debye width = 1d2, reorganization = 70/2", DRUDE),
        ("drude_lorentz(reorganisation=35 1/cm, width=100 cm^(-1))", DRUDE),
        ("ohmic cutoff=1e+1", "exponential s=1 cutoff=10"),
        ("ohmic s=1/2 cutoff=10 alpha=1", "exponential s=0.5 cutoff=10"),
    ],
)
def test_other_spellings_give_the_same_form(typed, clean):
    assert formulas(typed, "cm-1") == formulas(clean)


def test_energies_are_converted_to_the_unit():
    [form] = formulas("power s=0.5 cutoff=1eV", "cm-1")
    assert dict(form.keys) == {"s": 0.5, "cutoff": pytest.approx(8065.543937)}


@pytest.mark.parametrize(
    ("typed", "unit", "message"),
    [
        ("ohmic cutoff=1meV", None, "--unit"),
        ("drude reorganisation=35 width=50fs", "cm-1", "fs is a unit of time"),
        ("power s=1K cutoff=1", "K", "takes no unit"),
        ("ohmic cutoff=0,5", None, "decimals take a point"),
        (f"{DRUDE} reorganization=3", None, "two spellings"),
    ],
)
def test_a_faulty_key_is_named(typed, unit, message):
    with pytest.raises(owc.InputError, match=message):
        formulas(typed, unit)


def test_python_takes_the_other_spellings():
    assert repr(owc.Form("debye", reorganization=1, width=2)) == repr(
        owc.Form("drude", reorganisation=1, width=2)
    )


def test_a_band_edge_beyond_a_power_law_is_pointed_out_in_python_and_studies(tmp_path):
    chain = owc.make_chain(owc.PowerLaw(1), length=1, chain="gauss", band_edge=65)
    study = tmp_path / "study.yaml"
    study.write_text("grids: {compute: chain, s: 1, length: 1, band_edge: 65}")
    for notes in chain.notes, plan_study(study).notes():
        assert "power s=1 cutoff=65" in notes[0]
