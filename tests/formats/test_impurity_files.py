"""Impurity files."""

import json

import pytest

from owc.errors import InputError
from owc.formats.impurity import read_impurity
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
    assert read_impurity(tmp_path / "spin", 0.5) == Impurity(H, O, 0.5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no keys"),
        (COUPLING, "hamiltonian is missing"),
        (2 * COUPLING, "line 3: coupling is given twice"),
        ("hamiltonain: [[1]]", "line 1: the key 'hamiltonain' is not known"),
        ("bias: 1", "--bias"),
        ("hamiltonian: [[0, 1], [1, 0]", "neither YAML nor JSON"),
        ("hamiltonian: [0, 1]", "list of rows"),
        ("hamiltonian:\n- [0, 1]\n- [1]", "line 3: .*square"),
        ("hamiltonian: [[0 -1], [-1 0]]", "'0 -1', which is not a number"),
        ("hamiltonian: [[0, 1 - 2i], [1-2j, 0]]" + COUPLING, "not Hermitian"),
        ("hamiltonian: [[.nan, 0], [0, -.inf]]" + COUPLING, "not finite"),
        ("hamiltonian: &a [*a]", "where a real number belongs"),
    ],
)
def test_a_fault_is_named_with_its_file(tmp_path, text, message):
    (tmp_path / "own.yaml").write_text(text)
    with pytest.raises(InputError, match=f"own.yaml: .*{message}"):
        read_impurity(tmp_path / "own.yaml")
