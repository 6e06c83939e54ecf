"""The recipes of docs/architecture.md, followed in a copy of the project."""

import json
import os
import shutil
import subprocess
import sys

import pytest
import xarray as xr

from tests.pages import blocks
from tests.test_docs import ROOT

STUDY = """
unit: meV
grids:
  - {model: spin-one, anisotropy: 50 ueV, s: 0.6, alpha: 0.02, chain: two-point, length: 1}
  - {compute: modes, s: 0.6, chain: two-point}
"""


def replace(file, old, new):
    text = file.read_text("utf-8")
    assert old in text
    file.write_text(text.replace(old, new, 1), "utf-8")


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recipes")
    for name in ("owc", "workflow", "profiles", "config"):
        shutil.copytree(ROOT / name, folder / name)
    for name in ("Snakefile", "environment.yml"):
        shutil.copy(ROOT / name, folder)
    page = blocks(ROOT / "docs/architecture.md")
    stage, entry, impurity, chain = (code for _, language, code in page if language == "py")
    physics, stages = folder / "owc/physics", folder / "owc/pipeline/stages"

    replace(physics / "impurity.py", "FiniteModel = ", f"{impurity}\nFiniteModel = SpinOne | ")
    replace(physics / "impurity.py", '{"spin-boson"', '{"spin-one": SpinOne, "spin-boson"')
    replace(folder / "owc/quantities.py", '    Quantity("theta"', f'{entry},    Quantity("theta"')
    (stages / "modes.py").write_text(stage, "utf-8")
    replace(stages / "registry.py", '",\n)', '",\n"modes",)')
    (physics / "chain/two_point.py").write_text(chain, "utf-8")
    entry = 'Kind("two-point", "two modes an interval", "two_point"), '
    replace(physics / "chain/kinds.py", 'Kind("BTV"', f'{entry}Kind("BTV"')
    return folder


def owc(project, command):
    ran = subprocess.run(
        [sys.executable, "-m", "owc", *command.split()],
        cwd=project,
        env=os.environ | {"PYTHONPATH": str(project)},
        capture_output=True,
        text=True,
        check=False,
    )
    assert ran.returncode == 0, ran.stdout + ran.stderr
    return ran.stdout


def test_the_new_chain_keeps_the_weight_and_knows_where_it_ends(project):
    chain = json.loads(owc(project, "chain --chain two-point --s 0.6 --length 20 --json"))
    assert chain["weight"] == pytest.approx(2 / 1.6, rel=1e-12)
    assert chain["bath_error"] < 0.1


def test_a_study_of_all_four_runs_and_passes_its_audit(project):
    (project / "new.yaml").write_text(STUDY)
    table = owc(project, "reproduce --config new.yaml --workdir results --cores 1")
    owc(project, "audit --workdir results")
    solved, modes = (
        xr.load_dataset(next((project / "results/data" / stage).glob("*.nc")))
        for stage in ("vmps", "modes")
    )
    assert modes.frequency.size == 3
    assert " ".join(f"{omega:.4g}" for omega in modes.frequency.values) in table
    assert (project / "results/figures/new/modes.png").is_file()
    assert "rule modes:" in (project / "results/logs/snakemake.log").read_text("utf-8")
    assert "compute: modes. The lowest" in (
        owc(project, "init") and (project / "study.yaml").read_text("utf-8")
    )
    flags = "--anisotropy 0.05 --s 0.6 --alpha 0.02 --chain two-point --length 1 --json"
    printed = json.loads(owc(project, f"solve --model spin-one {flags}"))
    assert printed["s_z_squared"] == pytest.approx(float(solved.s_z_squared[-1]), rel=1e-4)


def test_the_new_stages_default_is_its_own_and_its_check_is_heard(project):
    code = """if True:
        import xarray as xr
        from owc.pipeline.auditing.audit import check_physics
        from owc.pipeline.study.plan import plan_study

        data = xr.Dataset({"frequency": -1.0}, attrs={"stage": "modes", "parameters": "{}"})
        assert check_physics(data, None) == ["a frequency is not positive"]
        plan_study("both.yaml")
    """
    (project / "both.yaml").write_text("grids: {compute: [modes, flow], s: 0.6, alpha: 0.1}")
    ran = subprocess.run([sys.executable, "-c", code], cwd=project, capture_output=True, text=True)
    assert "the key length is missing: compute: flow needs it" in ran.stderr
