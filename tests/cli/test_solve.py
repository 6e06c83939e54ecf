"""`owc solve` and `owc critical` as scripts see them."""

import json

import pytest

from owc.cli.main import main

SPIN = "solve --model spin-boson --s 0.6 --alpha 0.1 --Lambda 4 --length 2 --chain C2"
OSCILLATOR = "solve --model oscillator --s 0.4 --Lambda 4 --length 2 --chain C2"


@pytest.fixture
def owc(capsys):
    def run(command):
        return main(command.split()), *capsys.readouterr()

    return run


@pytest.mark.parametrize("method", ["vmps", "nrg"])
def test_json_holds_the_promised_keys(owc, method):
    status, out, _ = owc(f"{SPIN} --levels 3 --temperature 1.25e-3 --method {method} --json")
    result = json.loads(out)
    assert status == 0 and result["converged"] is True
    assert result["gaps"] == pytest.approx([7.856296e-3, 1.669228e-2], rel=1e-3)
    assert [result[key] for key in ("energy", "chi", "chi_thermal")] == pytest.approx(
        [-0.1088611, 32.5685, 32.5267], rel=1e-3
    )
    assert result["magnetization"] == pytest.approx(0, abs=1e-12)


def test_a_table_of_the_power_law_gives_its_result(owc, tmp_path):
    table = tmp_path / "ohmic.dat"
    table.write_text("".join(f"{n / 50} {0.2 * n / 50}\n" for n in range(51)))
    flags = "solve --model spin-boson --length 3 --json"
    tabulated, exact = (
        json.loads(owc(f"{flags} {bath}")[1]) for bath in (f"--bath {table}", "--s 1 --alpha 0.1")
    )
    assert tabulated["chi"] == pytest.approx(exact["chi"], rel=1e-5)


def test_an_unconverged_result_is_printed_and_exits_with_1(owc):
    status, out, err = owc(f"{SPIN} --max-bosons 4")
    assert status == 1 and "NO" in out and "not converged" in err


def test_critical_prints_the_coupling_with_its_error(owc):
    status, out, _ = owc("critical --model oscillator --s 0.4 --Lambda 4 --chain C2 --json")
    result = json.loads(out)
    assert status == 0 and abs(result["alpha_c"] - 0.2) <= result["error"] < 1e-9


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        (f"{SPIN} --s -1", "s > -1"),
        (f"{SPIN} --Lambda 1", "Lambda > 1"),
        (f"{SPIN} --alpha -0.1", "alpha >= 0"),
        (f"{SPIN} --delta nan", "delta > 0"),
        (f"{SPIN} --temperature 0", "temperature > 0"),
        (f"{SPIN} --levels 1000", "levels <= 100"),
        (f"{SPIN} --omega 1", "use --delta"),
        (OSCILLATOR, "--alpha is needed"),
        (f"{OSCILLATOR} --alpha 0.25", "alpha < alpha_c"),
        ("critical --model spin-boson --s 1.2", "0 < s < 1"),
    ],
)
def test_bad_input_names_its_cause(owc, command, cause):
    status, out, err = owc(command)
    assert (status, out) == (2, "") and cause in err
