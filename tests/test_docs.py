"""The examples of the README and the manual run, and their links lead somewhere.

A page's `python` and `sh` blocks run in order in one empty folder, and the `python` blocks share
their names. A `yaml` block that starts with `# NAME.yaml` is saved under that name.
"""

import os
import re
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

from owc.shipped import shipped

ROOT = shipped()
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^( *)```(?P<language>\w*)\n(?P<code>.*?)^\1```$", re.MULTILINE | re.DOTALL)


def blocks(page):
    """The (line, language, code) of each fenced block."""
    text = page.read_text("utf-8")
    return [
        (text.count("\n", 0, match.start()) + 1, match["language"], textwrap.dedent(match["code"]))
        for match in FENCE.finditer(text)
    ]


def run_examples(page):
    """Run the page's blocks in the current folder."""
    names = {"__name__": "__main__"}
    for line, language, code in blocks(page):
        if language == "yaml" and (name := re.match(r"# (\S+\.yaml)\n", code)):
            Path(name[1]).write_text(code, "utf-8")
        elif language == "python":
            # Padded, so that a traceback points at the line of the page.
            exec(compile("\n" * line + code, str(page), "exec"), names)
        elif language == "sh":
            subprocess.run(["bash", "-e", "-o", "pipefail", "-c", code], check=True, timeout=600)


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
