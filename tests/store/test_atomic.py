import errno
import os

import pytest

from owc.errors import InputError
from owc.store.atomic import remove_partials, set_aside, write_atomically


def test_a_full_disk_keeps_the_old_file_and_leaves_no_other(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    path = tmp_path / "result.csv"
    path.write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"No space.*result\.csv"):
        write_atomically(path, "new")
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("result.csv", "old")]


def test_only_a_killed_writers_temporaries_are_removed(tmp_path):
    for name in (".12ab.owc-partial", ".gitkeep", "x.nc"):
        write_atomically(tmp_path / "data/vmps" / name, "")
    remove_partials(tmp_path)
    assert sorted(p.name for p in (tmp_path / "data/vmps").iterdir()) == [".gitkeep", "x.nc"]


def test_setting_aside_twice_keeps_both_files(tmp_path):
    kept = []
    for text in ("first", "second"):
        write_atomically(tmp_path / "data/vmps/s0.3.nc", text)
        kept.append(set_aside(tmp_path, "data/vmps/s0.3.nc"))
    assert [(tmp_path / path).read_text() for path in kept] == ["first", "second"]
    assert not (tmp_path / "data/vmps/s0.3.nc").exists()


@pytest.mark.parametrize("path", ["study.yaml", "data", "data/../study.yaml", "/data/x.nc"])
def test_only_results_can_be_set_aside(tmp_path, path):
    with pytest.raises(InputError, match="data/ or figures/"):
        set_aside(tmp_path, path)
