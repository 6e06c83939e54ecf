import numpy as np
import pytest

from owc.physics.impurity import Oscillator, SpinBoson
from owc.pipeline.auditing.audit import audit, check_physics, shortfall
from owc.pipeline.stages.checks.modes import StaticResponse, many_boson_levels, oscillator_modes
from owc.store.datasets import inspect_dataset, read_dataset
from tests.exact import diagonalise, susceptibility, toy_chain
from tests.pipeline.auditing.folders import Study, scaled

OPEN, TABLE = {"s": 0.4, "scheme": "open"}, {"bath": "lopsided"}
MATRIX = {"bath": "matrix"}
OSCILLATOR, SPIN, BIASED = {"model": "oscillator"}, {"chain": "C1"}, {"bias": 0.01}


def swap_levels(dataset):
    dataset["excitation"].values[2, 2:] = dataset["excitation"].values[2, :1:-1].copy()


@pytest.mark.parametrize(
    ("stage", "point", "change", "complaint"),
    [
        ("discretize", OPEN, scaled("t_imp", 1 + 1e-6), "∫Γ"),
        ("discretize", OPEN, scaled("t_fast", 1 + 1e-6, 40), "variance at site 40"),
        ("discretize", OPEN, scaled("t_slow", 1 + 1e-5, 60), "variance at site 60"),
        ("discretize", OPEN, scaled("epsilon", 1 + 1e-6, 50), "static sum rule"),
        ("discretize", OPEN, scaled("shift_slow", 1 + 1e-5, 60), "static sum rule"),
        ("discretize", OPEN, scaled("shift_fast", 1 + 1e-6, 0), "C2 chain"),
        ("discretize", {"scheme": "BTV"}, scaled("t_slow", 1 + 1e-5, 20), "the star has"),
        ("discretize", {"scheme": "ZP"}, scaled("epsilon", 1 + 1e-5, 20), "the star has"),
        ("discretize", TABLE, scaled("epsilon", 1.01, 0), "∫ωΓ"),
        ("discretize", TABLE, scaled("broadening", 1.001, 2), "static sum rule"),
        ("discretize", MATRIX, scaled("t_slow", 1.01, 2, 1, 1), "variance at site 2"),
        ("discretize", {"bath": "gapped"}, scaled("shift_fast", 1.01, 1), "static sum rule"),
        ("discretize", {"s": 0.5}, scaled("green", 1.01, 1, 300), "the bath's G"),
        ("critical", {"s": 0.8}, scaled("alpha_c", 1.1), "its estimates end at"),
        ("critical", {"s": 0.8}, scaled("error", 1e3), "despite its error"),
        ("critical", OSCILLATOR, scaled("alpha_c", 1 + 1e-6), "closed form"),
        ("vmps", OSCILLATOR, scaled("chi", 1.01, 3), "closed form"),
        ("vmps", OSCILLATOR, scaled("chi_thermal", 0.99, 2), "closed form"),
        ("vmps", OSCILLATOR, scaled("gap", 1.01, 3), "closed form"),
        ("vmps", OSCILLATOR, scaled("energy", 1.0001, 3), "closed form"),
        ("vmps", OSCILLATOR, scaled("alpha", 1 + 1e-9), "its α_c gives"),
        ("flow", OSCILLATOR, scaled("excitation", 1.01, 3, 3), "closed form"),
        ("vmps", SPIN, scaled("chi", 1.01), "exact diagonalisation"),
        ("vmps", SPIN, scaled("chi", 1.5, 3), "sum rules"),
        ("vmps", SPIN, scaled("chi", 0.1, 3), "f-sum rule"),
        ("vmps", SPIN, scaled("gap", 1.1, 3), "sum rules"),
        ("vmps", SPIN, scaled("chi_thermal", 1.01, 2), "T ≪ gap"),
        ("vmps", SPIN, scaled("energy", 2, 3), "variational bounds"),
        ("vmps", SPIN, scaled("energy", 1.01, 2), "energy rises"),
        ("vmps", SPIN, scaled("chi", np.nan, 1), "not a number"),
        ("vmps", SPIN, scaled("temperature", 2, 1), "θ·scale"),
        ("vmps", SPIN, lambda dataset: dataset["error"].values.fill(0.5), "despite its error"),
        ("vmps", SPIN, lambda dataset: dataset.__delitem__("scale"), "lacks"),
        ("vmps", BIASED, scaled("magnetization", 1.01, 2), "magnetization implies"),
        ("vmps", BIASED, scaled("gap", 10, 2), "|bias/magnetization|"),
        ("flow", SPIN, swap_levels, "out of order"),
        ("flow", SPIN, scaled("parity", -1, 2, 0), "ground state is odd"),
        ("nrg", SPIN, scaled("chi_dynamic", 1.1, 3), "chi_thermal is"),
        ("nrg", SPIN, scaled("chi", 1.1, 0), "exact diagonalisation"),
    ],
)
def test_a_wrong_number_breaks_an_invariant(pristine, stage, point, change, complaint):
    file = pristine.workdir / pristine.path(stage, **point)
    sources = inspect_dataset(file)[0].inputs
    inputs = {role: read_dataset(pristine.workdir / used["path"]) for role, used in sources.items()}
    dataset = read_dataset(file).copy(deep=True)
    change(dataset)
    assert complaint in "\n".join(check_physics(dataset, inputs))


def test_a_table_with_consistent_hashes_is_not_the_one_it_is_named_for(study):
    path = study.path("bath")
    study.forge(path, scaled("gamma", 1.01, 2))
    assert (path, "physics") in [(p.file, p.kind) for p in audit(study.workdir).problems]


def test_a_wrong_number_with_consistent_hashes_is_caught_and_set_aside_by_the_repair(study):
    path = study.path("vmps", **OSCILLATOR)
    study.forge(path, scaled("chi", 1.01, 2))
    result = audit(study.workdir)
    assert [(p.file, p.kind) for p in result.problems if p.kind != "lineage"] == [(path, "physics")]
    assert result.repair.endswith(f"--set-aside {path}")


def test_an_unstable_point_is_a_problem_unless_its_study_expects_it(tmp_path):
    grid = "{model: oscillator, s: 0.4, alpha: 0.25, length: 1, expect_unconverged: %s}"
    other = grid.replace("0.25", "0.3") % "false"
    study = Study.run(tmp_path, f"{{figures: [], grids: [{grid % 'true'}, {other}]}}")
    result = audit(study.workdir)
    assert [found.kind for found in (*result.problems, *result.notes)] == ["unstable"] * 2
    assert result.notes[0].file == study.path("vmps")
    assert result.repair is None


def test_a_thermal_average_that_did_not_converge_is_admitted(pristine):
    dataset = read_dataset(pristine.workdir / pristine.path("vmps")).copy(deep=True)
    assert shortfall("x", dataset) is None
    dataset["thermal_converged"].values[2] = False
    assert str(shortfall("x", dataset)) == "x: thermal: it is marked so at length 2"


def test_the_normal_modes_agree_with_exact_diagonalisation():
    chain = toy_chain(1)
    exact = diagonalise(Oscillator(), chain, bosons=14, levels=5)
    energy, frequencies = oscillator_modes(1.0, chain)
    assert energy == pytest.approx(exact.energy, abs=1e-7)
    assert many_boson_levels(frequencies, 5)[1:] == pytest.approx(exact.gaps, rel=1e-4)


@pytest.mark.parametrize("bias", [0.0, 0.02])
def test_the_bound_on_the_gap_holds_for_exact_results_and_is_close(bias):
    model, chain = SpinBoson(0.3, bias), toy_chain(2, t_imp=0.2)
    gap = diagonalise(model, chain, bosons=8, levels=2).gaps[0]
    bound = StaticResponse.of(chain).largest_gap(susceptibility(model, chain, bosons=8))
    assert gap <= bound <= 1.1 * gap
