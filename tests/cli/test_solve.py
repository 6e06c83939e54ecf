"""`owc solve` and `owc critical` as scripts see them."""

import json

import numpy as np
import pytest

from benchmarks.references import exact_diagonalisation
from owc import PowerLaw, SpinBoson, make_chain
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
    # The first row of INDEPENDENT, in tests/physics/test_spin_boson.py.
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


def test_the_error_is_said_to_be_for_the_chain_and_the_bath_error_stands_beside_it(owc):
    expected = make_chain(PowerLaw(0.6, 0.1), 4, 2).bath_error
    assert json.loads(owc(f"{SPIN} --json")[1])["bath_error"] == pytest.approx(expected)
    text = owc(SPIN)[1]
    assert f"{expected:.1e}" in text and "for this chain" in text and "owc equilibrium" in text


@pytest.mark.parametrize("chain", ["gauss", "tedopa"])
def test_a_list_of_modes_is_solved_exactly(owc, tmp_path, chain):
    omega, g = np.array([50.0, 400.0]), np.array([9.0, 30.0])
    np.savetxt(tmp_path / "modes.dat", np.transpose([omega, g]))
    flags = f"--bath {tmp_path}/modes.dat --values modes --chain {chain} --length 40"
    found = json.loads(owc(f"solve --model spin-boson --delta 100 --bias 20 {flags} --json")[1])
    exact = exact_diagonalisation(SpinBoson(100, 20), (omega, g))
    assert [found["energy"], found["chi"]] == pytest.approx([exact.free_energy, exact.chi], 1e-5)


def test_an_impurity_from_a_file_gives_its_density_matrix(owc, tmp_path):
    (tmp_path / "spin.yaml").write_text(
        "hamiltonian: [[0, -0.05], [-0.05, 0]]\ncoupling: [[1, 0], [0, -1]]\n"
    )
    command = SPIN.replace("--model spin-boson", f"--impurity {tmp_path}/spin.yaml")
    found = json.loads(owc(f"{command} --bias 0.01 --json")[1])
    (up, _), (_, down) = found["density_matrix"]
    assert up - down == pytest.approx(found["magnetization"], abs=1e-5) and up < 0.4
    assert found["chi"] == pytest.approx(json.loads(owc(f"{SPIN} --bias 0.01 --json")[1])["chi"])


def test_an_unconverged_result_is_printed_and_exits_with_1(owc):
    status, out, err = owc(f"{SPIN} --max-bosons 4")
    assert status == 1 and "NO" in out and "not converged" in err


def test_a_temperature_that_the_chain_cannot_hold_exits_with_1(owc):
    status, out, err = owc(f"{SPIN} --temperature 0.05 --json")
    assert status == 1 and not json.loads(out)["converged"] and "lower temperature" in err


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
        (f"{SPIN} --delta nan", "delta = nan is not allowed"),
        (f"{SPIN} --temperature 0", "temperature > 0"),
        (f"{SPIN} --levels 1000", "levels <= 100"),
        (f"{SPIN} --omega 1", "use --delta"),
        (f"{SPIN} --length 190", "need at least 1e-100"),
        (f"{SPIN} --chain tedopa --length 1000", "need length <= 30"),
        (f"{SPIN} --chain tedopa --method nrg", "NRG needs it to fall"),
        (OSCILLATOR, "--alpha is needed"),
        (f"{OSCILLATOR} --alpha 0.25", "alpha < alpha_c"),
        ("critical --model spin-boson --s 1.2", "0 < s < 1"),
    ],
)
def test_bad_input_names_its_cause(owc, command, cause):
    status, out, err = owc(command)
    assert (status, out) == (2, "") and cause in err
