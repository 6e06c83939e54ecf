"""Study files as people type them."""

from dataclasses import fields

import pytest
from hypothesis import given
from hypothesis import strategies as st

from owc.errors import InputError
from owc.physics.solvers.accuracy import Accuracy
from owc.pipeline.study.plan import plan_study
from owc.pipeline.study.reader import read_study
from owc.pipeline.study.schema import Grid, Study
from owc.pipeline.study.template import init_study
from owc.shipped import shipped_studies

CLEAN = """\
name: my-study
grids:
  - model: spin-boson
    s: [0.3, 0.6]
    Lambda: 4
    chain: [C1, C2]
    alpha: [0.001, critical, 0.999*critical]
    delta: 0.1
    length: 8
    compute: [susceptibility, flow]
"""


def write(folder, content):
    path = folder / "study.yaml"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def paths(folder, content):
    return sorted(job.path for job in plan_study(write(folder, content)).jobs)


SAME_JOBS = {
    "exponent": CLEAN.replace("0.001", "1e-3"),
    "fortran": CLEAN.replace("0.001", "1.0D-3"),
    "float for int": CLEAN.replace("Lambda: 4", "Lambda: 4.0").replace("8", "8.0"),
    "leading zero": CLEAN.replace("length: 8", "length: 008"),
    "bare point": CLEAN.replace("0.3, 0.6", ".3,.6"),
    "quoted": CLEAN.replace("delta: 0.1", "delta: '0.1'"),
    "case": CLEAN.replace("C2", "c2").replace("spin-boson", "Spin_Boson"),
    "product": CLEAN.replace("0.999*critical", "Critical * 0.999"),
    "factor one": CLEAN.replace(" critical,", " 1.0*critical,"),
    "repeats": CLEAN.replace("0.3, 0.6", "0.6, 0.3, 0.30"),
    "range": CLEAN.replace("[0.3, 0.6]", "{from: 0.3, to: 0.6, step: 0.3}"),
    "defaults": CLEAN.replace("    delta: 0.1\n", "").replace("    Lambda: 4\n", ""),
    "lone grid": CLEAN.replace("  - model", "    model"),
    "merged twice": CLEAN.replace("  - model", "  - &first\n    model") + "  - <<: *first\n",
    "document marks": f"---\n{CLEAN}---\n",
    "full-width letters": CLEAN.replace("C1", "Ｃ１"),
    "tab after colon": CLEAN.replace("length: ", "length:\t"),
    "no-break space": CLEAN.replace(" ", "\u00a0"),
    "bom and crlf": ("\ufeff" + CLEAN.replace("\n", "\r\n")).encode(),
    "utf-16": CLEAN.encode("utf-16"),
    "latin-1 comment": ("# Größe\n" + CLEAN).encode("latin-1"),
}


@pytest.mark.parametrize("spelling", SAME_JOBS)
def test_other_spellings_give_the_same_jobs(tmp_path, spelling):
    assert paths(tmp_path, SAME_JOBS[spelling]) == paths(tmp_path, CLEAN)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Lambda:", "Lamda:", "line 5: unknown key 'Lamda': did you mean 'Lambda'?"),
        ("Lambda:", "lambda:", "line 5: unknown key 'lambda': did you mean 'Lambda'?"),
        ("length:", "N:", "line 9: unknown key 'N': did you mean 'length'?"),
        ("grids:", "grid:", "line 2: unknown key 'grid': did you mean 'grids'?"),
        ("delta: 0.1", "s: 0.5", "line 8: the key 's' is repeated (first on line 4)"),
        ("    compute", "compute", "line 10: the key 'compute' belongs to a grid"),
        ("[0.3, 0.6]", "-1", "line 4: s = -1.0 is not allowed: need s > -1"),
        ("[0.3, 0.6]", ".nan", "line 4: s = nan is not allowed"),
        ("[0.3, 0.6]", "-0.5", "line 4: s = -0.5 has no critical coupling"),
        ("[0.3, 0.6]", "[0,3]", "line 4: 0,3 may be one number or two"),
        ("[0.3, 0.6]", "0.3, 0.6", "a list takes brackets"),
        ("[0.3, 0.6]", "", "line 4: s has no value"),
        ("[C1, C2]", "[]", "line 6: chain has no value"),
        ("my-study", "", "line 1: name has no value"),
        ("[0.3, 0.6]", "{from: 0.6, to: 0.3, step: 0.1}", "step = 0.1 never leads from 0.6"),
        ("[0.3, 0.6]", "{from: 0.3, to: 0.6, step: 0}", "step = 0 never leads"),
        ("[0.3, 0.6]", "{start: 0.3, to: 0.6, num: 2}", "did you mean 'from'?"),
        ("[0.3, 0.6]", "{from: 0, to: 1, num: 3, spacing: log}", "of the same sign"),
        ("[0.3, 0.6]", "{from: 0.1, to: 1, step: 1e-300}", "a study may have 100,000 jobs"),
        ("Lambda: 4", "Lambda: [1,5, 2,5]", "line 5: 1,5 may be one number or two"),
        ("Lambda: 4", "Lambda: 1", "line 5: Lambda = 1.0 is not allowed: need Lambda > 1"),
        ("Lambda: 4", "Lambda: 1e40", "line 9: the last site's energy scale = 1e-320"),
        ("Lambda: 4", "headroom: 0.5", "line 5: headroom = 0.5 is not allowed: need headroom >= 1"),
        (
            "Lambda: 4",
            "max_bond: [8, 2]",
            "line 5: max_bond = 2 is not allowed: need max_bond >= 4",
        ),
        ("flow]", "nrg]\n    kept: [50, 900]", "line 11: for NRG, kept = 900 and bosons"),
        ("flow]", "nrg]\n    bosons: 2", "line 11: for NRG, bosons = 2 is not allowed"),
        ("Lambda: 4", "cutoffs: [0.5, 0.1]", "needs 9 cutoffs"),
        ("0.001", "-0.1", "line 7: alpha = -0.1 is not allowed: need alpha >= 0"),
        ("0.001", "critcal", "line 7: alpha = 'critcal' is not allowed"),
        ("C1", "C3", "line 6: chain = 'C3' is not allowed: choose from C0, C1, C2"),
        ("length: 8", "length: 8.5", "line 9: length = 8.5 is not a whole number"),
        ("length: 8", "length: true", "line 9: length = 'true' is not a number"),
        ("length: 8", "length: 201", "length <= 200"),
        ("    length: 8\n", "", "line 3: the key length is missing"),
        ("    s: [0.3, 0.6]\n", "", "line 3: this grid has no bath"),
        ("    delta", "\tdelta", "line 8: not valid YAML: it is indented with a tab"),
        ("0.6]", "0.6", "from line 4"),
        ("name: my-study", "```yaml", "line 1: not valid YAML: take out the lines of ```"),
        ("name: my-study", "figures: [fig2]", "line 1: figure fig2 has nothing to show"),
        ("name: my-study", "description: &a [*a]", "levels"),
        ("flow]\n", "flow]\n---\nname: b\n", "line 12: a second document"),
    ],
)
def test_a_fault_is_refused_with_its_line_and_cause(tmp_path, old, new, message):
    assert old in CLEAN
    with pytest.raises(InputError) as refusal:
        plan_study(write(tmp_path, CLEAN.replace(old, new)))
    assert message in str(refusal.value)
    assert "study.yaml" in str(refusal.value)


@given(st.integers(0, len(CLEAN)), st.integers(0, 6), st.text("-:[]{},&*!'\"#\n \t0e.", max_size=3))
def test_a_slip_of_the_keyboard_gives_a_plan_or_a_message(tmp_path_factory, at, cut, typed):
    path = write(tmp_path_factory.mktemp("slip"), CLEAN[:at] + typed + CLEAN[at + cut :])
    try:
        assert plan_study(path).jobs
    except InputError as error:
        assert str(path) in str(error)


@pytest.mark.parametrize("field", fields(Accuracy), ids=lambda field: field.name)
def test_every_setting_of_the_solver_reaches_its_jobs(tmp_path, field):
    plan = plan_study(write(tmp_path, f"{CLEAN}    {field.name}: {field.default}\n"))
    settings = {job.params[field.name] for job in plan.jobs if job.stage in ("vmps", "flow")}
    assert settings == {field.default}


def test_ranges_hit_the_numbers_that_one_would_type():
    grid = Grid.model_validate(
        {
            "s": {"from": "0.1", "to": "0.9", "step": "0.1"},
            "Lambda": [{"from": "4", "to": "2", "num": "3"}, "9"],
            "bias": {"from": "1e-4", "to": "1e-1", "num": "4", "spacing": "log"},
            "alpha": {"from": "0.9*critical", "to": "critical", "step": "0.05"},
        }
    )
    assert grid.s == [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]
    assert grid.Lambda == [4, 3, 2, 9]
    assert grid.bias == [1e-4, 1e-3, 1e-2, 1e-1]
    assert list(map(str, grid.alpha)) == ["0.9*critical", "0.95*critical", "critical"]


@given(st.text(min_size=1, max_size=200))
def test_any_name_gives_one_plain_folder(name):
    folder = Study.model_validate({"name": name, "grids": {"s": 1}}).folder
    assert not set(folder) & set("/\\<>{}$'\"\n")
    assert folder.strip(".- ") == folder
    assert 0 < len(folder.encode()) < 255


def test_names_that_differ_only_in_markup_get_different_folders():
    names = ["a<b", "a>b", "a-b"]
    assert len({Study.model_validate({"name": n, "grids": {"s": 1}}).folder for n in names}) == 3


@pytest.mark.parametrize("name", shipped_studies())
def test_every_shipped_study_is_found_by_name_and_can_be_planned(name):
    plan = plan_study(name)
    assert plan.source.config == plan.folder == name
    assert plan.notes() == []


def test_a_misspelt_shipped_study_gets_a_suggestion():
    with pytest.raises(InputError, match="did you mean 'quick'"):
        read_study("quik")


def test_init_writes_a_study_that_can_be_planned_and_replaces_no_file(tmp_path):
    path = init_study(tmp_path / "new: #1.yaml")
    assert plan_study(path).source.study.name == "new: #1"
    path.write_text("mine")
    with pytest.raises(InputError, match="exists already"):
        init_study(path)
    assert path.read_text() == "mine"
