"""The examples of the README and the manual run, and their links lead somewhere."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from owc.shipped import shipped
from tests.pages import FENCE, blocks, run_examples

ROOT = shipped()
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def has_examples(page):
    return any(language in ("python", "sh") for _, language, _ in blocks(page))


@pytest.fixture
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    monkeypatch.setenv("MPLBACKEND", "agg")
    return tmp_path


@pytest.mark.parametrize("page", [*filter(has_examples, PAGES)], ids=lambda page: page.name)
def test_examples_run(page, empty_folder):
    run_examples(page)


@pytest.mark.parametrize(
    ("language", "code", "error"),
    [("sh", "false\ntrue", subprocess.CalledProcessError), ("python", "1 / 0", ZeroDivisionError)],
)
def test_a_broken_example_is_noticed(language, code, error, empty_folder):
    page = empty_folder / "page.md"
    page.write_text(f"Text.\n\n```{language}\n{code}\n```\n")
    with pytest.raises(error):
        run_examples(page)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    prose = re.sub(r"`[^`]*`", "", FENCE.sub("", page.read_text("utf-8")))
    targets = re.findall(r"\]\((?!\w+:)([^)#\s]+)(?:#[^)\s]*)?\)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []
