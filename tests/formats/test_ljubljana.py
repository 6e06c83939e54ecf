"""The folder that NRG Ljubljana's `instantiate` works in."""

import os
import subprocess

import pytest

from owc import Table, make_chain
from owc.formats.export.ljubljana import FILES, write_ljubljana

BAND = Table([-50, 50], [1, 1])


@pytest.fixture(scope="module")
def chain():
    return make_chain(BAND, 3, 4, "BTV")


def test_wilson_gives_the_numbered_files_only_for_the_right_length(tmp_path, chain):
    write_ljubljana(tmp_path, chain)
    settings = (tmp_path / "owc.param").read_text()
    for param, fits in (settings.replace("Nmax=4", "Nmax=40"), False), (settings, True):
        (tmp_path / "param").write_text(param)
        done = subprocess.run(["./wilson"], cwd=tmp_path, capture_output=True, text=True)
        assert (done.returncode == 0) == (tmp_path / "xi1.dat").exists() == fits
        assert fits or "Nmax=4 " in done.stderr
    for name in "xi", "zeta", "theta":
        assert (tmp_path / f"{name}1.dat").read_text() == (tmp_path / f"{name}.dat").read_text()


@pytest.mark.parametrize(("kind", "Lambda"), [("BTV", 3), ("gauss", 3), ("C2", 9)])
def test_settings_follow_the_fall_of_the_hoppings(tmp_path, kind, Lambda):
    write_ljubljana(tmp_path, make_chain(BAND, 3, 2 if kind == "C2" else 6, kind))
    assert {f"Lambda={Lambda}", "bandrescale=50"} < {*(tmp_path / "owc.param").read_text().split()}


def test_a_disk_that_fills_up_leaves_every_old_file(tmp_path, chain, monkeypatch):
    for name in FILES:
        (tmp_path / name).write_text("old")
    room = [None] * 3

    def fsync(descriptor):
        if not room:
            raise OSError(28, "No space left on device")
        room.pop()

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(OSError, match="No space"):
        write_ljubljana(tmp_path, chain)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"] * len(FILES)
