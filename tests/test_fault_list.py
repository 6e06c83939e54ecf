"""The deliberate faults of benchmarks/faults.py keep up with the source."""

import ast

import pytest

from benchmarks.faults import FAULTS, ROOT


@pytest.mark.parametrize(("name", "tests"), FAULTS)
def test_each_fault_changes_one_place_and_names_tests_that_exist(name, tests):
    source = (ROOT / "owc/physics" / name).read_text("utf-8")
    for right, wrong in FAULTS[name, tests]:
        assert source.count(right) == 1, right
        ast.parse(source.replace(right, wrong))
    assert all((ROOT / "tests/physics" / test).exists() for test in tests.split())
