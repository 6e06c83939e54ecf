"""Tables in .npy and .npz files give the numbers that were saved, and run no code."""

import gzip
import io
from pathlib import Path

import numpy as np
import pytest

from owc import InputError, read_bath
from owc.formats.reader import read_table
from tests.baths import turning

OMEGA = np.arange(1, 41) / 32
GAMMA = np.round(64 * np.sin(2 * OMEGA)) / 64  # exact in single precision
TABLE = np.column_stack([OMEGA, GAMMA])


def npy(array):
    np.save(stream := io.BytesIO(), array)
    return stream.getvalue()


def npz(*arrays, **named):
    np.savez_compressed(stream := io.BytesIO(), *arrays, **named)
    return stream.getvalue()


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "bath").write_bytes(content)
        return read_table(tmp_path / "bath", **options)

    return read


FORMS = {
    "rows": (npy(TABLE), {}, ""),
    "single, big-endian, by column": (npy(np.asfortranarray(TABLE, ">f4")), {}, ""),
    "compressed": (gzip.compress(npy(TABLE[::-1])), {}, ""),
    "transposed": (npy(TABLE.T), {}, "first row was read as ω"),
    "records": (npy(np.rec.fromarrays([GAMMA, OMEGA], names="gamma,omega")), {}, ""),
    "complex Δ": (npz(w=OMEGA, delta=OMEGA - 1j * np.pi * GAMMA), {"values": "im-delta"}, ""),
    "one array": (npz(data=TABLE), {}, ""),
    "unnamed": (npz(OMEGA, GAMMA), {}, ""),
    "ω last": (npz(gamma=GAMMA[:, None], frequencies=OMEGA), {}, ""),
    "odd names": (npz(x=OMEGA, y=GAMMA), {}, "'x' was read as ω"),
    "parameters": (npz(beta=3.0, omegas=OMEGA, gamma=GAMMA), {}, "'beta'"),
    "picked": (npz(up=0 * GAMMA, down=GAMMA, x=OMEGA), {"columns": "x,down"}, ""),
}


@pytest.mark.parametrize("name", FORMS)
def test_every_layout_gives_the_same_table(read, name):
    content, options, note = FORMS[name]
    found = read(content, **options)
    assert np.column_stack([found.bath.omega, found.bath.gamma]) == pytest.approx(TABLE, rel=1e-15)
    assert len(found.notes) == bool(note) and note in "".join(found.notes)


def test_matrices_and_modes(read):
    gamma = turning(np.random.default_rng(0), 2)(OMEGA)
    for array, columns in (gamma, None), (gamma.transpose(1, 2, 0), "w,hyb"):
        assert read(npz(w=OMEGA, hyb=array), columns=columns).bath.gamma == pytest.approx(gamma)
    for content in npz(g=[1, 2, 3], omega=[5, 4, 6]), npy([[5, 4, 6], [1, 2, 3]]):
        assert read(content, values="modes").bath.weights.tolist() == [4, 1, 9]


FAULTS = {
    "flat": (npy(GAMMA), r"shape \(40,\)"),
    "text": (npy([["a", "b"]] * 2), "need numbers"),
    "NaN": (npy([[0, 1], [1, np.nan]]), "row 2: column 2 is nan"),
    "negative": (npy([[0, 1], [1, -1], [2, 1]]), "row 2: Γ is negative"),
    "cut short": (npy(TABLE)[:-9], "damaged"),
    "archive cut short": (npz(OMEGA, GAMMA)[:-30], "damaged"),
    "unequal": (npz(omega=OMEGA, gamma=GAMMA[1:]), r"gamma \(39,\)"),
    "two spectra": (npz(omega=OMEGA, up=GAMMA, down=GAMMA), "--columns 1,3"),
    "huge": (npy(TABLE).replace(b"(40, 2), }" + 10 * b" ", b"(400000000000, 2), }"), "limit"),
}


@pytest.mark.parametrize("name", FAULTS)
def test_a_faulty_file_is_refused_with_its_cause(read, name):
    content, message = FAULTS[name]
    with pytest.raises(InputError, match=message):
        read(content)


def test_pickles_are_never_loaded(read, tmp_path):
    class Trace:
        def __reduce__(self):
            return Path.touch, (tmp_path / "loaded",)

    objects = np.array([Trace(), Trace()])
    for content in npy(objects), npz(omega=[1, 2], gamma=objects):
        with pytest.raises(InputError, match="pickled"):
            read(content)
    assert not (tmp_path / "loaded").exists()


def test_a_square_array_says_which_way_it_was_read(tmp_path):
    np.save(tmp_path / "two.npy", ([46, 117], [9, 14]))
    with pytest.warns(UserWarning, match="first column was read as ω"):
        assert read_bath(tmp_path / "two.npy", "modes").omega.tolist() == [9, 46]
