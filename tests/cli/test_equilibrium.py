"""`owc equilibrium` and `owc critical --chain continuum` as scripts see them."""

import json
import re
import subprocess
import sys

import pytest

from owc.cli.main import main

SPIN = "equilibrium --model spin-boson --s 0.6 --alpha 0.15"
OSCILLATOR = "equilibrium --model oscillator --s 0.4 --alpha 0.1"
CRITICAL = "critical --model oscillator --s 0.4"


@pytest.fixture
def owc(capsys):
    def run(command):
        return main(command.split()), *capsys.readouterr()

    return run


def test_json_holds_the_promised_keys(owc):
    status, out, _ = owc(f"{SPIN} --temperature 0.01 --json")
    result = json.loads(out)
    assert (status, result["converged"], result["phase"]) == (0, True, None)
    names = "free_energy", "magnetization", "sigma_x", "chi"
    # F is from our VMPS, by benchmarks/expected_values.py; Monte Carlo confirms the others.
    assert [result[n] for n in names] == pytest.approx([-0.144365, 0, 0.46629, 33.763], rel=1e-4)
    assert all(0 <= result["errors"][n] <= 1e-4 * abs(result[n]) for n in names)


def test_several_temperatures_give_lists_and_a_plot(owc, tmp_path):
    status, out, _ = owc(f"{OSCILLATOR} --temperature 0,0.1 --json --plot {tmp_path}/chi.png")
    result = json.loads(out)
    assert (status, result["phase"]) == (0, ["delocalised", None])
    assert result["chi"] == pytest.approx([2, 2], rel=1e-9)
    assert len(result["errors"]["chi"]) == 2
    assert (tmp_path / "chi.png").read_bytes().startswith(b"\x89PNG")


def test_an_unconverged_result_exits_with_1_and_is_still_json(owc, monkeypatch):
    monkeypatch.setattr("owc.physics.equilibrium.limits.MAX_STATES", 3)
    status, out, err = owc(f"{SPIN} --json")
    result = json.loads(out, parse_constant=pytest.fail)
    assert (status, result["converged"], result["phase"]) == (1, False, "undecided")
    assert "not converged" in err


def test_a_chains_alpha_c_points_to_the_models(owc):
    assert "owc critical --chain continuum" in owc(f"{CRITICAL} --chain gauss")[1]
    on_chain, of_model = (
        json.loads(owc(f"{CRITICAL} --chain {chain} --json")[1]) for chain in ("gauss", "continuum")
    )
    assert 1e-4 < on_chain["bath_error"] < 1e-2
    assert of_model["alpha_c"] == pytest.approx(0.2, rel=1e-12)


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        (f"{SPIN} --temperature=0.1,-1", "temperature"),
        (f"{SPIN} --temperature 77K", "--unit K"),
        (f"{SPIN} --unit eV --delta 1ps", "ps is a unit of time"),
        (f"{SPIN} --Lambda 2", "--Lambda does not apply"),
        (f"{SPIN} --plot chi.txt", "--plot"),
        ("equilibrium --model spin-boson --s 0 --alpha 0.1", "s > 0"),
        ("equilibrium --model spin-boson --s 0.5", "--alpha is needed"),
        (f"{CRITICAL} --chain continuum --Lambda 4", "--Lambda does not apply"),
        (f"{CRITICAL} --chain tedopa", "no falling energy scale"),
    ],
)
def test_bad_input_is_named_before_any_output(owc, command, cause):
    status, out, err = owc(command)
    assert (status, out) == (2, "")
    assert cause in err


def test_units_give_the_bare_numbers_and_are_shown(owc):
    bare = json.loads(owc(f"{OSCILLATOR} --omega 2 --temperature 0.416732382 --json")[1])
    command = f"{OSCILLATOR} --unit GHz --omega 2000MHz --temperature 20mK"
    result = json.loads(owc(f"{command} --json")[1])
    assert result["free_energy"] == pytest.approx(bare["free_energy"], rel=1e-7)
    assert (result["units"]["chi"], result["units"]["free_energy"]) == ("1/GHz", "GHz")
    assert "20 mK (k_B T = 0.416732 GHz)" in owc(command)[1]


def test_a_summary_has_no_digit_beyond_its_error(owc):
    for command in (
        f"{SPIN} --temperature 0.01",
        "critical --model spin-boson --s 0.6 --chain continuum --precision 1e-3",
    ):
        pairs = re.findall(r"\.(\d+) ± (\S+)", owc(command)[1])
        assert pairs
        assert all(10.0 ** -len(digits) > float(error) / 21 for digits, error in pairs)


def test_a_band_edge_above_the_power_law_names_the_form(owc):
    status, _, err = owc(f"{OSCILLATOR} --band-edge 65")
    assert status == 0
    assert "ends at ω = 1" in err and "power s=0.4 cutoff=65" in err


def test_an_impuritys_populations_are_drawn(owc, tmp_path, monkeypatch):
    file = tmp_path / "three.yaml"
    file.write_text(
        "hamiltonian: [[0, 1, 0], [1, 0, 1], [0, 1, 2]]\n"
        "coupling: [[1, 0, 0], [0, 0, 0], [0, 0, -1]]"
    )
    drawn = []
    monkeypatch.setattr("owc.results.figures.style.to_bytes", lambda f, _: drawn.append(f) or b"")
    command = f"equilibrium --impurity {file} --s 1 --alpha 0.01 --temperature 1,2 --tolerance 1e-2"
    result = json.loads(owc(f"{command} --json --plot {tmp_path}/p.png")[1])
    (axes,) = (axes for axes in drawn[0].axes if axes.get_ylabel() == "populations")
    assert [[*bars.lines[0].get_ydata()] for bars in axes.containers] == [
        [*p] for p in zip(*result["populations"], strict=True)
    ]


@pytest.mark.parametrize("module", ["argparse", "numpy", "scipy", "owc.physics.impurity"])
def test_ctrl_c_during_start_up_gives_no_traceback(module):
    code = f"""if True:
        import os, signal, sys
        signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
        class Interrupter:
            def find_spec(self, name, *_):
                if name == {module!r}:
                    os.kill(os.getpid(), signal.SIGINT)
        sys.meta_path.insert(0, Interrupter())
        from owc.cli.main import main
        sys.exit(main({SPIN.split()}))
    """
    ran = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (ran.returncode, ran.stderr) == (130, "owc equilibrium: interrupted\n")


def test_thermodynamics_is_printed_and_drawn_against_the_temperature(owc, tmp_path, monkeypatch):
    drawn = []
    monkeypatch.setattr("owc.results.figures.style.to_bytes", lambda f, _: drawn.append(f) or b"")
    command = f"{OSCILLATOR} --temperature 100,1000 --thermodynamics --json --plot {tmp_path}/s.png"
    result = json.loads(owc(command)[1])
    assert result["specific_heat"] == pytest.approx([1, 1], abs=1e-3)  # equipartition
    labels = [axes.get_ylabel() for axes in drawn[0].axes]
    assert labels[-3:] == ["$S$", "$C$", "$S_E$"]


def test_an_infinite_chi_is_a_result(owc, tmp_path):
    command = "equilibrium --model spin-boson --s 1 --alpha 1.2 --tolerance 1e-2"
    status, out, _ = owc(f"{command} --json --plot {tmp_path}/chi.png")
    result = json.loads(out, parse_constant=pytest.fail)
    assert (status, result["converged"], result["chi"], result["infinite"]) == (
        0,
        True,
        None,
        ["chi"],
    )
