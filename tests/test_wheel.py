"""A wheel built from this checkout reproduces the quick study from a new venv. Takes minutes."""

import json
import os
import subprocess
import sys

import pytest

from owc.shipped import shipped

pytestmark = pytest.mark.wheel


def run(*command, **options):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, **options).stdout


def snapshot(top, skip):
    """The size and time of every file under `top` that is not under `skip`."""
    files = (path for path in top.rglob("*") if skip not in path.parents and path.is_file())
    return {path: (path.stat().st_size, path.stat().st_mtime_ns) for path in files}


def test_installed_wheel_runs_the_quick_study_and_writes_only_in_its_folder(tmp_path):
    venv, work, home, scratch = (tmp_path / name for name in ("a venv", "my runs", "home", "tmp"))
    run(sys.executable, "-m", "venv", venv)
    pip = (venv / "bin" / "python", "-m", "pip", "--quiet")
    run(*pip, "wheel", "--no-deps", "--wheel-dir", tmp_path, shipped())
    (wheel,) = tmp_path.glob("owc-*.whl")
    run(*pip, "install", "--constraint", shipped("requirements.lock"), wheel)

    for folder in (work, home, scratch):
        folder.mkdir()
    # The venv is not activated, and nothing leads back to the checkout.
    environment = {"PATH": os.defpath, "HOME": str(home), "TMPDIR": str(scratch)}
    environment |= {name: value for name, value in os.environ.items() if "OPENBLAS" in name}
    before = snapshot(tmp_path, skip=work)
    owc = venv / "bin" / "owc"
    run(owc, "reproduce", "--config", "quick", cwd=work, env=environment)

    figures = work / "figures" / "quick"
    drawn = {path.stem for path in figures.glob("*.png")}
    assert drawn
    assert drawn == {path.stem for path in figures.glob("*.pdf")}
    assert "<img" in (work / "data" / "summary" / "quick" / "report.html").read_text("utf-8")
    audit = json.loads(run(owc, "audit", "--json", cwd=work, env=environment))
    assert audit["checked"] > 0
    assert audit["problems"] == []
    changed = snapshot(tmp_path, skip=work).items() ^ before.items()
    assert sorted({str(path) for path, _ in changed}) == []
