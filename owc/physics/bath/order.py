"""Rows in the order of rising ω, with the two sides of each jump the right way round."""

import numpy as np

from owc.arrays import Array
from owc.errors import InputError
from owc.text_files import LineError

_FEW_ROWS = 8  # show no pattern: neither a stray row, nor a second spectrum in an ordered file
_SPIKE = 3  # a stray row adds this many of the largest steps to a column's total variation
_PRINTED = 1e-5  # a smaller relative step may be the rounding of the last digit


def is_ordered(omega: Array) -> bool:
    """Whether the values rise or fall throughout."""
    steps = np.diff(omega)
    return bool(np.all(steps >= 0) or np.all(steps <= 0))


def rising_order(omega: Array, gamma: Array, lines: Array) -> tuple[Array, list[str]]:
    """The rows to keep, in order: one for each ω, or two where Γ jumps. Also any remarks."""
    ordered = is_ordered(omega)
    order = np.arange(len(omega))[:: 1 if omega[-1] >= omega[0] else -1]
    order = order[np.argsort(omega[order], kind="stable")]
    values = gamma.reshape(len(gamma), -1)
    repeated = np.flatnonzero(np.diff(omega[order]) == 0)
    copies = repeated[np.all(values[order[repeated]] == values[order[repeated + 1]], axis=1)]
    order = np.delete(order, copies + 1)
    if omega[order[0]] == omega[order[-1]]:
        raise InputError(f"the spectrum has no weight: every row has ω = {omega[0]:g}")

    same = np.diff(omega[order]) == 0
    inner = np.flatnonzero(same[:-1] & same[1:]) + 1
    notes = []
    if len(inner):
        row = order[inner[0]]
        cause = f"ω = {omega[row]:g} has more than two values"
        if not ordered or np.all(np.append(same, False) | np.append(False, same)):
            raise LineError(lines[row], f"{cause}; keep one table in a file, or see --columns")
        notes.append(
            f"line {lines[row]}: {cause}, of which the first and last were kept, as a jump "
            f"({len(inner)} rows dropped); was ω saved with too few digits?"
        )
        order = np.delete(order, inner)

    jumps = np.flatnonzero(np.diff(omega[order]) == 0)
    _refuse_repeats(omega, values, lines, order, jumps, ordered)
    saved = np.sort(order)
    if not is_ordered(omega[saved]):
        _face_neighbours(values, order, jumps)
        height = np.einsum("nii->n", gamma).real
        merged = np.searchsorted(saved, order)
        _refuse_stray_row(omega[saved], height[saved], lines[saved], merged)
        notes += _check_merge(omega[saved], height[saved], lines[saved], merged)
    return order, notes


def _refuse_repeats(
    omega: Array, values: Array, lines: Array, order: Array, jumps: Array, ordered: bool
) -> None:
    """Jump after jump is a histogram if Γ is level between them, and otherwise two spectra."""
    adjacent = jumps[:-1][np.diff(jumps) == 2]
    sloped = adjacent[np.any(values[order[adjacent + 1]] != values[order[adjacent + 2]], axis=1)]
    if len(sloped) > (_FEW_ROWS if ordered else 1) and 2 * len(sloped) > len(adjacent):
        first, second = sorted(order[sloped[0] : sloped[0] + 2])
        raise LineError(
            lines[second],
            f"ω = {omega[second]:g} repeats line {lines[first]} with another value, as do "
            f"{len(jumps) - 1} more rows: too many for jumps. Keep one spectrum in a file, "
            "and save ω with enough digits",
        )


def _refuse_stray_row(omega: Array, height: Array, lines: Array, order: Array) -> None:
    """A first or last row that alone is out of order, and is a spike or far from the rest."""
    for stray, rest in (0, slice(1, None)), (-1, slice(-1)):
        if len(omega) > _FEW_ROWS and is_ordered(omega[rest]):
            for column in omega, height:
                changes = np.abs(np.diff(column[rest]))
                if np.abs(np.diff(column[order])).sum() > changes.sum() + _SPIKE * changes.max():
                    raise LineError(
                        lines[stray],
                        f"this row, at ω = {omega[stray]:g}, is out of order and does not fit "
                        "the others; remove it if it holds parameters or totals, or sort the rows",
                    )


def _check_merge(omega: Array, height: Array, lines: Array, order: Array) -> list[str]:
    """Sorting the rows of one spectrum smooths it. Sorting in foreign rows makes it jagged."""
    steps = np.diff(omega)
    row = int(np.argmax(steps * (np.sign(steps).sum() or 1) < 0)) + 1
    again = f"ω starts again at {omega[row]:g}"
    if turns(height[order]) > 2 * turns(height) + 4:
        raise LineError(
            lines[row],
            f"{again}, with values that do not fit the rows above; keep one spectrum, or sort "
            "the rows if they are one",
        )
    shuffled = 4 * turns(omega) > len(omega)
    interleaved = np.count_nonzero(np.abs(np.diff(order)) != 1) > 1
    note = f"line {lines[row]}: {again}; all rows were merged into one spectrum"
    return [note] if interleaved and not shuffled else []


def turns(column: Array) -> int:
    """The number of peaks and dips, not counting those at the level of rounding."""
    steps = np.diff(column)
    return int(np.count_nonzero(np.diff(steps[np.abs(steps) > _PRINTED * np.abs(column[1:])] > 0)))


def _face_neighbours(values: Array, order: Array, jumps: Array) -> None:
    """In an unsorted file, give each side of a jump the value nearer to its neighbour's."""
    padded = np.concatenate([0 * values[:1], values[order], 0 * values[:1]])
    before, left, right, after = (padded[jumps + offset] for offset in range(4))
    straight = np.sum(abs(before - left) ** 2 + abs(right - after) ** 2, axis=1)
    crossed = np.sum(abs(before - right) ** 2 + abs(left - after) ** 2, axis=1)
    swap = jumps[crossed < straight]
    order[swap], order[swap + 1] = order[swap + 1], order[swap]
