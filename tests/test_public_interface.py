"""What is promised for good. A name or argument may be added here, but never taken away."""

import inspect
import subprocess
import sys

import pytest

import owc

PROMISED = {
    "PowerLaw": "s alpha",
    "Spectrum": "function support points",
    "Table": "omega gamma gaps",
    "Modes": "omega g",
    "Form": "name alpha keys",
    "read_bath": "path values columns gaps clip",
    "make_chain": "bath Lambda length chain z mesh cutoffs splitting crossover band_edge "
    "bath_temperature progress",
    "SpinBoson": "delta bias",
    "Oscillator": "omega bias",
    "Impurity": "hamiltonian coupling bias operators",
    "Contact": "operator bath temperature",
    "Accuracy": "tolerance max_bond max_bosons targets headroom",
    "solve": "model chain levels temperature method accuracy progress",
    "critical": "model bath Lambda chain search precision progress",
    "equilibrium": "model bath temperature tolerance progress thermodynamics",
    "dynamics": "model baths times temperature initial initial_bias relaxed_bath drive tolerance "
    "progress cores",
    "response": "model baths frequencies temperature operator initial broadening tolerance "
    "progress cores",
    "init_study": "path",
    "reproduce": "config workdir cores profile dry_run set_aside snakemake_args progress "
    "keep_stale prune",
    "open_study": "config workdir",
    "audit": "workdir recompute seed progress",
    "explain": "file",
    "archive": "config workdir output progress authors",
    "convert": "value unit",
}


def test_the_public_names_are_those_promised():
    assert sorted(owc.__all__) == sorted([*PROMISED, "InputError"])
    assert issubclass(owc.InputError, ValueError)


@pytest.mark.parametrize("name", PROMISED)
def test_arguments_keep_their_names_and_order(name):
    promised = PROMISED[name].split()
    assert list(inspect.signature(getattr(owc, name)).parameters)[: len(promised)] == promised


def test_help_loads_no_numerics():
    code = "import sys, owc.cli.main as m; m.build_parser(None); sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
