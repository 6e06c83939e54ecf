"""Naming the results that are to be made again."""

import pytest

from owc.errors import InputError
from owc.pipeline.running.prepare import put_aside_named
from owc.pipeline.running.reproduce import reproduce

RESULT = "data/vmps/point.nc"


@pytest.fixture
def workdir(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "disk/vmps").mkdir(parents=True)
    (tmp_path / "results").mkdir()
    (tmp_path / "results/data").symlink_to(tmp_path / "disk")
    (tmp_path / "results" / RESULT).write_text("old")
    return (tmp_path / "results").resolve()


@pytest.mark.parametrize("start", ["", "./", "results/", "{}/"])
def test_a_result_may_be_named_from_the_working_folder_or_from_here(workdir, start):
    put_aside_named(workdir, [start.format(workdir) + RESULT], print)
    assert not (workdir / RESULT).exists()
    assert (workdir / "set-aside" / RESULT).read_text() == "old"


def test_a_name_that_matches_no_file_is_pointed_out(workdir):
    said = []
    put_aside_named(workdir, ["data/vmps/piont.nc"], said.append)
    assert said == [f"Nothing to set aside: there is no data/vmps/piont.nc in {workdir}"]


@pytest.mark.parametrize("name", ["notes.txt", "../notes.txt", "data/notes.txt"])
def test_a_file_outside_the_working_folder_is_never_moved(workdir, name):
    notes = workdir.parent / name.removeprefix("../")
    notes.parent.mkdir(exist_ok=True)
    notes.write_text("mine")
    with pytest.raises(InputError, match="cannot set aside"):
        put_aside_named(workdir, [name], print)
    assert notes.read_text() == "mine"


@pytest.mark.parametrize("argument", ["set_aside", "snakemake_args"])
def test_a_lone_string_is_not_taken_letter_by_letter(workdir, argument):
    with pytest.raises(InputError, match=f"{argument} takes a list"):
        reproduce("quick", workdir, **{argument: RESULT})
