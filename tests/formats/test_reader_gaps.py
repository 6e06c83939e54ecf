"""A stretch of ω with no rows is never given weight, or denied it, unnoticed."""

import numpy as np
import pytest

from owc.errors import InputError
from owc.formats.reader import read_table


@pytest.fixture
def read(tmp_path):
    def read(omega, gamma, **options):
        np.savetxt(tmp_path / "bath.dat", np.column_stack([omega, gamma]))
        reading = read_table(tmp_path / "bath.dat", **options)
        return np.trapezoid(reading.bath.gamma, reading.bath.omega), " ".join(reading.notes)

    return read


def mirrored(omega):
    return np.concatenate([-omega[::-1], omega])


@pytest.mark.parametrize(
    "above",
    [0.3 + np.geomspace(1e-12, 1.7, 500), np.linspace(0.301, 2, 1700), np.geomspace(0.301, 2, 900)],
)
@pytest.mark.parametrize("middle", [[], [0.0]])
def test_gap_of_a_superconductor_stays_empty_and_is_announced(read, above, middle):
    gamma = above / np.sqrt(above**2 - 0.3**2)
    omega = np.concatenate([-above[::-1], middle, above])
    weight, notes = read(omega, np.concatenate([gamma[::-1], middle, gamma]))
    assert weight == pytest.approx(2 * np.trapezoid(gamma, above), rel=1e-12)
    assert "read as a gap" in notes


@pytest.mark.parametrize("edge", [0.03, 0.3])
def test_hole_with_level_edges_is_for_the_user_to_decide(read, edge):
    omega = mirrored(np.arange(edge, 1.001, 0.01))
    with pytest.raises(InputError, match=r"line \d+: no rows .* --gaps empty .* --gaps bridge"):
        read(omega, 0 * omega + 1)
    assert read(omega, 0 * omega + 1, gaps="empty")[0] == pytest.approx(2 - 2 * edge)
    assert read(omega, 0 * omega + 1, gaps="bridge") == (pytest.approx(2), "")


def test_hole_far_from_zero_is_noticed(read):
    omega = 100 + mirrored(np.arange(0.3, 1.001, 0.01))
    with pytest.raises(InputError, match="no rows between"):
        read(omega, 0 * omega + 1)


def test_narrow_hole_is_bridged_and_announced(read):
    omega = mirrored(1e-7 + np.geomspace(1e-12, 1, 500))
    assert "--gaps empty" in read(omega, 0 * omega + 1)[1]


@pytest.mark.parametrize(
    "omega",
    [
        mirrored(np.geomspace(1e-4, 1, 5000)),
        np.append(0, np.geomspace(1e-4, 1, 5000)),
        mirrored(np.append(1e-30, np.geomspace(1e-12, 1, 5000))),
        np.append(np.arange(0, 0.1, 0.0001), np.arange(0.1, 1.001, 0.05)),
        np.sort(np.random.default_rng(0).uniform(-1, 1, 5000)),
        np.append(0, 8.0 ** np.arange(-15, 1)),
        mirrored(4.0 ** np.arange(-15, 1)),
        np.array([-1.0001, -1, 1, 1.0001]),
    ],
)
def test_ordinary_mesh_has_no_gap(read, omega):
    assert read(omega, 0 * omega + 1) == (pytest.approx(np.ptp(omega)), "")


def test_divergence_at_zero_is_not_a_gap(read):
    omega = mirrored(np.geomspace(1e-12, 1, 3000))
    weight, notes = read(omega, abs(omega) ** -0.9)
    assert weight == pytest.approx(np.trapezoid(abs(omega) ** -0.9, omega))
    assert "read as a gap" not in notes


def test_gap_marked_by_zeros_needs_no_remark(read):
    omega = mirrored(np.linspace(0.3, 1, 71))
    assert read(omega, abs(omega) - 0.3) == (pytest.approx(0.49), "")
