"""Stretches of ω with no rows: a gap in the spectrum, or only in the mesh?

A table is interpolated by straight lines. Across the gap of a superconductor, whose edges are
singular, such a line would hold many times the weight of the whole spectrum.
"""

import numpy as np

from owc.arrays import Array
from owc.text_files import LineError

NEIGHBOURS = 8  # steps on either side with which a step is compared
WIDER = 12.0  # a hole is this much wider than its neighbours,
WIDER_IF_EVEN = 3.5  # or this much, if they are evenly spaced
NEGLIGIBLE = 1e-6  # shares of the weight: below this, a line across a hole goes unmentioned;
DOUBTFUL = 1e-3  # above this, the user must decide
_EVEN = 1.01  # steps that differ by less than this factor are even, as printed
_SAME_RATIO = 0.05  # and ratios that differ by less than this fraction are of one logarithmic mesh
_PEAKED = 2.5  # Γ at an edge over Γ at twice the distance: |ω|^s stays below 2 for all s > −1
_MOST_NOTES = 3


def settle_gaps(
    omega: Array, gamma: Array, lines: Array, gaps: str
) -> tuple[Array, Array, list[str]]:
    """The table with jumps to zero at the edges of each gap, and what was decided."""
    if gaps == "bridge":
        return omega, gamma, []
    height = np.einsum("nii->n", gamma).real
    weights = np.diff(omega) * (height[:-1] + height[1:]) / 2
    holes = _holes(omega)
    holes = holes[~_continues_ratio(omega, holes)]
    rest = np.delete(weights, holes).sum() or weights.sum()
    about_zero = (omega[holes] <= 0) & (omega[holes + 1] >= 0)
    holes = holes[weights[holes] > np.where(about_zero, 0, NEGLIGIBLE * rest)]
    empty, notes = [], []
    for row in holes:
        share = weights[row] / rest
        place = f"no rows between ω = {omega[row]:.6g} and {omega[row + 1]:.6g}"
        added = f"{share:.0f} times" if share > 10 else f"{100 * share:.3g}% to"
        line = f"a straight line there adds {added} the weight"
        central = _is_centre_of_logarithmic_mesh(omega, row)
        if gaps == "empty":
            empty.append(row)
            notes.append(f"line {lines[row]}: {place}: read as a gap")
        elif _has_peaked_edges(omega, height, row):
            empty.append(row)
            notes.append(
                f"line {lines[row]}: {place}, and Γ peaks at the edges: read as a gap "
                f"({line}; --gaps bridge draws it)"
            )
        elif share > DOUBTFUL and not central:
            raise LineError(
                lines[row],
                f"{place}, and {line}; use --gaps empty if Γ is zero there, "
                "or --gaps bridge for the line",
            )
        elif share > DOUBTFUL or not central:
            notes.append(f"line {lines[row]}: {place}; {line} (--gaps empty reads it as a gap)")
    if (more := len(notes) - _MOST_NOTES) > 0:
        notes[_MOST_NOTES:] = [f"{more} more stretches have no rows; {len(empty)} in all are gaps"]
    if gaps == "empty" and not empty:
        notes.append("--gaps empty: no gap was found; mark one by rows with Γ = 0 at its edges")
    return *_with_zeros(omega, gamma, np.array(empty, dtype=int)), notes


def _holes(omega: Array) -> Array:
    """The rows after which comes a step far wider than all but one of the steps around it."""
    rows = np.flatnonzero(np.diff(omega) > 0)
    steps = np.diff(omega)[rows]
    if len(steps) <= NEIGHBOURS:
        return rows[:0]
    padded = np.pad(steps, NEIGHBOURS, constant_values=np.nan)
    windows = np.lib.stride_tricks.sliding_window_view(padded, 2 * NEIGHBOURS + 1)
    adjacent = np.fmin(windows[:, NEIGHBOURS - 1], windows[:, NEIGHBOURS + 1])
    wide = np.flatnonzero(steps > WIDER_IF_EVEN * adjacent)
    around = np.delete(windows[wide], NEIGHBOURS, axis=1)
    usual = -np.sort(-around, axis=1)[:, 1]  # the exception allows a lone row inside a gap
    even = usual < _EVEN * np.nanmin(around, axis=1)
    return rows[wide[steps[wide] > np.where(even, WIDER_IF_EVEN, WIDER) * usual]]


def _continues_ratio(omega: Array, holes: Array) -> Array:
    """Whether each is only the outermost step of a coarse logarithmic mesh."""
    inwards = np.where(omega[holes] > 0, -1, 1)
    near = holes + (inwards > 0)
    inner, middle, outer = (omega.take(near + k * inwards, mode="clip") for k in (1, 0, -1))
    coarse = (inner * outer > 0) & (np.abs(outer) > 2 * np.abs(middle))
    return coarse & np.isclose(inner * outer, middle**2, rtol=_SAME_RATIO, atol=0)


def _is_centre_of_logarithmic_mesh(omega: Array, row: int) -> bool:
    """Whether the hole is what any mesh of constant ratio leaves open around ω = 0."""
    if not omega[row] <= 0 <= omega[row + 1]:
        return False
    for side in (omega[omega > 0], -omega[omega < 0][::-1]):
        if len(side) > 2:
            # Out to three times the first ω, so that a fine linear mesh does not pass for one.
            far = int(np.clip(np.searchsorted(side, 3 * side[0]), 2, len(side) - 1))
            inner, outer = (np.log(side[k] / side[0]) / k for k in (far // 2, far))
            if abs(inner - outer) > _SAME_RATIO * outer:
                return False
    return True


def _has_peaked_edges(omega: Array, height: Array, row: int) -> bool:
    """Whether Γ rises towards the hole on each side where it is not zero.

    The rise must be steeper than that of |ω|^s about a hole at zero, for any s > −1.
    """
    edges = omega[row : row + 2]
    reach = np.minimum(edges[1] - edges[0], np.abs(omega[[0, -1]] - edges)) / 2
    outside = np.interp(edges + reach * [-1, 1], omega, height)
    at_edges = height[row : row + 2]
    return bool(np.all((at_edges > _PEAKED * outside) | (at_edges == 0)))


def _with_zeros(omega: Array, gamma: Array, holes: Array) -> tuple[Array, Array]:
    if not len(holes):
        return omega, gamma
    places = np.repeat(holes + 1, 2)
    edges = np.column_stack([omega[holes], omega[holes + 1]]).ravel()
    omega, gamma = np.insert(omega, places, edges), np.insert(gamma, places, 0, axis=0)
    inner = np.flatnonzero(omega[:-2] == omega[2:]) + 1  # where an edge was a jump already
    return np.delete(omega, inner), np.delete(gamma, inner, axis=0)
