"""Installed in a new venv, from a wheel or a git URL, owc follows the tutorial's paths."""

import json
import os
import shutil
import subprocess
import sys
from importlib.metadata import distribution, distributions

import pytest
from packaging.requirements import Requirement

from owc.shipped import shipped
from tests import pages

pytestmark = pytest.mark.wheel
# The heading of each path in the tutorial, and some of the files that it must leave.
PATHS = {
    "The paper": ["quick.zip"],
    "A qubit": ["decay.png", "line.png"],
    "A molecule": ["transfer.png", "absorption.png"],
}


def run(*command, **options):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, **options).stdout


def pip(top, *arguments):
    # Without PYTHONPATH, by which pip might take owc for installed.
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    python = ("--python", top / "a venv/bin/python")
    run(sys.executable, "-m", "pip", *python, "--quiet", *arguments, env=environment)


def libraries(requirements, found):
    """Add to `found` the installed libraries that these requirements lead to, by name."""
    for requirement in map(Requirement, requirements):
        needed = not requirement.marker or requirement.marker.evaluate({"extra": ""})
        if needed and (library := distribution(requirement.name)).name not in found:
            found[library.name] = library
            libraries(library.requires or (), found)
    return found


def snapshot(top, skip):
    """The size and time of every file under `top` that is not under `skip`."""
    files = (path for path in top.rglob("*") if skip not in path.parents and path.is_file())
    return {path: (path.stat().st_size, path.stat().st_mtime_ns) for path in files}


@pytest.fixture(scope="module")
def top(tmp_path_factory):
    """A folder with a venv that has a wheel of this checkout, and only the libraries that it names.

    These are links to the installed ones, since fetching and compiling them again takes minutes.
    """
    top = tmp_path_factory.mktemp("installed")
    run(sys.executable, "-m", "venv", "--without-pip", top / "a venv")
    pip(top, "wheel", "--no-deps", "--wheel-dir", top, shipped())
    (wheel,) = top.glob("owc-*.whl")
    (site,) = top.glob("a venv/lib/*/site-packages")
    (built,) = distributions(path=[str(wheel)])
    for library in libraries(built.requires, {}).values():
        for name in {file.parts[0] for file in library.files} - {"..", "__pycache__"}:
            if not (site / name).exists():
                (site / name).symlink_to(library.locate_file(name))
    pip(top, "install", "--no-index", wheel)
    for name in ("home", "tmp", "bin"):
        (top / name).mkdir()
    (top / "bin/owc").symlink_to(top / "a venv/bin/owc")
    return top


def bare_environment(top, path=os.defpath):
    """Nothing in it leads back to the checkout."""
    folders = {"HOME": str(top / "home"), "TMPDIR": str(top / "tmp")}
    return {"PATH": path, "PYTHONDONTWRITEBYTECODE": "1", **folders}


def installed_owc(top, work, *arguments):
    """The venv is not activated."""
    return run(top / "a venv/bin/owc", *arguments, cwd=work, env=bare_environment(top))


def follow(top, work, heading):
    """One path of the tutorial, in a new folder. Of the venv, only `owc` is on the PATH."""
    work.mkdir()
    environment = bare_environment(top, f"{top / 'bin'}{os.pathsep}{os.defpath}")
    runner = top / "a venv/bin/python", "-P", pages.__file__, shipped("docs/tutorial.md")
    run(*runner, heading, cwd=work, env=environment)
    assert [file for file in PATHS[heading] if not (work / file).is_file()] == []


def test_from_a_wheel_it_runs_and_archives_the_quick_study_and_writes_only_in_its_folder(top):
    work = top / "my runs"
    before = snapshot(top, skip=work)
    follow(top, work, "The paper")
    shutil.unpack_archive(work / "quick.zip", work / "unzipped")

    (figure,) = work.glob("unzipped/figures/quick/fig3_*.png")
    assert figure.with_suffix(".pdf").is_file()
    assert "<img" in (work / "data/summary/quick/report.html").read_text("utf-8")
    audit = json.loads(installed_owc(top, work, "audit", "--json", "unzipped"))
    assert audit["checked"] > 0
    assert audit["problems"] == []
    changed = snapshot(top, skip=work).items() ^ before.items()
    assert sorted({str(path) for path, _ in changed}) == []


@pytest.mark.parametrize("heading", ["A qubit", "A molecule"])
def test_from_a_wheel_it_follows_the_other_paths(top, heading):
    follow(top, top / heading, heading)


def test_from_a_git_url_it_follows_the_tutorial_and_records_the_commit(top):
    repository = top / "repository"
    left_out = shutil.ignore_patterns("__pycache__")
    for folder in ("owc", "workflow", "profiles", "config", "examples"):
        shutil.copytree(shipped(folder), repository / folder, ignore=left_out)
    described = "pyproject.toml", "README.md", "LICENSE", "CITATION.cff"
    for file in ("Snakefile", "environment.yml", *described):
        shutil.copy(shipped(file), repository)
    git = ("git", "-C", repository, "-c", "user.name=test", "-c", "user.email=test@example.org")
    for command in (["init", "--quiet"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "All"]):
        run(*git, *command)
    pip(top, "install", "--no-deps", "--force-reinstall", f"git+{repository.as_uri()}")

    work = top / "from git"
    work.mkdir()
    for heading in PATHS:
        follow(top, work / heading, heading)
    installed_owc(top, work, "chain", "--s", "0.5", "--Lambda", "4", "--length", "1", "-o", "c.nc")
    assert run(*git, "rev-parse", "HEAD").strip().encode() in (work / "c.nc").read_bytes()
