"""Which jobs a study has, and which it shares."""

from collections import Counter

import pytest
import yaml

from owc.errors import InputError
from owc.pipeline.running.schedule import JobSchedule, scheduled_job
from owc.pipeline.study.plan import plan_study
from owc.store.layout import dataset_path, digest
from owc.store.making import begin
from owc.store.studies import write_record

POINT = {"s": 0.3, "alpha": 0.02, "length": 4}


@pytest.fixture
def plan(tmp_path):
    def plan_of(*grids, **top):
        path = tmp_path / "study.yaml"
        path.write_text(yaml.safe_dump({"grids": list(grids), **top}))
        return plan_study(path)

    return plan_of


def datasets(plan):
    return {job.path for job in plan.jobs if job.makes_dataset}


def stages(plan):
    return Counter(job.stage for job in plan.jobs if job.makes_dataset)


def test_one_chain_serves_every_alpha_and_c1_and_c2_share_their_search(plan):
    grid = {
        "s": [0.3, 0.6],
        "chain": ["C1", "C2"],
        "alpha": [0.02, "critical", "0.999*critical"],
        "length": 8,
        "compute": ["susceptibility", "flow"],
    }
    assert stages(plan(grid)) == {"discretize": 2, "critical": 2, "vmps": 12, "flow": 12}


def test_c0_and_cs_share_the_search_on_c0(plan):
    jobs = plan({"s": 0.3, "chain": ["CS", "C0"], "compute": "critical"}).jobs
    assert [job.params["chain"] for job in jobs if job.stage == "critical"] == ["C0"]


@pytest.mark.parametrize("keys", [{"compute": "critical"}, {"alpha": "critical", "length": 2}])
def test_a_study_of_nothing_but_spins_without_a_transition_is_refused(plan, keys):
    with pytest.raises(InputError, match=r"line \d: s = 1 has no critical point.*need 0 < s < 1"):
        plan(keys | {"s": [1, 1.5]})


@pytest.mark.parametrize(
    "others",
    [{"s": [0.5, 1]}, {"alpha": [0.1, "critical"]}, {"model": ["spin-boson", "oscillator"]}],
)
def test_spins_without_a_transition_are_pointed_out_and_cost_no_other_point(plan, others):
    study = plan(POINT | {"s": 1, "alpha": "critical"} | others)
    (note,) = study.notes()
    assert "s = 1 has no critical point" in note
    assert stages(study)["vmps"] == 2


def test_inputs_come_before_the_jobs_that_use_them(plan):
    made = set()
    for job in plan(POINT | {"alpha": "critical", "compute": ["flow", "nrg"]}).jobs:
        assert set(job.inputs.values()) <= made
        made.update(job.outputs)


def test_studies_share_the_jobs_that_they_have_in_common(plan):
    alone = datasets(plan({"s": 0.3, "compute": "critical"}, name="one"))
    assert alone < datasets(plan(POINT | {"alpha": "0.9*critical", "chain": "C1"}, name="two"))


def test_a_key_that_does_not_apply_multiplies_nothing(plan):
    idle = {"omega": [1, 2], "levels": [4, 8], "kept": [50, 60], "search": ["flow", "occupation"]}
    assert datasets(plan(POINT | idle)) == datasets(plan(POINT))


@pytest.mark.parametrize(
    "change",
    [
        {"s": 0.30000001},
        {"Lambda": 3},
        {"chain": "C1"},
        {"z": 0.5},
        {"mesh": "adaptive"},
        {"splitting": "smooth"},
        {"cutoffs": [0.5, 0.2, 0.1, 0.05, 0.01]},
        {"alpha": "0.02*critical"},
        {"model": "oscillator"},
        {"delta": 0.2},
        {"bias": 1e-9},
        {"theta": 0.03},
        {"thermal": False},
        {"max_bond": 20},
    ],
    ids=str,
)
def test_whatever_changes_a_result_changes_its_path(plan, change):
    before, after = (
        [job.path for job in plan(grid).jobs if job.stage == "vmps"]
        for grid in (POINT, POINT | change)
    )
    assert len(before) == len(after) == 1
    assert before != after


def test_a_linear_mesh_is_made_for_the_length_that_is_asked(plan):
    assert plan(POINT | {"mesh": "linear"}).jobs[0].params["length"] == 4


def test_a_study_past_the_limit_is_refused_without_being_expanded(plan):
    many = {"from": 0.001, "to": 1, "num": 1000}
    with pytest.raises(InputError, match=r"1,000,000,001,000 jobs or more; the limit is 100,000"):
        plan({"s": many, "alpha": many, "delta": many, "bias": many, "length": 4})
    with pytest.raises(InputError, match="121,000 jobs"):  # half of them are searches
        plan({"s": many, "delta": many | {"num": 60}, "alpha": "critical", "length": 4})


def test_a_job_that_others_wait_for_goes_first_and_long_ones_before_short(plan, tmp_path):
    jobs = plan(POINT | {"alpha": "critical", "length": [2, 16]}).jobs
    schedule = JobSchedule(jobs, frozenset(job.path for job in jobs))
    order = sorted(jobs, key=schedule.priority, reverse=True)
    assert [job.stage for job in order[:4]] == ["discretize", "critical", "vmps", "vmps"]
    assert order[2].params["length"] == 16
    schedule.write(tmp_path)
    assert JobSchedule.read(tmp_path) == schedule
    assert [scheduled_job(tmp_path, job.path) for job in jobs] == jobs


def table(path, rows, form="{} {}\n"):
    path.parent.mkdir(exist_ok=True)
    path.write_text("".join(form.format(*row) for row in rows))


ROWS = [(i / 20, i / 10) for i in range(21)]
ON_TABLE = {"bath": "baths/ohmic.dat", "alpha": 0.1, "length": 2}


def test_a_bath_is_known_by_its_numbers_not_by_how_it_was_saved(plan, tmp_path):
    file = tmp_path / ON_TABLE["bath"]
    table(file, ROWS)
    first = datasets(plan(ON_TABLE))
    table(file, ROWS[::-1], "{},{}\r\n")
    assert datasets(plan(ON_TABLE)) == first
    table(file, [(omega, 7, -gamma) for omega, gamma in ROWS], "{0} {2} {1}\n")
    with pytest.raises(InputError, match=r"line \d+:.*(values|columns): '"):
        plan(ON_TABLE | {"bath": {"file": ON_TABLE["bath"], "columns": [1, 2]}})
    table(file, [*ROWS[:-1], (1, 2.5)])
    assert datasets(plan(ON_TABLE)).isdisjoint(first)


def test_only_chains_are_made_of_a_bath_with_weight_below_zero(plan, tmp_path):
    table(tmp_path / ON_TABLE["bath"], [(omega - 0.5, gamma) for omega, gamma in ROWS])
    assert stages(plan(ON_TABLE | {"compute": "chain"})) == {"discretize": 1}
    with pytest.raises(InputError, match="weight at ω < 0"):
        plan(ON_TABLE)


def test_a_matrix_bath_gives_only_open_chains(plan, tmp_path):
    table(tmp_path / ON_TABLE["bath"], ROWS, "{0} {1} 0 0 0 0 0 {1} 0\n")
    chains = ON_TABLE | {"compute": "chain"}
    assert stages(plan(chains)) == {"discretize": 1}
    for grid in (ON_TABLE, chains | {"chain": "ZP"}, chains | {"mesh": "match-BTV"}):
        with pytest.raises(InputError, match="is a matrix bath"):
            plan(grid)


@pytest.mark.parametrize(
    ("keys", "idle"),
    [
        ({"model": "oscillator", "delta": 0.2}, ["delta"]),
        ({"model": ["oscillator", "spin-boson"], "delta": 0.2}, []),
        ({"compute": "critical", "bias": 0.1}, ["alpha", "bias", "length"]),
        ({"search": "occupation", "kept": 50}, ["kept", "search"]),
        ({"search": "occupation", "alpha": "critical"}, []),
    ],
)
def test_a_key_that_reaches_no_job_is_pointed_out(plan, keys, idle):
    notes = plan(POINT | keys).notes()
    assert [note.split(": ")[-1] for note in notes] == [
        f"{key} applies to no job of grid 1" for key in idle
    ]


def test_the_copy_of_a_study_gives_the_same_jobs(plan, tmp_path):
    original = plan(
        POINT | {"alpha": [1e-5, "critical"], "thermal": False, "expect_unconverged": True},
        {"s": 0.5, "compute": "chain", "cutoffs": [0.5, [0, 0.1]]},
        name="no: <b>",
        figures=[],
    )
    (tmp_path / "copy.yaml").write_text(original.copy())
    assert plan_study(tmp_path / "copy.yaml").jobs == original.jobs


FIRST_RELEASE = [
    POINT
    | {"compute": ["susceptibility", "flow", "nrg"], "chain": ["C0", "C1", "CS", "BTV", "ZP"]},
    POINT | {"model": "oscillator", "omega": 2, "alpha": "critical", "critical_precision": 1e-3},
    POINT | {"compute": "nrg", "kept": 40, "bosons": 10, "bias": 0.1, "expect_unconverged": True},
    POINT | {"tolerance": 1e-4, "mesh": "linear-log", "crossover": 0.2, "splitting": "smooth"},
    {"bath": "line.dat", "alpha": "0.5*critical", "length": 2, "z": 0.5, "search": "occupation"},
    {"s": 0.5, "compute": ["chain", "self-energies"], "length": 1, "cutoffs": [0.5, [0, 0.1]]},
]


def test_the_paths_of_the_first_release_have_not_moved(plan, tmp_path):
    """Each of its stages, keys and kinds of bath, with the digest of the paths that it gave."""
    planned = plan(*FIRST_RELEASE)
    (job,) = (job for job in planned.jobs if job.path in planned.excused)
    stored = tmp_path / dataset_path(job.stage, job.params | {"expect_unconverged": True})
    stored.parent.mkdir(parents=True)
    stored.touch()  # under the name that such a job had then
    paths = sorted(datasets(plan_study(planned.source.path, tmp_path)))
    assert (len(paths), digest("\n".join(paths))[:16]) == (29, "fa72ef322ce34296")


MODEL = {"compute": "equilibrium", "s": 0.3, "alpha": 0.02}
DRUDE = {"name": "drude", "reorganisation": 0.4, "width": 0.5}
SPIN = {"hamiltonian": [[0, -0.05], [-0.05, 0]], "coupling": [[1, 0], [0, -1]]}
MODES = {"file": "modes.dat", "values": "modes"}


@pytest.fixture(autouse=True)
def files(tmp_path):
    (tmp_path / "modes.dat").write_text("0.5 0.1\n0.2 0.05\n")
    (tmp_path / "below.dat").write_text("0.5 0.1\n-0.2 0.05\n")
    (tmp_path / "line.dat").write_text("0 0\n0.5 1\n1 2\n")
    (tmp_path / "spin.yaml").write_text(yaml.safe_dump(SPIN))


def test_a_new_key_at_its_default_changes_no_path(plan):
    assert datasets(plan(POINT | {"bath_temperature": 0})) == datasets(plan(POINT))
    assert datasets(plan(MODEL | {"temperature": 0, "tolerance": 1e-4})) == datasets(plan(MODEL))


def test_each_temperature_is_a_job_and_all_share_the_critical_coupling_of_the_model(plan):
    grid = MODEL | {"alpha": ["critical", "1.1*critical"], "temperature": [0, 0.1]}
    first = plan(grid, {"s": 0.3, "chain": "continuum", "compute": "critical"})
    assert stages(first) == {"critical": 1, "equilibrium": 4}
    assert first.notes() == []
    assert datasets(first) < datasets(plan(grid | {"temperature": [0, 0.05, 0.1]}))


@pytest.mark.parametrize(
    "spelling",
    [
        "drude reorganisation=0.4 width=0.5",
        "Drude(width = 5e-1, reorganisation=.4)",
        {"drude": {"width": 0.5, "reorganisation": 0.4}},
        {"sum": [DRUDE | {"alpha": 1}]},
    ],
    ids=str,
)
def test_a_form_may_be_spelt_in_several_ways(plan, spelling):
    grid = {"compute": "equilibrium", "form": DRUDE}
    assert datasets(plan(grid | {"form": spelling})) == datasets(plan(grid))


def test_a_list_of_forms_multiplies_the_grid_and_a_sum_does_not(plan):
    both = [DRUDE | {"width": [1, 2]}, "gaussian s=1 cutoff=1e+1"]
    counts = [
        stages(plan({"compute": "equilibrium", "form": form}))["equilibrium"]
        for form in (both, {"sum": both}, "drude reorganisation=1 width=1 + " + both[1])
    ]
    assert counts == [3, 2, 1]


def test_an_impurity_is_known_by_its_numbers_and_replaces_the_default_model(plan):
    from_file = plan(POINT | {"impurity": "spin.yaml"})
    assert datasets(from_file) == datasets(plan(POINT | {"impurity": SPIN | {"name": "spin"}}))
    other = SPIN | {"name": "spin", "coupling": [[1, 0], [0, 0]]}
    assert datasets(from_file) != datasets(plan(POINT | {"impurity": other}))
    assert stages(from_file)["vmps"] == 1
    assert stages(plan(POINT | {"impurity": SPIN, "model": "oscillator"}))["vmps"] == 2


def test_the_copy_of_a_study_needs_none_of_its_files(plan, tmp_path):
    grid = MODEL | {"bath": ["line.dat", {"sum": [MODES, {"s": 1}]}], "form": DRUDE}
    original, workdir = plan(grid | {"impurity": ["spin.yaml", SPIN]}), tmp_path / "work"
    for given in original.given:
        begin(workdir, given.target).save(given.dataset)
    write_record(workdir, original.record(), original.copy())
    (tmp_path / "spin.yaml").unlink()
    copy = plan_study(workdir / "data/studies/study.yaml")
    assert copy.jobs == original.jobs
    assert all(
        a.dataset.identical(b.dataset) for a, b in zip(copy.given, original.given, strict=True)
    )


NO_S = {"s": []}


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        (MODEL | {"temperature": -1}, "temperature = -1.0 is not allowed"),
        (MODEL | {"temperature": 1e-30}, "beyond double precision"),
        (MODEL | {"s": 0}, "s > 0"),
        (MODEL | {"Lambda": 2}, "Lambda applies to no job"),
        (MODEL | {"bath": MODES | {"file": "below.dat"}}, "below has weight at ω < 0"),
        (MODEL | {"bath_temperature": 0.1}, "only compute: chain takes it"),
        (MODEL | NO_S | {"bath": MODES, "alpha": "critical"}, "list of modes"),
        (
            MODEL | {"impurity": SPIN | {"coupling": [[1, 0], [0, 0]]}, "alpha": "critical"},
            "symmetry",
        ),
        (MODEL | {"impurity": SPIN | {"coupling": [[1, 2], [0, 0]]}}, "coupling is not symmetric"),
        (MODEL | {"impurity": {"hamiltonain": [[1]]}}, "did you mean 'hamiltonian'"),
        (MODEL | {"impurity": "none.yaml"}, "cannot read the impurity"),
        (MODEL | {"form": DRUDE | {"name": "drud"}}, "did you mean 'drude'"),
        (MODEL | {"form": DRUDE | {"width": -1}}, "width = -1.0 is not allowed"),
        (MODEL | {"form": DRUDE | {"cutoff": 1}}, "'cutoff' is not known"),
        (MODEL | {"form": "drude width=1"}, "'reorganisation' is missing"),
        (MODEL | {"form": {"width": 1}}, "needs its name"),
        (MODEL | NO_S | {"bath": MODES, "band_edge": 0.1}, "leaves no weight"),
        (POINT | {"temperature": 0.1}, "T is theta times"),
        (POINT | {"chain": "continuum"}, "needs a chain"),
        (POINT | {"form": DRUDE}, "band_edge"),
        (POINT | {"chain": "tedopa", "length": 500}, "too long to solve"),
        ({"s": 1, "Lambda": 1e40, "length": 8, "compute": "chain"}, "length = 8 goes beyond"),
        (POINT | {"length": 180}, "take a shorter length"),
        (POINT | {"chain": "tedopa", "Lambda": 2}, "Lambda applies to no job"),
        (POINT | {"chain": "tedopa", "alpha": "critical"}, "has no α_c"),
        ({"s": 1, "chain": "tedopa", "compute": "chain"}, "the key length is missing"),
        ({"s": 0.3, "chain": "continuum", "Lambda": 2, "compute": "critical"}, "Lambda applies"),
    ],
)
def test_what_cannot_be_computed_is_refused_with_its_reason(plan, grid, message):
    with pytest.raises(InputError, match=r"line \d+: ") as refusal:
        plan(grid)
    assert message in str(refusal.value)
