"""`owc chain` from end to end, on generated files in the forms in which real ones come."""

import csv
import json
import os
import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from owc.cli.main import main
from owc.physics.bath.table import Table
from owc.physics.chain import build
from owc.store.datasets import read_as_stored

OPEN = ["t_imp", "onsite", "hopping", "epsilon", "t_slow", "t_fast", "shift_slow", "shift_fast"]
POWER_LAW = "--s 0.4 --alpha 0.1 --Lambda 4 --length 5"


@pytest.fixture
def owc(tmp_path, monkeypatch, capsys):
    """Run `owc chain` in an empty folder; returns standard output and standard error."""
    monkeypatch.chdir(tmp_path)

    def run(flags, status=0):
        try:
            returned = main(["chain", *flags.split()])
        except SystemExit as stop:
            returned = stop.code
        printed = capsys.readouterr()
        assert returned == status, printed.err
        return printed

    return run


@pytest.fixture
def chain(owc):
    return lambda flags: json.loads(owc(f"{flags} --json").out)


def complex_array(record):
    return np.array(record["re"]) + 1j * np.array(record["im"])


def static_self_energy(record):
    """Σ(0) = t_imp² G(0) of the chain as it is printed."""
    h = np.diag(record["onsite"]) + np.diag(record["hopping"], 1) + np.diag(record["hopping"], -1)
    return -(record["t_imp"] ** 2) * np.linalg.inv(h)[0, 0]


def save_matrix(name, omega, gamma):
    cells = np.ascontiguousarray(gamma, complex).reshape(len(omega), -1).view(float)
    np.savetxt(name, np.column_stack([omega, cells]))


def save_turning_matrix():
    omega = np.linspace(-1, 1, 41)
    mixing = 0.3 * omega + 0.2j
    gamma = np.moveaxis([[1 + 0 * omega, mixing], [mixing.conj(), 1 - omega / 2]], 2, 0)
    save_matrix("matrix.dat", omega, gamma)
    return np.trapezoid(gamma, omega, axis=0)


def test_power_law_gives_the_promised_keys_and_the_static_self_energy(chain):
    record = chain(POWER_LAW)
    assert [np.size(record[key]) for key in OPEN] == [1, 6, 5, 6, 6, 6, 6, 6]
    assert record["t_imp"] ** 2 == pytest.approx(0.2 / 1.4)
    assert static_self_energy(record) == pytest.approx(-0.2 / 0.4)
    assert set(OPEN) & set(chain(f"{POWER_LAW} --chain BTV")) == set(OPEN[:3])


@pytest.mark.parametrize("s", ["-0.5", "-.5", "-5e-1"])
def test_negative_number_is_not_taken_for_a_flag(chain, s):
    assert chain(f"--s {s} --length 1 --chain C0")["weight"] == pytest.approx(4)


def test_pseudogap_on_a_logarithmic_mesh(chain):
    side = np.append(1e-30, np.geomspace(1e-12, 1, 300))
    omega = np.concatenate([-side[::-1], 1.5 * side])
    np.savetxt("bath.hybri", np.column_stack([omega, abs(omega) / (2 * np.pi)]))
    record = chain("--bath bath.hybri --Lambda 2 --length 6")
    assert record["weight"] == pytest.approx((1 + 1.5**2) / (4 * np.pi))
    assert record["epsilon"][0] == pytest.approx(2 / 3 * (1.5**3 - 1) / (1 + 1.5**2))
    assert static_self_energy(record) == pytest.approx(-0.5 / (2 * np.pi))
    assert record["notes"] == []


def test_ohmic_bath_on_a_linear_mesh(chain):
    omega = np.linspace(0, 30, 3001)
    np.savetxt("Boson.J", np.column_stack([omega, 0.2 * omega * np.exp(-omega / 3)]), "%s")
    record = chain("--bath Boson.J --length 4")
    assert record["weight"] == pytest.approx(1.8 * (1 - 11 * np.exp(-10)), rel=1e-5)
    assert static_self_energy(record) == pytest.approx(-0.6, rel=1e-4)


def test_symmetric_band_with_zero_twice_has_no_shifts(chain):
    omega = np.append(np.arange(-100, 1), np.arange(101)) / 100
    rows = [f"{w:#g}".rstrip("0") + f"\t{1 - abs(w)}\r\n" for w in omega]
    Path("Delta.dat").write_bytes("".join(rows).encode())
    record = chain("--bath Delta.dat --Lambda 2 --length 6")
    assert record["t_imp"] == pytest.approx(1)
    for key in ("onsite", "shift_slow", "shift_fast"):
        assert np.abs(record[key]).max() < 1e-12


def test_superconductor_gets_no_weight_inside_its_gap(owc):
    above = 0.3 + np.geomspace(1e-10, 1.7, 200)
    omega = np.concatenate([-above[::-1], above])
    numerator = np.array([[abs(omega), -0.3 * np.sign(omega)], [-0.3 * np.sign(omega), abs(omega)]])
    save_matrix("sc.hybri", omega, np.moveaxis(numerator / np.sqrt(omega**2 - 0.09), 2, 0))
    printed = owc("--bath sc.hybri --Lambda 2 --length 1 --json")
    weight = complex_array(json.loads(printed.out)["weight"])
    assert np.allclose(weight, 2 * np.sqrt(4 - 0.09) * np.eye(2), rtol=2e-3)
    assert "read as a gap" in printed.err


def test_matrix_bath_gives_hermitian_couplings_as_re_and_im(chain):
    weight = save_turning_matrix()
    record = {
        k: complex_array(v) for k, v in chain("--bath matrix.dat --length 2").items() if k in OPEN
    }
    assert np.allclose(record["t_imp"] @ record["t_imp"], weight)
    assert record["onsite"].shape == (3, 2, 2) and record["hopping"].shape == (2, 2, 2)
    for matrices in record.values():
        assert np.allclose(matrices, matrices.conj().swapaxes(-1, -2))


def test_summary_states_convention_weight_and_error(owc):
    Path("flat.dat").write_text("-1 0.5\n1 0.5\n")
    assumed = owc("--bath flat.dat --length 2").out
    assert "assumed to be Γ" in assumed and "∫Γ dω = t_imp² = 1\n" in assumed
    assert "estimated" in assumed
    given = owc("--bath flat.dat --length 2 --values pi-gamma --alpha 2").out
    assert "read as J" in given and "∫J dω = π t_imp² = 2\n" in given


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--z 0.5", {"z": 0.5}),
        ("--mesh linear-log --crossover 0.3", {"mesh": "linear-log", "crossover": 0.3}),
        ("--splitting smooth", {"splitting": "smooth"}),
        ("--cutoffs 0.5,0.1", {"cutoffs": [0.5, 0.1]}),
        ("--cutoffs -0.3:0.5,-0.1:0.2", {"cutoffs": [(-0.3, 0.5), (-0.1, 0.2)]}),
    ],
)
def test_flags_reach_the_chain(chain, flags, options):
    Path("flat.dat").write_text("-1 0.5\n1 0.5\n")
    expected = build.make_chain(Table([-1, 1], [0.5, 0.5]), 4, 1, **options)
    hopping = chain(f"--bath flat.dat --length 1 {flags}")["hopping"]
    assert hopping == pytest.approx(expected.hopping, rel=1e-12)
    assert hopping != chain("--bath flat.dat --length 1")["hopping"]


def test_gauss_chain_is_saved_with_its_closure_and_its_bath_error(chain):
    record = chain(f"{POWER_LAW} --chain Gauss -o c.csv")
    assert static_self_energy(record) == pytest.approx(-0.2 / 0.4)
    table = np.genfromtxt("c.csv", delimiter=",", names=True)
    assert table["onsite"][-1] == table["epsilon"][-1] + table["shift_slow"][-1]
    assert record["bath_error_window"] == [100 / 4**5, 10] and 1e-4 < record["bath_error"] < 1e-2


def test_summary_of_a_warm_form_has_its_formula_its_integrals_and_no_lambda(owc):
    flags = "--form exponential s=1 cutoff=2 --alpha 0.1 --chain tedopa --length 2"
    printed = owc(f"{flags} --bath-temperature 0.5 -o c.nc")
    for text in "exp(−ω/ω_c)", "∫Γ dω = 0.8,", "∫Γ/ω dω = 0.4", "T = 0.5", "Im Σ(iν), for":
        assert text in printed.out
    assert "Λ" not in printed.out + printed.err and "not used" in owc(f"{flags} --Lambda 2").err
    first = read_as_stored(Path("c.nc"))
    assert main(shlex.split(json.loads(first.attrs["parameters"])["command"])[1:]) == 0
    assert read_as_stored(Path("c.nc")).attrs["content_hash"] == first.attrs["content_hash"]


def test_unconverged_chain_is_printed_with_status_1(owc, monkeypatch):
    make_chain = build.make_chain
    monkeypatch.setattr(
        build, "make_chain", lambda *a, **k: replace(make_chain(*a, **k), error=0.01)
    )
    assert "NOT CONVERGED" in owc(POWER_LAW, status=1).out


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--length 3", "--s --bath is required"),
        ("--s 1 --bath b.csv --length 3", "not allowed with"),
        ("--s 1 --length 3 --values pi-gamma", "needs --bath"),
        ("--s -1 --length 3", "s > -1"),
        ("--s nan --length 3", "s = nan"),
        ("--s 1 --alpha -1e-3 --length 3", "alpha >= 0"),
        ("--s 1 --Lambda 1 --length 3", "Lambda > 1"),
        ("--s 1 --length 201", "length <= 200"),
        ("--s 1 --length 3 --chain BTV --splitting smooth", "BTV"),
        ("--s 1 --length 1 --cutoffs 0.5,0.2 --mesh linear", "cutoffs replace the mesh"),
        ("--s 1 --length 1 --cutoffs 0.5,x", "cutoffs = 'x' is not a number"),
        ("--s 1 --length 3 --crossover 0.2", "log-linear"),
        ("--bath absent.dat --length 3 -o out.csv", "cannot be read"),
        ("--bath absent.dat --length 3 -o no/out.csv", "no folder"),
        ("--bath b.csv --length 3 -o b.csv", "own file"),
        ("--bath b.csv --length 3 -o link.csv", "own file"),
        ("--bath xi.dat --length 3 --ljubljana .", "own file"),
        ("--bath b.csv --length 3 -o folder.nc", "a folder"),
        ("--bath b.csv --length 3 -o xi.dat", "--ljubljana"),
        ("--bath b.csv --length 3 --ljubljana b.csv", "no folder"),
        ("--bath b.csv --length 3 -o out.csv --plot out.gif", ".png, .pdf"),
        ("--bath matrix.dat --length 3 --ljubljana nrg -o out.csv", "scalar bath"),
    ],
)
def test_bad_input_is_named_and_changes_no_file(owc, flags, cause):
    for name in ("b.csv", "xi.dat", "out.csv"):
        Path(name).write_text("0,1\n1,1\n")
    Path("link.csv").symlink_to("b.csv")
    Path("folder.nc").mkdir()
    save_turning_matrix()

    def files():
        return {path: path.is_file() and path.read_bytes() for path in Path().iterdir()}

    before = files()
    printed = owc(flags, status=2)
    assert cause in printed.err and printed.out == ""
    assert files() == before


def test_full_disk_leaves_the_old_file(owc, monkeypatch):
    def fail(descriptor):
        raise OSError(28, "No space left on device")

    Path("out.csv").write_text("old")
    monkeypatch.setattr(os, "fsync", fail)
    assert "No space left" in owc(f"{POWER_LAW} -o out.csv", status=2).err
    assert [path.read_text() for path in Path().iterdir()] == ["old"]


def test_every_format_holds_the_same_numbers(chain):
    record = chain(f"{POWER_LAW} -o c.json")
    assert json.loads(Path("c.json").read_text()) == record
    chain(f"{POWER_LAW} -o c.csv")
    chain(f"{POWER_LAW} -o c.nc")
    table, dataset = np.genfromtxt("c.csv", delimiter=",", names=True), read_as_stored(Path("c.nc"))
    assert table["t_imp"][0] == dataset["t_imp"] == record["t_imp"]
    for key in OPEN[1:]:
        expected = record[key] + [0] * (key == "hopping")
        assert table[key].tolist() == dataset[key].values.tolist() == expected


def test_matrix_files_hold_each_element_and_netcdf_its_origin(chain, capsys):
    save_turning_matrix()
    onsite = complex_array(chain("--bath matrix.dat --length 1 -o c.csv")["onsite"])
    rows = list(csv.DictReader(Path("c.csv").read_text().splitlines()))
    assert len(rows) == onsite.size
    for row in rows:
        element = onsite[int(row["site"]), int(row["row"]), int(row["column"])]
        assert complex(float(row["onsite_re"]), float(row["onsite_im"])) == element
    chain("--bath matrix.dat --length 1 -o c.nc")
    dataset = read_as_stored(Path("c.nc"))
    assert np.array_equal(dataset["onsite_re"] + 1j * dataset["onsite_im"], onsite)
    assert {"bath_hash", "values", "Lambda"} <= json.loads(dataset.attrs["parameters"]).keys()
    assert main(["explain", "c.nc"]) == 0
    assert "matrix.dat" in capsys.readouterr().out


def test_netcdf_names_the_command_that_makes_it_again(owc):
    Path("bath.csv").write_text("w,a,b\n-1,0,1\n0,0,-0.1\n1,0,2\n")
    owc("--bath bath.csv --columns w,b --clip --length 1 --cutoffs -0.3:0.5,-0.1:0.2 -o c.nc")
    first = read_as_stored(Path("c.nc"))
    Path("c.nc").unlink()
    assert main(shlex.split(json.loads(first.attrs["parameters"])["command"])[1:]) == 0
    assert read_as_stored(Path("c.nc")).attrs["content_hash"] == first.attrs["content_hash"]


def test_ljubljana_files_of_a_flat_band_are_wilsons(owc):
    """nrgchain gives θ = 1 for the band ½ on [−1, 1]; ξ_n is Wilson's closed form."""
    Path("Delta.dat").write_text("-1 0.5\n1 0.5\n")
    owc("--bath Delta.dat --values pi-gamma --Lambda 2 --length 7 --chain BTV --ljubljana nrg")
    n, q = np.arange(8), 1 / 2
    xi = (1 + q) / 2 * (1 - q ** (n + 1)) * q ** (n / 2)
    xi /= np.sqrt((1 - q ** (2 * n + 1)) * (1 - q ** (2 * n + 3)))
    assert np.loadtxt("nrg/xi.dat") == pytest.approx(xi, rel=1e-9)
    assert np.loadtxt("nrg/zeta.dat") == pytest.approx(np.zeros(8), abs=1e-12)
    assert np.loadtxt("nrg/theta.dat") == pytest.approx(1)


def test_plot_is_written_whatever_the_name_of_the_bath(owc):
    save_turning_matrix()
    Path("matrix.dat").rename(r"$\oops{$.dat")
    owc(r"--bath $\oops{$.dat --length 1 --plot")
    Path("modes.dat").write_text("0.3 1\n2 0.5\n")
    owc("--s 0.5 --bath modes.dat --values modes --length 0 --chain tedopa --plot c.pdf")
    assert Path("chain.png").read_bytes().startswith(b"\x89PNG")
    assert Path("c.pdf").read_bytes().startswith(b"%PDF")


def test_a_tedopa_chain_follows_its_bath_until_the_echo_that_it_names(owc):
    flags = "--s 1 --chain tedopa --length 40"
    echo = float(owc(flags).out.split("a time of about ")[1].split()[0])
    sites = json.loads(owc(f"{flags} --json").out)
    omega, modes = np.linalg.eigh(np.diag(sites["onsite"]) + np.diag(sites["hopping"], -1))

    def miss(t):  # of ∫2ω exp(−iωt) dω, whose value at t = 0 is 1
        exact = 2 * (np.exp(-1j * t) * (1 + 1j * t) - 1) / t**2
        return abs(modes[0] ** 2 @ np.exp(-1j * omega * t) / exact - 1)

    assert miss(0.8 * echo) < 0.01 and miss(1.1 * echo) > 0.1
