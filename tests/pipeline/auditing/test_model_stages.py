"""Studies of the model itself, from the plan to the audit, with numbers that are then spoilt."""

import numpy as np
import pytest

import owc
from owc.pipeline.auditing.audit import check_physics
from owc.pipeline.study.plan import plan_study
from owc.store.datasets import read_dataset
from tests.pipeline.auditing.folders import Study

STUDY = """
name: model
grids:
  - {compute: dynamics, delta: 1, form: drude reorganisation=0.4 width=0.5,
     temperature: 0.25, tolerance: 1e-2, until: 2, points: 21, drive: [[0, 1], "0.8, 1.1"]}
  - compute: dynamics
    impurity:
      name: dimer
      unit: cm-1
      hamiltonian: [[12100, 50], [50, 12000]]
      baths: [{sites: all, form: drude reorganisation=20 width=100}]
    temperature: 300K
    until: 100 fs
    points: 5
    tolerance: 1e-2
  - {compute: equilibrium, s: 1, alpha: 1.2, tolerance: 1e-2}
  - {compute: equilibrium, model: oscillator, s: 1, alpha: 0.1, temperature: 1, thermodynamics: yes}
  - {compute: response, delta: 1, form: drude reorganisation=0.4 width=0.5, temperature: 0.25,
     tolerance: 1e-2, frequencies: -1.1:1.1:3}
  - {compute: response, model: oscillator, form: exponential s=1 cutoff=1, alpha: [0.1, 0.6],
     expect_unconverged: true}
  - {compute: [equilibrium, susceptibility], s: 1, alpha: 0.01, temperature: 2, length: 1,
     thermodynamics: true, tolerance: 1e-3,
     impurity: {hamiltonian: [[0, 1], [1, 0]], coupling: sigma_z, operators: {energy: sigma_x}}}
"""


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return Study.run(tmp_path_factory.mktemp("model"), STUDY)


def faults(study, stage, change, **wanted):
    path = study.path(stage, **wanted)
    (job,) = (job for job in study.plan.jobs if job.path == path)
    inputs = {role: read_dataset(study.workdir / used) for role, used in job.inputs.items()}
    change(data := read_dataset(study.workdir / path))
    return " ".join(check_physics(data, inputs))


def test_it_audits_opens_saves_and_has_its_tables_and_figures(study, tmp_path):
    assert owc.audit(study.workdir).problems == ()
    tree = owc.open_study("model", study.workdir)
    tree.to_netcdf(tmp_path / "all.nc")
    dimer = tree["dynamics"].to_dataset().sel(impurity="dimer", time=100, state=0)
    assert dimer.time_unit.values[dimer.computed].tolist() == ["fs"]
    assert 0 < dimer.populations.max() < 1
    assert tree["equilibrium"].chi.max() == np.inf
    assert tree["equilibrium"].entropy.count() == 2
    assert tree["vmps"].mean_energy.min() > tree["vmps"].energy.max()
    table = (study.workdir / "data/summary/model/results.txt").read_text("utf-8")
    assert all(text in table for text in ("300 K", "at t (fs)", " inf "))
    assert {"dynamics", "equilibrium", "response"} <= {
        f.stem for f in study.workdir.glob("figures/model/*.pdf")
    }


def test_its_copy_gives_the_same_jobs(study):
    assert plan_study(study.workdir / "data/studies/model.yaml").jobs == study.plan.jobs


def swap(data):
    """A state, with the right means, that no H of this size could reach so soon."""
    for name in data:
        if "time" in data[name].dims:
            data[name].values[1] = data[name].values[-1]


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (lambda d: d.density_matrix.values[3].__imul__(1.1), "the trace of ρ"),
        (lambda d: d.sigma_y.values.__imul__(-1), "sigma_y is"),
        (lambda d: d.density_matrix_error.values.__iadd__(0.1), "despite its error"),
        (swap, "faster than the hamiltonian allows at time 0"),
    ],
)
def test_a_wrong_curve_is_found(study, change, fault):
    assert fault in faults(study, "dynamics", change)


@pytest.mark.parametrize("model", ["spin-boson", "oscillator"])
@pytest.mark.parametrize(("factor", "fault"), [(-1, "S(ω) is negative"), (1.2, "but S(ω) gives")])
def test_a_wrong_spectrum_is_found(study, model, factor, fault):
    change = lambda data: data.correlation.values.__imul__(factor)  # noqa: E731
    assert fault in faults(study, "response", change, model=model)


def test_a_wrong_entanglement_entropy_is_found(study):
    change = lambda data: data.entanglement_entropy.values.__imul__(0.5)  # noqa: E731
    assert "but ρ gives" in faults(study, "equilibrium", change, temperature=2)


def test_chi_is_infinite_only_where_it_may_be(study):
    assert "not a finite number" in faults(
        study, "equilibrium", lambda d: d.chi.values.fill(np.inf), temperature=1
    )


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("until: 2, ", "", "line 4: the key until is missing"),
        ("points: 21", "initial: 2", "line 4: initial = 2 is no state"),
        ("points: 21", "model: oscillator", "line 4: dynamics needs an impurity of finitely"),
        ("    points: 5", "    s: 1", "line 14: s does not apply"),
        (
            "  - compute: dynamics",
            "  - compute: equilibrium",
            "line 7: compute: equilibrium takes no",
        ),
        ("frequencies: -1.1:1.1:3", "operator: x", "line 18: operator = 'x' is not known"),
        ("width=100", "width=1ps", "line 11: .*ps is a unit of time"),
    ],
)
def test_a_fault_is_refused_before_any_job(tmp_path, old, new, cause):
    (tmp_path / "s.yaml").write_text(STUDY.replace(old, new))
    with pytest.raises(owc.InputError, match=cause):
        plan_study(tmp_path / "s.yaml")
