"""A table that is faulty or ambiguous gets a message with the cause, the line and the remedy."""

import contextlib
import gzip

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from owc.errors import InputError
from owc.formats.reader import read_table
from owc.formats.reading import layout, rows

OMEGA = np.arange(1, 41) / 40
BUMP = np.sin(3 * OMEGA)


def table(*columns, delimiter=" "):
    rows = np.column_stack(np.broadcast_arrays(*columns))
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows.tolist())


CASES = {
    "wholly negative": ("# Im\n0 -1\n1 -2\n", {}, ["line 2", "wholly negative", "im-delta"]),
    "positive Im": ("0 1\n1 2\n", {"values": "im-delta"}, ["line 1", "--values gamma"]),
    "partly negative": ("0 1\n\n1 -0.01\n2 1\n", {}, ["line 3", "negative", "--clip"]),
    "wholly negative, clipped": ("0 -1\n1 -2\n", {"clip": True}, ["im-delta"]),
    "NaN": ("w g\n0 1\n1 NaN\n2 1\n", {}, ["line 3", "NaN", "--columns"]),
    "NaN first": ("0 nan\n1 1\n2 1\n", {}, ["line 1", "NaN"]),
    "NaN frequency last": ("0 1\n1 1\nnan 1\n", {}, ["line 3", "NaN"]),
    "infinity first": ("0 inf\n1 1\n2 1\n", {}, ["line 1", "infinite"]),
    "old infinity": ("0 1\n1 1.#INF\n2 1\n", {}, ["line 2", "infinite"]),
    "Fortran overflow": ("0 1\n1 ******\n2 1\n", {}, ["line 2", "missing"]),
    "empty cell": ("0,1\n1,\n2,1\n", {}, ["line 2", "missing"]),
    "empty frequency": ("0,1\n,1\n2,1\n", {}, ["line 2", "missing"]),
    "spreadsheet error": ("0,1\n1,#N/A\n2,1\n", {}, ["line 2", "#N/A"]),
    "cut short": ("0 1\n1 1\n2", {}, ["line 3", "1 column,"]),
    "typing error": ("0 1\n1 O.5\n2 1\n", {}, ["line 2", "not a number"]),
    "per cent": ("0 1\n1 5%\n2 1\n", {}, ["line 2", "not a number"]),
    "thousands": ("0.5\t999.5\n1.5\t1,234\n", {}, ["line 2", "thousands"]),
    "thousands alone": ("500;5\n750;6\n1.000;7\n1.250;7\n", {}, ["line 3", "thousands"]),
    "too large": ("0 1\n1 1e308\n", {}, ["line 2", "limit of 1e+100"]),
    "text between rows": ("0 1\n1 1\nspin down\n0 2\n1 2\n", {}, ["line 3", "one table"]),
    "no weight": ("0 0\n1 0\n", {}, ["no weight", "--columns"]),
    "no width": ("1 1\n1 2\n", {}, ["no weight"]),
    "empty": ("# nothing\n", {}, ["no rows"]),
    "one row": ("0 1\n", {}, ["two rows"]),
    "one column": ("1\n2\n3\n", {}, ["two numbers a line"]),
    "two spectra": (table(OMEGA, BUMP, BUMP), {}, ["line 1", "--columns 1,2", "--columns 1,3"]),
    "two Im": (table(OMEGA, -BUMP, -BUMP), {"values": "im-delta"}, ["--columns 1,3"]),
    "Re and Im as Γ": (table(OMEGA, OMEGA, -BUMP), {}, ["--values im-delta"]),
    "complex Γ": ("0 1-1j\n1 1-2j\n", {}, ["line 1", "complex", "--values im-delta"]),
    "complex ω": ("1j 1\n3j 1\n", {}, ["line 1", "real frequencies"]),
    "three spectra": (table(OMEGA, 1, 0, 1), {}, ["3 columns", "--columns 1,2,3,3,4"]),
    "row numbers": (
        "".join(f"{n} {n / 4} -1\n" for n in range(9)),
        {"values": "im-delta"},
        ["row's number", "--columns 2,3"],
    ),
    "swapped": (table(BUMP, OMEGA), {}, ["--columns 2,1"]),
    "swapped by header": ("J w\n" + table(OMEGA**2, OMEGA), {}, ["--columns 2,1"]),
    "damaged first row": ("l.5 0.3\n2 1\n3 1\n", {}, ["line 1", "not a row"]),
    "first frequency empty": (",0.3\n2,1\n3,1\n", {}, ["line 1", "not a row"]),
    "frequency is an error": ("1,1\n#DIV/0!,0.3\n3,1\n", {}, ["line 2", "missing"]),
    "narrower rows first": ("0 1\n" * 4 + table(OMEGA, BUMP, 0), {}, ["line 4", "not a row"]),
    "transposed": (table(*np.array([OMEGA, BUMP]).T), {}, ["transposed"]),
    "on one line": ("{{0, 1}, {1, 2}, {2, 1}}", {}, ["one frequency per line"]),
    "thinned row numbers": (
        table(np.arange(0, 80, 2.0), OMEGA, -BUMP),
        {"values": "im-delta"},
        ["row's number", "--columns 2,3"],
    ),
    "only row numbers": (",gamma\n0,0.5\n1,0.7\n2,0.1\n", {}, ["line 2", "number the rows"]),
    "parameters first": ("0.5 4.0\n" + table(OMEGA, BUMP), {}, ["line 1", "parameters"]),
    "count and step first": ("40 0.025\n" + table(OMEGA, BUMP), {}, ["line 1", "parameters"]),
    "totals last": (table(OMEGA, BUMP) + "0.51 26.6\n", {}, ["line 41", "totals"]),
    "first value empty": ("w\tg\n0\t\n1\t0.5\n2\t0.5\n", {}, ["line 2", "not a row"]),
    "remark in the first row": ("0.5 1 edge\n1 1\n2 1\n", {}, ["line 1", "--columns"]),
    "units in a column": ("0.5eV 1 0\n1eV 2 0\n2eV 3 0\n", {}, ["column 1", "'0.5eV'"]),
    "negative in brackets": ("0,(0.5)\n1,(0.7)\n", {}, ["(0.7)"]),
    "thousands in Γ": ("0\t900\n1\t1,100\n2\t1,250\n", {}, ["line 2", "thousands"]),
    "cut inside a number": (table(OMEGA, 1e-8 * BUMP)[:-2], {}, ["line 40", "cut off"]),
    "parameter in the first column": (
        table(0.1, OMEGA, -BUMP) + table(0.2, OMEGA, -BUMP),
        {"values": "im-delta", "columns": "1,3"},
        ["more than two values"],
    ),
    "two similar blocks": (
        table(OMEGA, BUMP) + table(OMEGA + 0.01, 1.1 * BUMP),
        {},
        ["line 41", "starts again"],
    ),
    "two blocks": (table(OMEGA, BUMP) + "\n" + table(OMEGA, 2 * BUMP), {}, ["line 42", "repeats"]),
    "two blocks, two meshes": (
        table(OMEGA, BUMP) + table(OMEGA + 0.01, 2 * BUMP),
        {},
        ["line 41", "starts again"],
    ),
    "not Hermitian": (
        "0 1 0 0 1\n1 1 0.5 0.2 1\n",
        {},
        ["line 2", "not Hermitian", "(1,2) is 0.5", "--columns"],
    ),
    "not positive": ("0 1 0 0 1\n1 1 2 2 1\n", {}, ["line 2", "not positive", "eigenvalue -1"]),
    "nine flavours": (table(OMEGA, *np.eye(9).ravel()), {}, ["limit of 8"]),
    "nine complex flavours": (table(OMEGA, *np.ones(162)), {}, ["limit of 8"]),
    "column 0": ("0 1\n1 1\n", {"columns": "0,1"}, ["columns 1 to 2"]),
    "one chosen column": ("0 1\n1 1\n", {"columns": "2"}, ["column of ω"]),
    "unknown name": ("w g\n0 1\n1 1\n", {"columns": "w,J"}, ["'J'", "'w g'"]),
    "workbook": (b"PK\x03\x04\x14\0", {}, ["workbook", "CSV"]),
    "binary": (np.arange(99.0).tobytes(), {}, ["binary"]),
    "gzip cut short": (gzip.compress(table(OMEGA, BUMP).encode())[:-20], {}, ["cannot be read"]),
}


@pytest.mark.parametrize("case", CASES)
def test_message_names_cause_line_and_remedy(tmp_path, case):
    content, options, words = CASES[case]
    path = tmp_path / "bath.dat"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    with pytest.raises(InputError) as error:
        read_table(path, **options)
    assert str(error.value).startswith(f"{path}: ")
    message = str(error.value).removeprefix(str(path))
    assert [word for word in words if word not in message] == []


@pytest.mark.parametrize("name", ["absent.dat", "."])
def test_path_that_is_no_file_is_refused(tmp_path, name):
    with pytest.raises(InputError, match="cannot be read"):
        read_table(tmp_path / name)


def test_limit_counts_rows_and_not_comments(tmp_path, monkeypatch):
    monkeypatch.setattr(rows, "MAX_ROWS", 40)
    path = tmp_path / "bath.dat"
    path.write_text("w g\n" + table(OMEGA, BUMP).replace("\n", "\n#\n#\n#\n#\n"))
    assert read_table(path).rows == 40
    path.write_text(path.read_text() + "1.025 0\n")
    with pytest.raises(InputError, match="limit of 40 rows"):
        read_table(path)


def test_too_many_rows_are_refused_before_they_are_parsed(tmp_path):
    (tmp_path / "bath.dat").write_text("0 1\n" * 300 + "1 nan\n" * 1_001_000)
    with pytest.raises(InputError, match="limit of 1,000,000 rows"):
        read_table(tmp_path / "bath.dat")


def test_limit_of_size_holds_for_the_unpacked_file(tmp_path, monkeypatch):
    monkeypatch.setattr(layout, "MAX_BYTES", 5000)
    (tmp_path / "bath.gz").write_bytes(gzip.compress(b"0 1\n" * 2000))
    with pytest.raises(InputError, match="larger than the limit"):
        read_table(tmp_path / "bath.gz")


WORDS = [*'01259 \t\n\n\n,;.-+"()#%/ejD', "0 1\n", "1 2\n", "2,3\n", "nan", "1e308", "omega"]


@settings(derandomize=True, deadline=None, max_examples=300)
@given(words=st.lists(st.sampled_from(WORDS), max_size=30), columns=st.sampled_from([None, "2,1"]))
def test_any_text_gives_a_spectrum_or_a_message(tmp_path_factory, words, columns):
    path = tmp_path_factory.getbasetemp() / "any.dat"
    path.write_text("".join(words))
    with contextlib.suppress(InputError):
        bath = read_table(path, columns=columns).bath
        assert np.all(np.diff(bath.omega) >= 0) and np.isfinite(bath.gamma).all()
