"""Impurity files."""

import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from owc.errors import InputError
from owc.formats.impurity import read_impurity
from owc.physics.bath.nodes import reorganisation
from owc.physics.impurity import Impurity

H, O = [[0, -1e-3], [-1e-3, 0]], [[1, 0], [0, -1]]  # noqa: E741
COUPLING = "\ncoupling: [[1, 0], [0, -1]]"


@pytest.mark.parametrize(
    "content",
    [
        json.dumps({"hamiltonian": H, "coupling": O}, indent="\t").encode(),
        json.dumps({"coupling": O, "hamiltonian": H}, separators=(",", ":")).encode("utf-16"),
        f"# Δ\r\nhamiltonian:\r\n- [0, -1e-3]\r\n- - −.001\r\n  - 0{COUPLING}".encode("utf-8-sig"),
    ],
)
def test_json_and_yaml_are_read_as_people_save_them(tmp_path, content):
    (tmp_path / "spin").write_bytes(content)
    assert read_impurity(tmp_path / "spin").model == Impurity(H, O)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no keys"),
        (COUPLING, "hamiltonian is missing"),
        (2 * COUPLING, "line 3: the key 'coupling' is repeated"),
        ("hamiltonain: [[1]]", "line 1: unknown key 'hamiltonain': did you mean 'hamiltonian'"),
        ("bias: 1", "--bias"),
        ("hamiltonian: [[0, 1], [1, 0]", "line 1: not valid YAML"),
        ("hamiltonian: [0, 1]", "list of rows"),
        ("hamiltonian:\n- [0, 1]\n- [1]", "line 3: .*square"),
        ("hamiltonian: [[0 -1], [-1 0]]", "'0 -1', which is not a number"),
        ("hamiltonian: [[0, 1 - 2i], [1-2j, 0]]" + COUPLING, "not Hermitian"),
        ("hamiltonian: [[.nan, 0], [0, -.inf]]" + COUPLING, "not finite"),
        ("hamiltonian: &a [*a]", "levels"),
    ],
)
def test_a_fault_is_named_with_its_file(tmp_path, text, message):
    (tmp_path / "own.yaml").write_text(text)
    with pytest.raises(InputError, match=f"own.yaml: .*{message}"):
        read_impurity(tmp_path / "own.yaml")


DIMER = """\
unit: cm-1
hamiltonian: [[100, -50], [-50, 0]]
operators:
  first: [[1, 0], [0, 0]]
baths:
  - sites: all
    form: drude reorganisation=35 width=100
  - coupling: first
    bath: {file: modes.dat, values: modes}
    alpha: 0.5
    temperature: 200
"""


def read(folder, text, unit=None):
    (folder / "modes.dat").write_text("100 20\n400 40\n")
    (folder / "h.csv").write_text("site,a,b\na,100,-50\nb,,0\n")
    (folder / "own.yaml").write_text(text)
    return read_impurity(folder / "own.yaml", unit)


def numbers(found):
    """All that a file has given, as one list."""
    every = [found.model.hamiltonian, *found.model.operators.values()]
    for contact in found.contacts:
        bath = contact.bath
        every += [contact.operator, reorganisation(bath), bath(70.0), contact.temperature or -1]
    return np.concatenate([np.ravel(part) for part in every])


def test_each_site_gets_a_bath_on_twice_its_projector(tmp_path):
    found = read(tmp_path, DIMER)
    assert [np.diag(c.operator).tolist() for c in found.contacts] == [[2, 0], [0, 2], [1, 0]]
    assert [reorganisation(c.bath) for c in found.contacts] == pytest.approx([35, 35, 4])
    assert [c.temperature for c in found.contacts] == [None, None, 200]
    assert (found.unit, found.files, found.model.coupling) == (
        "cm-1",
        (tmp_path / "modes.dat",),
        None,
    )


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("cm-1", "cm⁻¹"),
        ("unit: cm-1\n", ""),
        ("hamiltonian: [", "hamiltonian:["),
        ("[[100, -50], [-50, 0]]", "[[1d2,-100/2],[-50+0i,0]]"),
        ("[[100, -50], [-50, 0]]", "[[12.398419843 meV, -50 1/cm], [-50cm-1, 0]]"),
        ("[[100, -50], [-50, 0]]", "h.csv"),
        ("[[100, -50], [-50, 0]]", "|\n  100 -50\n  -50 0"),
        ("sites: all", "sites: [0,1]"),
        ("sites: all", "sites: 0-1"),
        ("sites: all", "sites: [0.0, 1.0]"),
        ("  ", "\t"),
        ("coupling: first", "coupling: [[1, 0], [0, 0]]"),
        ("drude reorganisation=35 width=100", "{name: drude, reorganization: 35, width: 100}"),
        (" reorganisation=35 width=100", "\n    reorganisation: 35\n    width: 2.99792458THz"),
        ("{file: modes.dat, values: modes}", "modes.dat\n    values: modes"),
        ("temperature: 200", "temperature: 287.7553755 K\n    band_edge: 1eV"),
    ],
)
def test_other_spellings_give_the_same_model_and_baths(tmp_path, old, new):
    assert old in DIMER
    found = read(tmp_path, DIMER.replace(old, new), "1/cm")
    assert numbers(found) == pytest.approx(numbers(read(tmp_path, DIMER)), rel=1e-9)


def test_entries_may_be_complex_and_a_spin_has_its_pauli_matrices(tmp_path):
    text = "unit: eV\nhamiltonian: [[0, 1 - 2i], [1000+2000j meV, 0]]\ncoupling: sigma_z\n"
    found = read(tmp_path, text + "baths: {s: 1, alpha: 0.1}")
    assert found.model.hamiltonian == pytest.approx(np.array([[0, 1 - 2j], [1 + 2j, 0]]))
    assert found.contacts[0].operator.tolist() == O


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("cm-1", "meV", "line 1: the file's unit is meV, but cm-1"),
        ("cm-1", "ps", "line 1: ps is a unit of time"),
        ("[-50, 0]]", "[50, 0]]", "line 2: hamiltonian is not symmetric"),
        ("[-50, 0]]", "\n  [-50, 1ps]]", "line 3: .*ps is a unit of time"),
        ("[[100, -50], [-50, 0]]", "lost.csv", "line 2: .*no file .*lost.csv"),
        ("[[1, 0], [0, 0]]", "[[1K, 0], [0, 0]]", "line 4: .*takes no unit"),
        ("[[1, 0], [0, 0]]", "[[1, 0, 0], [0, 0, 0], [0, 0, 0]]", "line 4: .*3×3, but"),
        ("sites: all", "sites: [1, 2]", "line 6: .*counted from 0 to 1"),
        ("sites: all", "sites: [1, 1]", "line 6: .*twice"),
        ("sites: all", "site: 1", "line 6: .*did you mean 'sites'"),
        ("sites: all", "alpha: 1", "line 6: .*needs sites or coupling"),
        ("width=100", "width=-1", "line 7: width = -1"),
        (" width=100", "\n    width: 100", "line 8: width belongs inside a form"),
        (" reorganisation=35 width=100", "\n    reorganisation: 35\n    width: x", "line 9: width"),
        (" reorganisation=35 width=100", "\n    reorganisation: 1\n    width: [1, 2]", "several"),
        ("form: drude reorganisation=35 width=100", "s: 1", "line 7: the key alpha is missing"),
        ("width=100", "width=100\n    s: 1\n    alpha: 1", "line 8: s is not allowed with form"),
        ("coupling: first", "coupling: frist", "line 8: .*sigma_z, first"),
        ("values: modes", "value: modes", "line 9: .*did you mean 'values'"),
        ("modes.dat", "lost.dat", "line 9: .*lost.dat: cannot be read"),
        ("alpha: 0.5", "alpha: -1", "line 10: alpha = -1"),
        ("temperature: 200", "temperature: -1K", "line 11: temperature = -0.69"),
        ("temperature: 200", "band_edge: 1", "line 11: .*leaves no weight"),
        (
            "  - coupling",
            15 * "  - {sites: all, s: 1, alpha: 1}\n" + "  - coupling",
            "line 23: .* 32",
        ),
    ],
)
def test_a_fault_in_the_units_or_baths_is_named_with_its_line(tmp_path, old, new, message):
    assert old in DIMER
    with pytest.raises(InputError, match=message):
        read(tmp_path, DIMER.replace(old, new), "cm-1")


def test_the_example_is_the_fmo_complex():
    found = read_impurity(Path(__file__).parents[2] / "examples" / "fmo.yaml")
    assert [reorganisation(c.bath) for c in found.contacts] == pytest.approx([35] * 7)
    assert (found.unit, found.model.hamiltonian[0, 1], found.notes) == ("cm-1", -87.7, ())


@given(
    st.integers(0, len(DIMER)), st.integers(0, 9), st.text("-:[]{},&*~'\"#\n 0e.=+K", max_size=3)
)
def test_a_slip_of_the_keyboard_gives_a_model_or_a_message(tmp_path_factory, at, cut, typed):
    try:
        found = read(tmp_path_factory.mktemp("slip"), DIMER[:at] + typed + DIMER[at + cut :])
    except InputError as error:
        assert "own.yaml: " in str(error)
    else:
        assert found.contacts


@pytest.mark.parametrize("path", ["~nobody-at-all/h.csv", '"h\\0.csv"', ".", "h" * 300])
@pytest.mark.parametrize("table", ["[[100, -50], [-50, 0]]", "modes.dat"])
def test_a_path_that_leads_to_no_table_gets_a_message(tmp_path, table, path):
    with pytest.raises(InputError, match=r"line \d+: .*(no file|cannot be read)"):
        read(tmp_path, DIMER.replace(table, path))
