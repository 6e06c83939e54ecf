"""Study files with units."""

import pytest

import owc
from owc.pipeline.stages.impurity import contacts_of, model_of
from owc.pipeline.study.given import load_impurity
from owc.pipeline.study.plan import plan_study
from owc.shipped import shipped

GRID = "compute: equilibrium, s: 1, alpha: 0.1"


@pytest.fixture
def plan(tmp_path):
    (tmp_path / "pair.yaml").write_text(
        "unit: meV\nhamiltonian: [[0, 1], [1, 0]]\ncoupling: sigma_z"
    )

    def plan_of(text):
        (tmp_path / "study.yaml").write_text(text, "utf-8")
        return plan_study(tmp_path / "study.yaml")

    return plan_of


def values(plan, key):
    return [job.params[key] for job in plan.jobs if job.stage == "equilibrium"]


@pytest.mark.parametrize(
    "temperatures",
    [
        "[0, 50K, 100 K]",
        "[0 K, 50000 mK, 1e2K]",
        "{from: 0, to: 100K, num: 3}",
        "{from: 0K, to: 100 K, step: 50000mK}",
        "[0, 34.75174002, 69.50348005 1/cm]",
    ],
)
def test_temperatures_in_any_unit_become_bare_numbers(plan, temperatures):
    planned = plan(f"unit: cm⁻¹\ngrids: {{{GRID}, temperature: {temperatures}}}")
    assert values(planned, "temperature") == pytest.approx([0, 34.75174002, 69.50348005], rel=1e-8)
    assert set(values(planned, "unit")) == {"cm-1"}


def test_an_impurity_file_names_the_unit_of_its_grid_and_the_copy_keeps_it(plan):
    form = "drude reorganisation=1 width=1 THz"
    planned = plan(f"grids: {{compute: equilibrium, impurity: pair.yaml, form: {form}, bias: 1K}}")
    assert values(planned, "bias") == [owc.convert("1 K", "meV")]
    assert "width=4.13566" in values(planned, "bath")[0]
    assert "1.0 K" in planned.copy()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"grids:\n- {{{GRID},\n   temperature: 77K}}", "line 3: temperature = 77.0 K has a unit"),
        (
            f"unit: eV\ngrids:\n- {{{GRID}, delta: 1ps}}",
            "line 3: delta = 1ps: ps is a unit of time",
        ),
        (f"unit: ps\ngrids: {{{GRID}}}", "line 1: ps is a unit of time"),
        (f"unit: eV\ngrids: {{{GRID}, tolerance: 1K}}", "line 2: tolerance = '1K' is not a number"),
        (f"unit: K\ngrids: {{{GRID}, bias: {{from: 1, to: 2K, num: 2}}}}", "every number of this"),
        (f"unit: eV\ngrids: {{{GRID}, impurity: pair.yaml}}", "the file's unit is meV, but eV"),
        (f"unit: K\ngrids: {{{GRID}, temperature: [0,5 K]}}", "0,5 K may be one number or two"),
        (f"grids: {{{GRID}, unit: eV}}", "belongs at the top of the file"),
    ],
)
def test_a_fault_of_units_has_its_line(plan, text, message):
    with pytest.raises(owc.InputError, match=message):
        plan(text)


def test_an_impurity_is_stored_with_its_baths():
    inputs = {"impurity": load_impurity("fmo.yaml", shipped("examples"), None).dataset}
    contacts = contacts_of(inputs)
    assert model_of({"model": "impurity"}, inputs).hamiltonian[0, 1] == -87.7
    assert [contact.operator[n, n] for n, contact in enumerate(contacts)] == [2] * 7
    assert {id(contact.bath) for contact in contacts} == {id(contacts[0].bath)}
    assert contacts[0].bath.keys == {"reorganisation": 35, "width": 106.177}
