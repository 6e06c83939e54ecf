"""Lists of modes, and files that hold something else than their reader was told."""

import numpy as np
import pytest

from owc import InputError, SpinBoson, critical, make_chain, read_bath
from owc.formats.reader import read_table
from owc.physics.bath.nodes import moment, reorganisation

MODES = "46 9\n117 14\n185 22\n243 11\n381 17\n520 25\n"
HUANG_RHYS = "68,0.011\n167,0.009\n191,0.02\n327,0.004\n746,0.002\n"
ODD = np.pi * (2 * np.arange(-20, 20) + 1) / 20
DELTA = 0.25 / (1j * ODD + 0.3j * np.sign(ODD) - 0.1)


@pytest.fixture
def saved(tmp_path):
    def save(*content):
        path = tmp_path / "bath.dat"
        if isinstance(content[0], str):
            path.write_text(content[0], encoding="utf-8")
        else:
            np.savetxt(path, np.column_stack(content))
        return path

    return save


def test_six_modes_have_their_moments(saved):
    bath = read_bath(saved("# omega_k [cm^-1]   g_k [cm^-1]\n" + MODES), "modes")
    chain = make_chain(bath, 2, 5, "tedopa")
    found = chain.weight, chain.onsite[0], reorganisation(bath)
    assert found == pytest.approx((1796, 323.335189, 8.510695), rel=1e-7)


def test_huang_rhys_factors_have_their_moments(saved):
    bath = read_bath(saved("frequency (cm-1),Huang-Rhys factor\n" + HUANG_RHYS), "huang-rhys")
    assert (moment(bath, 0), reorganisation(bath)) == pytest.approx((2572.233, 8.871), rel=1e-12)


@pytest.mark.parametrize(
    ("text", "omega", "weights"),
    [
        ("3 1\n-1 2\n3 -1\n2 0\n", [-1, 3], [4, 2]),
        ("1.5 2\n", [1.5], [4]),
        ("# k omega g\n1 46 9\n2 117 2\n", [46, 117], [81, 4]),
        ("0,1\n5.0,2.0\n3.0,1.0\n", [3, 5], [1, 4]),
        ("g,frequency\n1,7\n2,5\n", [5, 7], [4, 1]),
        ("4 5\n1 4\n5 3\n2 2\n3 1\n", [1, 2, 3, 4, 5], [16, 4, 1, 25, 9]),
        ("w,g\n\uff12,\uff10\uff0e\uff15\n3,1\n", [2, 3], [0.25, 1]),
    ],
)
def test_modes_come_in_any_order_and_number(saved, text, omega, weights):
    bath = read_table(saved(text), "modes").bath
    assert (bath.omega.tolist(), bath.weights.tolist()) == (omega, weights)


@pytest.mark.parametrize(
    ("text", "values", "advice"),
    [
        (MODES, "gamma", "--values modes"),
        (HUANG_RHYS, "gamma", "--values huang-rhys"),
        ("# omega_k g_k\n1 1\n2 2\n", "gamma", "--values modes"),
        ("w,S\n1,1\n2,2\n", "gamma", "--values huang-rhys"),
        ("w,S\n1,1\n2,2\n", "modes", "--values huang-rhys"),
        ("w,g\n1,1\n2,2\n", "huang-rhys", "--values modes"),
        ("w,g^2\n1,1\n2,2\n", "modes", "not as its square"),
        ("212 5\n46 9\n117 14\n", "gamma", "--values modes"),
        ("about 30 2\n" + MODES, "modes", "line 1 was skipped"),
    ],
)
def test_a_doubtful_reading_warns_and_names_the_flag(saved, text, values, advice):
    with pytest.warns(UserWarning, match=advice):
        read_bath(saved(text), values)


def test_a_thousands_separator_among_whole_frequencies_is_not_a_decimal_mark(saved):
    with pytest.raises(InputError, match="above a thousand"):
        read_bath(saved("381 17\n117 14\n1,250 30\n"), "modes")
    assert read_bath(saved("381 17\n117 14\n1,25 30\n"), "modes").omega[0] == 1.25


def test_a_cutoff_does_not_hide_the_power_of_a_tables_first_rows(saved):
    omega = np.linspace(0, 1, 50)
    ohmic, sub_ohmic = (read_bath(saved(omega, omega**s * np.exp(-8 * omega))) for s in (1, 0.7))
    assert not ohmic.infrared().remark and "ω^0.7," in sub_ohmic.infrared().remark


def test_noise_on_a_mesh_is_not_taken_for_modes(saved):
    noise = np.random.default_rng(0).random(30)
    for omega in np.linspace(1, 2, 30), np.geomspace(1e-3, 1, 30):
        assert not read_table(saved(omega, noise)).notes


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("1 1\n2 -1\n", {"values": "huang-rhys"}, "line 2.*S >= 0"),
        ("1 46 9\n2 117 14\n", {"values": "modes"}, "3 columns.*--columns 2,3"),
        (MODES, {"values": "modes", "clip": True}, "--clip is for a density"),
        ("# w g\n1 1\n2 -1\n3 1\n", {}, "negative.*--values modes"),
    ],
)
def test_a_faulty_list_is_refused(saved, text, options, message):
    with pytest.raises(InputError, match=message):
        read_table(saved(text), **options)


@pytest.mark.parametrize("clip", [False, True])
@pytest.mark.parametrize("values", ["gamma", "im-delta"])
@pytest.mark.parametrize("columns", [(DELTA.real, DELTA.imag), (DELTA.imag,)])
def test_matsubara_data_is_refused_as_such(saved, columns, values, clip):
    with pytest.raises(InputError, match=r"this is Matsubara data.*real frequencies"):
        read_table(saved(ODD, *columns), values, clip=clip)


def test_an_odd_bosonic_spectrum_can_be_clipped(saved):
    path = saved(ODD, ODD * np.exp(-abs(ODD)))
    with pytest.raises(InputError, match=r"odd in ω.*--clip"):
        read_table(path)
    assert read_table(path, clip=True).bath(np.array([-1.0])) == 0


def test_critical_names_what_a_table_lacks_at_low_frequencies(saved):
    even, logarithmic = np.linspace(0, 1, 101), np.geomspace(1e-4, 1, 81)
    for omega, cause in (even, "straight line.*Ohmic"), (logarithmic, "starts at ω = 0.0001"):
        bath = read_bath(saved(omega, 2 * omega**0.5))
        with pytest.raises(InputError, match=f"{cause}.*logarithmic mesh"):
            critical(SpinBoson(), bath, chain="continuum")
    with pytest.raises(InputError, match="list of modes"):
        critical(SpinBoson(), read_bath(saved(MODES), "modes"))


def test_a_chain_that_ends_says_where_the_table_starts(saved):
    omega = np.geomspace(1e-2, 1, 21)
    notes = " ".join(make_chain(read_bath(saved(omega, 2 * omega**0.6)), 8, 12).notes)
    assert "starts at ω = 0.01 and is empty below" in notes
