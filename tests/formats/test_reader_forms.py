"""However a table was saved, the reader returns the numbers that were meant."""

import bz2
import gzip
import io
import os
import threading

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from owc.formats.reader import read_bath, read_table
from owc.formats.reading import layout

OMEGA = np.arange(-8, 13) / 8
GAMMA = 0.25 + (OMEGA - 0.25) ** 2 / 2
REAL_PART = OMEGA / 2
ALTERNATE = np.r_[0:21:2, 1:21:2]


def lines(pattern, omega=OMEGA, gamma=GAMMA):
    rows = zip(omega.tolist(), gamma.tolist(), strict=True)
    return "".join(pattern.format(w=w, g=g, n=n) + "\n" for n, (w, g) in enumerate(rows))


def saved(array, **options):
    buffer = io.StringIO()
    np.savetxt(buffer, array, **options)
    return buffer.getvalue()


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "bath.dat"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, **options)

    return read


PLAIN = lines("{w} {g}")
FORMS = {
    "spaces": lines("   {w}     {g}  "),
    "tabs": lines("{w}\t{g}"),
    "doubled tabs": lines("{w}\t\t{g}\t"),
    "commas": lines("{w},{g}"),
    "comma and space": lines("{w}, {g}"),
    "trailing commas": lines("{w},{g},,"),
    "empty first column": lines(";{w};{g}"),
    "semicolons": lines("{w};{g}"),
    "semicolons, decimal commas": "ω;Γ\n" + lines("{w};{g}").replace(".", ","),
    "tabs, decimal commas": lines("{w}\t{g}").replace(".", ","),
    "spaces, decimal commas": PLAIN.replace(".", ","),
    "quoted decimal commas": lines('"{w}","{g}"').replace(".", ","),
    "quoted": '"omega","gamma"\n' + lines('"{w}","{g}"'),
    "comments": "# a\n! b\n% c\n// d\n@ e\n" + lines("{w} {g} # row {n}\n  # 1 2") + "&\n",
    "title and units": "My bath, at T = 0\n\nomega,gamma\n(eV),(eV)\n" + lines("{w},{g}"),
    "spreadsheet": "sep=;\nBath;;\n;;\nw;G;\n" + lines("{w};{g};") + ";;\n",
    "repeated header": "w G\n" + lines("{w} {g}\nw G"),
    "blank lines": "\n\n" + lines("{w} {g}\n \n"),
    "no last newline": PLAIN.rstrip(),
    "CRLF": PLAIN.replace("\n", "\r\n"),
    "CR": PLAIN.replace("\n", "\r"),
    "BOM": PLAIN.encode("utf-8-sig"),
    "UTF-16": PLAIN.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 LE without BOM": PLAIN.encode("utf-16-le"),
    "UTF-16 BE without BOM": PLAIN.encode("utf-16-be"),
    "UTF-32": PLAIN.encode("utf-32"),
    "Windows code page": ("Énergie (µeV)  Gamma\n" + PLAIN).encode("cp1252"),
    "gzip": gzip.compress(PLAIN.encode()),
    "bzip2": bz2.compress(PLAIN.encode()),
    "Fortran D": lines("{w:.12E} {g:.12E}").replace("E", "D"),
    "Fortran without E": lines("{w} {g:.12E}").replace("E-", "-0").replace("E+", "+0"),
    "Mathematica": "{" + lines("{{{w}, {g:.12e}}},").replace("e", "*^") + "}",
    "typographic minus": PLAIN.replace("-", "−").replace(" ", "\xa0"),
    "pandas index": ",omega,gamma\n" + lines("{n},{w},{g}"),
    "pandas index, spaces": " omega gamma\n" + lines("{n} {w} {g}"),
    "pandas index, twice": ",Unnamed: 0,omega,gamma\n" + lines("{n},{n},{w},{g}"),
    "pandas index, no names": ",0,1\n" + lines("{n},{w},{g}"),
    "savetxt with row numbers": saved(np.column_stack([range(21), OMEGA, GAMMA]), header="i w G"),
    "MATLAB": "A = [\n" + lines("{w} {g};") + "];\n",
    "R": '"","omega","gamma"\n' + lines('"{n}",{w},{g}'),
    "R, with spaces": '"omega" "gamma"\n' + lines('"{n}" {w} {g}'),
    "ruled": "w G\n-----\n" + PLAIN + "-----\n",
    "descending": lines("{w} {g}", OMEGA[::-1], GAMMA[::-1]),
    "positive half first": lines("{w} {g}", np.roll(OMEGA, 13), np.roll(GAMMA, 13)),
    "every row twice": PLAIN + PLAIN,
    "complex with no imaginary part": saved(np.column_stack([OMEGA, GAMMA]).astype(complex)),
    "a column of zero imaginary parts": lines("{w} {g} 0.0"),
}


@pytest.mark.parametrize("form", FORMS)
def test_form_gives_the_table_without_remark(read, form):
    reading = read(FORMS[form])
    assert np.array_equal(reading.bath.omega, OMEGA)
    assert np.array_equal(reading.bath.gamma, GAMMA)
    assert reading.notes == ()


@pytest.mark.parametrize("form", FORMS)
def test_size_of_the_blocks_does_not_matter(read, form, monkeypatch):
    monkeypatch.setattr(layout, "BLOCK", 130)
    assert np.array_equal(read(FORMS[form]).bath.gamma, GAMMA)


@pytest.mark.parametrize(
    ("content", "line"),
    [
        ("21\n" + PLAIN, 1),
        ("21 2\n" + PLAIN, 1),
        ("0,1\n" + lines("{w},{g}"), 1),
        ("0.1 4 2 0.5\n" + PLAIN, 1),
        ("beta 0.3\n" + PLAIN, 1),
        (PLAIN + "Total 12.5\n", 22),
    ],
)
def test_skipped_line_that_holds_numbers_is_named(read, content, line):
    reading = read(content)
    assert np.array_equal(reading.bath.gamma, GAMMA)
    assert f"line {line} was skipped" in reading.notes[0]


@pytest.mark.parametrize(
    ("content", "remark"),
    [
        (lines("{w},{g},ok"), "column 3 holds text"),
        ("gamma,omega\n" + lines("{g},{w}"), "--columns 2,1"),
        ("# omega J(omega)\n" + PLAIN, "--values pi-gamma"),
        ("# log10(w) Gamma\n" + PLAIN, "real frequency ω itself"),
        (lines("{w} {g}", OMEGA[ALTERNATE], GAMMA[ALTERNATE]), "line 12: ω starts again"),
    ],
)
def test_guess_is_announced(read, content, remark):
    reading = read(content)
    assert np.array_equal(reading.bath.gamma, GAMMA) and remark in reading.notes[0]


def test_first_row_of_whole_numbers_is_kept_where_it_fits(read):
    omega = np.arange(11) / 10
    content = "0 1\n" + lines("{w} {g}", omega[1:], 1 - omega[1:])
    assert np.array_equal(read(content).bath.omega, omega)


@pytest.mark.parametrize(
    "pattern",
    [
        "{w} {i}",
        "{w} {r} {i}",
        "{w} 0 {i}",
        "{w:9.6f}{r:10.6f}{i:.16f}",
        "{w} {r}{i}j",
        "{w},{r}{i}i",
        "{w} ({r}{i}j)",
        "({w}+0j) ({r}+{i}j)",
        "{w} ( {r}, {i})",
        "{w},({r},{i})",
        "{w}\t{r} - {j}im",
        "{w} {r} - {j}*I",
    ],
)
def test_hybridisation_function_gives_gamma(read, pattern):
    rows = zip(OMEGA, REAL_PART, np.pi * GAMMA, strict=True)
    content = "\n".join(pattern.format(w=w, r=r, i=-j, j=j) for w, r, j in rows)
    assert np.allclose(read(content, values="im-delta").bath.gamma, GAMMA, rtol=1e-15, atol=0)


def test_pi_gamma_is_divided_by_pi(read):
    assert np.allclose(read(PLAIN, values="pi-gamma").bath.gamma, GAMMA / np.pi)


@pytest.mark.parametrize("columns", ["3,2", "omega, Gamma up", [3, "gammaup"]])
def test_columns_are_picked_by_number_or_name_and_the_others_may_hold_anything(read, columns):
    content = "run,Gamma up,omega,error,remark\n" + lines("a{n},{g},{w},nan")
    table = read(content.replace("nan\n", "nan,odd\n", 12), columns=columns).bath
    assert np.array_equal(table.omega, OMEGA) and np.array_equal(table.gamma, GAMMA)


def turning_matrix(flavours, dtype=complex):
    rng = np.random.default_rng(flavours)
    parts = rng.normal(size=(2, 2, flavours, flavours))
    constant, slope = parts[0] + 1j * parts[1] if dtype is complex else parts[0]
    root = constant + OMEGA[:, None, None] * slope
    return root @ root.conj().swapaxes(1, 2)


ARRANGEMENTS = {
    "Re and Im in turn": lambda flat: flat.view(float),
    "all Re, then all Im": lambda flat: np.hstack([flat.real, flat.imag]),
    "complex literals": lambda flat: flat,
}


@pytest.mark.parametrize("arrangement", ARRANGEMENTS)
@pytest.mark.parametrize("flavours", [2, 3, 8])
@pytest.mark.parametrize("holds", ["Γ", "Im Δ", "Δ"])
def test_complex_matrix_is_read_row_by_row(read, arrangement, flavours, holds):
    gamma = turning_matrix(flavours)
    delta = gamma[::-1] - 1j * np.pi * gamma
    matrix = {"Γ": gamma, "Im Δ": -np.pi * gamma, "Δ": delta}[holds]
    cells = ARRANGEMENTS[arrangement](matrix.reshape(len(OMEGA), -1))
    values = "gamma" if holds == "Γ" else "im-delta"
    table = read(saved(np.column_stack([OMEGA, cells])), values=values).bath
    assert np.allclose(table.gamma, gamma, rtol=0, atol=1e-12)


@pytest.mark.parametrize("elements", ["11 21 12 22", "00 11 01 10"])
def test_header_can_give_the_elements_in_any_order(read, elements):
    gamma, labels = turning_matrix(2), elements.split()
    first = int(labels[0][0])
    cells = np.array([gamma[:, int(i) - first, int(j) - first] for i, j in labels]).T
    whole = saved(np.column_stack([OMEGA, cells]), header="w G" + " G".join(labels))
    names = [f"G{label}_{part}" for part in ("im", "re") for label in labels]
    parts = saved(np.column_stack([OMEGA, cells.imag, cells.real]), header=" ".join(["w", *names]))
    for reading in read(whole), read(parts):
        assert np.allclose(reading.bath.gamma, gamma) and reading.notes == ()


def test_header_can_put_im_before_re(read):
    content = saved(np.column_stack([OMEGA, -np.pi * GAMMA, -GAMMA]), header="w ImDelta ReDelta")
    assert np.allclose(read(content, values="im-delta").bath.gamma, GAMMA)


@pytest.mark.parametrize("header", ["w up1 down1 up2 down2\n", ""])
def test_separate_spectra_that_pass_for_a_matrix_are_remarked_on(read, header):
    reading = read(header + lines("{w} {g} {g} {g} {g}"))
    assert "separate spectra" in reading.notes[0]


def test_real_matrix_is_read_whole_or_from_its_upper_triangle(read):
    gamma = turning_matrix(2, float)
    rows = np.column_stack([OMEGA, gamma.reshape(-1, 4)])
    assert np.allclose(read(saved(rows)).bath.gamma, gamma)
    triangle = saved(np.delete(rows, 3, axis=1))
    assert np.allclose(read(triangle, columns="1,2,3,3,4").bath.gamma, gamma)


def test_matrix_of_rank_one_survives_six_printed_digits(read):
    vectors = np.column_stack([np.cos(OMEGA), np.sin(OMEGA)])
    gamma = vectors[:, :, None] * vectors[:, None, :]
    table = read(saved(np.column_stack([OMEGA, gamma.reshape(-1, 4)]), fmt="%g")).bath
    assert np.allclose(table.gamma, gamma, atol=2e-6)
    assert np.linalg.eigvalsh(table.gamma).min() > -1e-15


def test_negative_rounding_becomes_zero_and_noise_does_so_on_request(read):
    assert list(read("0 -1e-17\n1 1\n2 -3e-9\n").bath.gamma) == [0, 1, 0]
    reading = read("0 -0.01\n1 1\n2 1\n", clip=True)
    assert list(reading.bath.gamma) == [0, 1, 1] and "-0.01" in reading.notes[0]


@settings(derandomize=True, deadline=None, max_examples=30)
@given(order=st.just(range(8)) | st.just(range(7, -1, -1)) | st.permutations(range(8)))
def test_jump_keeps_its_sides_in_any_order_of_rows(tmp_path_factory, order):
    omega = np.array([-3, -2, -1, 0.5, 0.5, 1, 2, 3])
    gamma = np.array([1, 1.1, 1, 1.2, 3, 3.1, 3, 2.9])
    path = tmp_path_factory.mktemp("jump") / "bath.dat"
    path.write_text(lines("{w} {g}", omega[list(order)], gamma[list(order)]))
    assert np.array_equal(read_table(path).bath.gamma, gamma)


def test_histogram_is_a_row_of_jumps(read):
    omega, gamma = np.repeat(OMEGA, 2)[1:-1], np.repeat(GAMMA[1:], 2)
    table = read(lines("{w} {g}", omega, gamma)).bath
    assert np.trapezoid(table.gamma, table.omega) == pytest.approx(GAMMA[1:].sum() / 8)


def test_frequencies_rounded_together_are_remarked_on(tmp_path):
    omega = np.geomspace(1e-8, 1, 40)
    (tmp_path / "bath.dat").write_text(lines("{w:.6f} {g}", omega, omega))
    with pytest.warns(UserWarning, match="too few digits"):
        read_bath(tmp_path / "bath.dat")


def test_matsubara_mesh_is_remarked_on(read):
    omega = (2 * np.arange(30) + 1) * np.pi / 50
    assert "Matsubara" in read(lines("{w} {g}", omega, -1 / omega), values="im-delta").notes[0]


def test_pipe_is_read_like_a_file(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    threading.Thread(target=pipe.write_text, args=(PLAIN,), daemon=True).start()
    assert np.array_equal(read_bath(pipe).gamma, GAMMA)
