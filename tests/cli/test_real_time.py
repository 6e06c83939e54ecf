"""`owc dynamics` and `owc response`, as scripts and readers see them."""

import json
import math
import re
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import owc
from owc.cli.main import main
from owc.results.figures import overview
from owc.shipped import shipped

SPIN = "--model spin-boson --delta 1 --form drude reorganisation=0.4 width=0.5 --temperature 0.25"
DECAY = f"dynamics {SPIN} --until 5 --points 6 --tolerance 1e-2"
SPECTRUM = f"response {SPIN} --bias 0.3 --tolerance 1e-2"
FMO = f"dynamics --impurity {shipped('examples', 'fmo.yaml')}"


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda command: (main(command.split()), *capsys.readouterr())


@pytest.fixture
def result(run):
    def of(command):
        status, out, err = run(f"{command} --json")
        assert status == 0, err
        return json.loads(out, parse_constant=pytest.fail)

    return of


def test_the_json_and_the_files_of_dynamics_hold_the_same_curve(result):
    found = result(f"{DECAY} --bias 0.3 -o a.nc --plot a.png")
    assert (found["times"], found["converged"]) == ([0, 1, 2, 3, 4, 5], True)
    assert found["magnetization"][-1] == pytest.approx(
        0.172893, abs=found["errors"]["magnetization"][-1]
    )  # QuTiP's
    rho = np.array(found["density_matrix_re"]) + 1j * np.array(found["density_matrix_im"])
    assert found["sigma_y"] == pytest.approx(2 * rho[:, 1, 0].imag)
    assert np.array_equal(found["populations"], np.einsum("taa->ta", rho).real)
    for name in ("magnetization", "populations", "sigma_x", "density_matrix"):
        assert len(found["errors"][name]) == 6
    assert xr.load_dataset("a.nc").density_matrix_im.values.tolist() == found["density_matrix_im"]
    assert owc.explain("a.nc").command.startswith("owc dynamics --model spin-boson")
    result(f"{DECAY} --bias 0.3 --output a.csv")
    table = np.genfromtxt("a.csv", delimiter=",", names=True)
    assert table["magnetization"].tolist() == found["magnetization"]
    assert table["populations_error"].tolist() == found["errors"]["populations"]


@pytest.mark.parametrize(("flags", "rows"), [("41", 41), ("41 -o a.csv", 21), ("2001", 21)])
def test_the_table_is_thinned_if_its_rows_go_elsewhere_or_are_very_many(run, flags, rows):
    out = run(f"{DECAY} --points {flags}")[1]
    assert sum(line[:1].isdigit() for line in out.splitlines()) == rows


def test_an_infinite_value_is_marked_and_leaves_the_others_their_digits(run):
    out = run("response --model oscillator --s 0.5 --alpha 0.1 --temperature 1 --frequencies 0,0.5")
    assert re.search(r" inf\n0\.5 .* 0\.85345\d*\(\d+\)\n", out[1])
    found = owc.response(owc.Oscillator(), owc.PowerLaw(s=0.5, alpha=0.1), [0, 0.5], 1)
    panel = overview.draw([found.to_xarray().assign_attrs(parameters="{}")]).axes[-1]
    assert [line.get_xdata().tolist() for line in panel.lines if line.get_marker() == "^"] == [[0]]


def test_a_users_own_to_netcdf_saves_complex_results(tmp_path):
    bath = owc.Form("drude", reorganisation=0.4, width=0.5)
    whole = owc.dynamics(owc.SpinBoson(delta=1), bath, [0, 1, 2], tolerance=1e-2).to_xarray()
    for dataset in whole, whole.isel(time=1), whole[["magnetization"]]:
        dataset.to_netcdf(tmp_path / "a.nc")
        assert xr.load_dataset(tmp_path / "a.nc", auto_complex=True).identical(dataset)


def test_the_drive_is_added_to_the_bias(result):
    found = result(f"{DECAY} --drive 0.8,1.1")
    assert found["magnetization"][-1] == pytest.approx(0.492817, abs=1e-2)  # QuTiP's


def test_a_qubit_in_gigahertz_is_the_same_as_in_bare_numbers(result, run):
    common = "dynamics --model spin-boson --points 5 --tolerance 1e-2 --form drude"
    posed = (
        f"{common} reorganisation=400MHz width=2 --unit GHz --delta 6GHz --temperature 100mK "
        "--until 0.2ns --drive 1,6000MHz"
    )
    bare = (
        f"{common} reorganisation=0.4 width=2 --delta 6 --temperature 2.083661912 "
        f"--until {0.4 * math.pi} --drive 1,6"
    )
    found = result(posed)
    assert found["magnetization"] == pytest.approx(result(bare)["magnetization"], abs=1e-5)
    assert (found["times"][-1], found["units"]["times"]) == (0.2, "ns")
    assert "time (ns)" in run(posed)[1]


def test_the_fmo_example_runs_in_kelvins_and_picoseconds(result):
    found = result(f"{FMO} --temperature 77K --until 0.2ps --points 2 --tolerance 1e-2")
    assert found["times"] == [0, 0.2]
    assert np.array(found["populations"])[1, [0, 2]] == pytest.approx([0.6148, 0.0469], abs=3e-3)
    assert "magnetization" not in found


def test_an_unconverged_curve_is_still_given_and_exits_with_1(run, monkeypatch):
    from owc.physics.dynamics import evolution

    real = evolution.dynamics
    short = lambda *a, **k: replace(real(*a, **k), converged=False, notes=("why",))  # noqa: E731
    monkeypatch.setattr(evolution, "dynamics", short)
    status, out, err = run(DECAY)
    assert (status, err) == (1, "warning: not converged: why\n")
    assert "NO" in out.splitlines()[-1]
    assert sum(line[:1].isdigit() for line in out.splitlines()) == 6


def test_the_json_of_response_keeps_the_order_of_its_frequencies(result):
    found = result(f"{SPECTRUM} --frequencies 1.4,0.8:1.1:2 -o a.csv --plot a.pdf")
    assert found["frequencies"] == [1.4, 0.8, 1.1]
    assert found["chi_re"] == pytest.approx([-1.12310, 1.39430, 0.15846], abs=0.04)  # QuTiP's
    assert found["chi_im"] == pytest.approx([0.36484, 0.54626, 3.95022], abs=0.04)
    (peak,), (error,) = found["peaks"], found["errors"]["peaks"]
    assert peak.keys() == error.keys() == {"frequency", "half_width"}
    assert 1 < peak["frequency"] < 1.2
    assert np.trace(found["density_matrix_re"]) == pytest.approx(1)
    assert found["rate"] > found["errors"]["rate"] > 0
    assert (
        np.genfromtxt("a.csv", delimiter=",", names=True)["correlation"].tolist()
        == found["correlation"]
    )


def test_the_summary_of_response_leads_with_the_peak_and_the_rate_as_times(run):
    status, out, _ = run(
        "response --model oscillator --unit GHz --omega 5 --bias 1 "
        "--form drude reorganisation=1 width=100"
    )
    peak, rate = out.splitlines()[:2]
    width, lifetime = re.search(
        r"half-width (\S+) .* GHz, or 1/\(([\d.]+)\(\d+\) ns", peak
    ).groups()
    assert 2 * math.pi * float(width) * float(lifetime) == pytest.approx(1, rel=1e-2)
    assert (status, rate.split()[0]) == (0, "rate")


def test_a_response_with_no_peak_and_no_rate_is_null_there_and_can_be_saved(result):
    found = result("response --model oscillator --s 1 --alpha 0.1 --frequencies 0 -o a.nc")
    assert (found["peaks"], found["rate"], found["chi_re"]) == ([], None, [pytest.approx(1.25)])
    assert owc.explain("a.nc").sound


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        (f"{SPECTRUM} --frequencies 2:1:5", "is empty"),
        (f"{SPECTRUM} --frequencies 0:1", "FROM:TO:N"),
        (f"{SPECTRUM} --frequencies 0:1:1e9", "too many"),
        (f"{SPECTRUM} --operator dipole", "choose from sigma_x"),
        (f"{SPECTRUM} --broadening -1", "broadening >= 0"),
        (f"{DECAY} --until -1", "until = -1"),
        (f"{DECAY} --until 1ps", "--unit"),
        (f"{DECAY} --points 1", "points >= 2"),
        (f"{DECAY} --initial 2", "initial = 2 is no state"),
        (f"{DECAY} --initial up", "nor equilibrium"),
        (f"{DECAY} --initial-bias 1", "equilibrium"),
        (f"{DECAY} --drive 1", "two numbers"),
        (f"{DECAY} --drive nan,1", "drive = nan"),
        (f"{DECAY} --output a.txt", ".nc, .csv"),
        (f"{DECAY} --cores 0", "cores = 0"),
        ("dynamics --model oscillator --s 1 --alpha 0.1 --until 1", "owc response"),
        (f"{FMO} --until 77K", "K is a unit of energy"),
        (f"{FMO} --until 1ps --alpha 2", "--alpha does not apply"),
        (f"{FMO} --until 1ps --drive 1,1", "the impurity has none"),
        (FMO.replace("dynamics", "equilibrium"), "owc dynamics"),
    ],
)
def test_bad_input_is_named_before_any_output(run, command, cause):
    status, out, err = run(command)
    assert (status, out) == (2, "")
    assert cause in err
