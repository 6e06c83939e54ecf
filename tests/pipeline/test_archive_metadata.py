"""What the metadata of an archive says of its authors and its software."""

import shutil
from pathlib import Path

import pytest
from rocrate.rocrate import ROCrate

import owc
from owc.pipeline.archiving.authors import find_authors

RELEASE = Path(__file__).parent / "a85b142"
CITATION = """\
authors:
  - {given-names: First, family-names: Author, affiliation: Some Institute}
  - name: A Group
"""


def test_the_crate_has_its_authors_one_owc_and_a_plain_status(tmp_path):
    shutil.copytree(RELEASE, tmp_path / "run")
    (tmp_path / "run" / "CITATION.cff").write_text(CITATION)
    crate = ROCrate(owc.archive("quick", tmp_path / "run", tmp_path / "a.zip"))
    person, group = crate.root_dataset["author"]
    assert (person["name"], person["affiliation"]["name"]) == ("First Author", "Some Institute")
    assert (person.type, group.type) == ("Person", "Organization")
    assert len(crate.get_by_type("SoftwareApplication")) == 1
    for action in crate.root_dataset["mentions"]:
        assert action.properties()["actionStatus"] == "http://schema.org/CompletedActionStatus"
        assert action["agent"] == [person, group]
        assert "numpy" in action["description"]


def test_no_author_is_guessed(tmp_path):
    study = str(tmp_path / "own.yaml")
    assert find_authors((), study, tmp_path / "run") == []
    assert find_authors((), "quick", tmp_path)[0].name == "The owc contributors"
    (tmp_path / "CITATION.cff").write_text("authors: [{email: none}]")
    assert find_authors(["Given Name"], study, tmp_path / "run")[0].name == "Given Name"
    with pytest.raises(owc.InputError, match=r"CITATION\.cff: .*--author"):
        find_authors((), study, tmp_path / "run")
