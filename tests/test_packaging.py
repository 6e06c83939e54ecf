"""The files that describe the package agree with each other and with the source."""

import ast
import sys
import tomllib
from importlib.metadata import packages_distributions, requires

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import owc
from owc.shipped import shipped

ROOT = shipped()
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]


def by_name(lines):
    requirements = [Requirement(line) for line in lines if not line.startswith("#")]
    return {canonicalize_name(each.name): each for each in requirements}


LOCK = by_name((ROOT / "requirements.lock").read_text("utf-8").splitlines())
NEEDED = by_name(PROJECT["dependencies"])


def imported_modules(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.level == 0:
            yield node.module.partition(".")[0]


def test_lock_pins_exact_versions_and_holds_no_url():
    assert "://" not in (ROOT / "requirements.lock").read_text("utf-8")
    for pin in LOCK.values():
        assert [specifier.operator for specifier in pin.specifier] == ["=="], pin


@pytest.mark.parametrize("extra", [None, *PROJECT["optional-dependencies"]])
def test_lock_satisfies_pyproject(extra):
    wanted = by_name(PROJECT["optional-dependencies"][extra]) if extra else NEEDED
    for name, requirement in wanted.items():
        (pin,) = LOCK[name].specifier
        assert pin.version in requirement.specifier, requirement


def test_lock_also_pins_what_the_libraries_need():
    for name in NEEDED:
        indirect = [Requirement(line) for line in requires(name) or []]
        used = [each for each in indirect if not each.marker or each.marker.evaluate({"extra": ""})]
        assert {canonicalize_name(each.name) for each in used} <= LOCK.keys(), name


def test_conda_environment_has_the_locked_version_of_each_dependency():
    environment = yaml.safe_load((ROOT / "environment.yml").read_text("utf-8"))
    listed = by_name(environment["dependencies"][-1]["pip"])
    assert {name: each.specifier for name, each in listed.items()} == {
        name: LOCK[name].specifier for name in NEEDED
    }


def test_every_library_that_the_source_imports_is_a_dependency():
    providers = packages_distributions()
    undeclared = {
        (module, path.name)
        for path in (ROOT / "owc").rglob("*.py")
        for module in imported_modules(path)
        if module not in {"owc", *sys.stdlib_module_names}
        and not NEEDED.keys() & {canonicalize_name(name) for name in providers.get(module, [])}
    }
    assert not undeclared


def test_citation_names_this_version_and_licence():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))
    assert (citation["version"], citation["license"]) == (owc.__version__, PROJECT["license"])
