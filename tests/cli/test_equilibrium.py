"""`owc equilibrium` and `owc critical --chain continuum` as scripts see them."""

import json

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
