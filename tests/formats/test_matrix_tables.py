"""Matrices in plain tables and NumPy files."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from owc.errors import InputError
from owc.formats.matrix_table import parse_matrix, read_matrix

H = [[410, -87.7, 5.5], [-87.7, 530, 30.8], [5.5, 30.8, 210]]
PLAIN = "410 -87.7 5.5\n-87.7 530 30.8\n5.5 30.8 210\n"
CSV = PLAIN.replace(" ", ",")


def labelled(text, *labels):
    return "".join(map(str.__add__, labels, text.splitlines(keepends=True)))


TABLES = {
    "commas": CSV,
    "decimal commas": PLAIN.replace(" ", ";").replace(".", ","),
    "aligned by tabs": PLAIN.replace(" ", "\t\t").replace("\n", "\r\n"),
    "titles and a footer": f"Table 2\n# in cm-1\n{PLAIN}\nFrom Smith (2006), page 3\n",
    "its size first": f"3 3\n{PLAIN}",
    "names": "site,A 1,A 2,A 3\n" + labelled(CSV, "A 1,", "A 2,", "A 3,"),
    "names with numbers": "BChl 1 BChl 2 BChl 3\n"
    + labelled(PLAIN, "BChl 1 ", "BChl 2 ", "BChl 3 "),
    "pandas": ",0,1,2\n" + labelled(CSV, "0,", "1,", "2,"),
    "lower": "410\n-87.7 530\n5.5 30.8 210",
    "upper": "410 -87.7 5.5\n    530 30.8\n    210",
    "numbered upper": ",1,2,3\n1,410,-87.7,5.5\n2,,530,30.8\n3,,,210",
    "dashes": "410 −87.7 5.5\n- 530 30.8\n- - 210",
    "python": str(H),
    "numpy": str(np.array(H)),
    "matlab": "H = [410 -87.7 5.5; -87.7 530 30.8; 5.5 30.8 210];",
    "latex": "410 & -87.7 & 5.5 \\\\\n & 530 & 30.8 \\\\\n & & 210",
}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("table", TABLES)
def test_tables_are_read_as_people_keep_them(tmp_path, table, encoding):
    (tmp_path / "h").write_bytes(TABLES[table].encode(encoding))
    assert read_matrix(tmp_path / "h")[0].tolist() == H


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a b\nc d", "no rows"),
        (PLAIN.replace("530", "53O"), "line 2: .*'53O', which is not a number"),
        (PLAIN.replace("410", "41O"), "line 1: .*'41O', which is not a number"),
        (CSV.replace("530", ""), "line 2: .* has 2 numbers"),
        (PLAIN + PLAIN, "6 rows"),
        ("0,1\n1,", "line 2: .*has 1 number"),
        (",1\n1,0", "line 1: .*has 1 number"),
        (PLAIN.replace("410", "12,410"), "line 1: .*12,410 may separate thousands"),
        ("1.250;-88\n-88;1.530", "1.250 may separate thousands"),
        (",1,2,\n1,1250,-88,\n2,,1530,\n3,,,7,7", "one triangle"),
        ("12,410 -88\n-88 12,530", "thousands"),
        (PLAIN.replace("\n", " meV\n"), "'meV', which is not a number"),
        ("1 2\n" * 100, "the limit is 32×32"),
    ],
)
def test_a_doubtful_table_is_refused_with_its_line(text, message):
    with pytest.raises(InputError, match=message):
        parse_matrix(text)


@given(
    st.integers(3, 8),
    st.integers(0, 99),
    st.sampled_from([",", ";", "\t", " "]),
    st.sampled_from([np.triu, np.tril, np.abs]),
    st.booleans(),
)
def test_a_hermitian_matrix_survives_any_layout(size, seed, delimiter, part, numbered):
    matrix = np.random.default_rng(seed).integers(-2, 3, (size, size, 2)) @ [1, 1j]
    matrix += matrix.conj().T
    cells = np.where(part(np.ones((size, size))), matrix.astype(str), "").tolist()
    if numbered:
        cells = [["", *map(str, range(size))], *([str(n), *row] for n, row in enumerate(cells))]
    found, notes = parse_matrix("\n".join(map(delimiter.join, cells)))
    assert np.array_equal(found, matrix)
    assert bool(notes) == (numbered or part is not np.abs)


def test_a_space_that_groups_thousands_parts_no_columns():
    matrix, _ = parse_matrix("12\xa0410;-8,5\n-8,5;1\u202f000,5")
    assert matrix.tolist() == [[12410, -8.5], [-8.5, 1000.5]]


def test_a_numpy_file_holds_one_matrix(tmp_path):
    np.save(tmp_path / "h.npy", H)
    assert read_matrix(tmp_path / "h.npy")[0].tolist() == H
    np.savez(tmp_path / "two.npz", h=H, o=H)
    with pytest.raises(InputError, match="the arrays h, o"):
        read_matrix(tmp_path / "two.npz")
