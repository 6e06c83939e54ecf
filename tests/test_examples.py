"""The scripts in examples/."""

import re
import runpy
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"


def run_with_length(name, length):
    """The length of the chain is the first thing that a user changes."""
    pytest.importorskip("tenpy")
    source, changes = re.subn(
        r"length=\d+", f"length={length}", (EXAMPLES / name).read_text("utf-8")
    )
    assert changes == 1
    exec(source, {})


@pytest.mark.parametrize("length", [5, 6])
def test_tenpy_finds_the_exact_energy_of_a_level_on_our_chain(capsys, length):
    run_with_length("tenpy_resonant_level.py", length)
    printed = dict(line.split() for line in capsys.readouterr().out.splitlines())
    assert float(printed["DMRG"]) == pytest.approx(float(printed["exact"]), abs=1e-9)


def test_tenpy_dephases_a_spin_on_our_thermal_chain_as_the_closed_form_does(capsys):
    run_with_length("tenpy_dephasing.py", 20)
    printed = dict(line.split() for line in capsys.readouterr().out.splitlines())
    assert float(printed["TEBD"]) == pytest.approx(float(printed["exact"]), abs=2e-4)


def test_the_bath_takes_two_spins_from_the_singlet_to_a_localised_triplet():
    ground_state = runpy.run_path(str(EXAMPLES / "two_spins.py"))["ground_state"]
    assert ground_state(0.25, 0.01) == pytest.approx((0, 1, 1), abs=1e-9)
    moment, entanglement, singlet = ground_state(0.25, 0.2)
    assert moment > 0.95 and entanglement < 0.01 and singlet < 1e-9
