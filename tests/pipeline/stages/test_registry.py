"""A stage is its module alone: light to import, and not outdated by its own checks."""

import shutil
import subprocess
import sys

import pytest

from owc.pipeline.stages.registry import STAGES
from owc.store.fingerprint import SOURCE_ROOT, source_hashes


def test_the_rules_learn_of_every_stage_without_the_numerical_libraries():
    code = "import sys, owc.pipeline.resources; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize(
    ("old", "new", "outdates"),
    [
        ("relative=3e-2", "relative=3e-3", False),
        ("5e-5 * size", "6e-5 * size", False),
        ('purpose="', 'purpose="So: ', False),
        ('"chi_dynamic"', '"gap"', True),
        ("problem.trusted and ", "", True),
    ],
)
def test_only_what_computes_a_result_outdates_it(tmp_path, old, new, outdates):
    module, file = "owc.pipeline.stages.nrg", "owc/pipeline/stages/nrg.py"
    (tmp_path / file).parent.mkdir(parents=True)
    source = shutil.copy(SOURCE_ROOT / file, tmp_path / file).read_text("utf-8")
    before = source_hashes(module, root=tmp_path)
    assert old in source
    (tmp_path / file).write_text(source.replace(old, new), "utf-8")
    assert (source_hashes(module, root=tmp_path) != before) == outdates


def test_no_result_depends_on_a_check_and_chains_depend_on_their_builders():
    used = source_hashes(*(name for stage in STAGES.values() for name in stage.target({}).modules))
    assert not [module for module in used if "stages.checks" in module]
    assert "owc.physics.chain.tedopa" in STAGES["discretize"].target({}).modules
