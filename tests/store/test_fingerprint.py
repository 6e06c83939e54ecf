import pytest

from owc.store.fingerprint import fingerprint, source_hashes

SOURCES = {
    "stage.py": "from owc.parts import near\n\ndef compute(x):\n    return near.f(x, 'a') + 1\n",
    "parts/__init__.py": "",
    "parts/near.py": "import numpy\n\ndef f(x, y):\n    from .far import g\n    return g(x)\n",
    "parts/far.py": "def g(x):\n    return 2 * x\n",
    "unused.py": "y = 1\n",
}


@pytest.fixture
def fingerprint_with(tmp_path_factory):
    def of(changes):
        root = tmp_path_factory.mktemp("source")
        (root / "owc/parts").mkdir(parents=True)
        for name, text in (SOURCES | changes).items():
            (root / "owc" / name).write_text(text)
        return fingerprint(source_hashes("owc.stage", root=root))

    return of


def test_comments_docstrings_layout_and_location_do_not_count(fingerprint_with):
    restyled = (
        '"""A stage."""\nfrom owc.parts import (\n  near,\n)\n# Why.\n'
        'def compute(x):\n  """Doc."""\n  return (near.f(x,\n "a")) + 0x1  # so\n'
    )
    changes = {"stage.py": restyled, "parts/__init__.py": '"""Parts."""', "unused.py": "y = 2"}
    assert fingerprint_with(changes) == fingerprint_with({})


@pytest.mark.parametrize("body", ["3 * x", "2.0 * x", "x * 2", "2 + x"])
def test_a_change_two_imports_away_counts(fingerprint_with, body):
    assert fingerprint_with({"parts/far.py": f"def g(x): return {body}"}) != fingerprint_with({})


def test_every_python_version_gives_the_same_fingerprint(fingerprint_with):
    # The syntax whose tree changed in Python 3.12 or 3.13; the hash is that of 3.11.
    source = 'class A:\n    def f(self, x=None, *, y: int = 1): return f"{x!r:>{y}} Γ" f"{y:.3g}"\n'
    assert fingerprint_with({"stage.py": source})[:16] == "55c277dedc4f7eec"


def test_no_chain_depends_on_a_solver_and_no_solver_on_a_figure():
    discretize = source_hashes("owc.pipeline.stages.discretize")
    assert "owc.physics.chain.build" in discretize
    assert not [name for name in discretize if name.startswith("owc.physics.solvers")]
    for stage in ("critical", "vmps", "flow", "nrg"):
        modules = source_hashes(f"owc.pipeline.stages.{stage}")
        assert any(name.startswith("owc.physics.solvers") for name in modules)
        assert not [name for name in modules if name.startswith(("owc.paper", "owc.results"))]
