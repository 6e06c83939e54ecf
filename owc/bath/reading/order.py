"""Rows in the order of rising ω, with the two sides of each jump the right way round."""

import numpy as np

from owc.arrays import Array
from owc.bath.reading.text import LineError
from owc.errors import InputError


def is_ordered(omega: Array) -> bool:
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
        if not ordered:
            raise LineError(lines[row], f"{cause}; keep one table in a file, or see --columns")
        notes.append(
            f"line {lines[row]}: {cause}, of which the first and last were kept, as a jump "
            f"({len(inner)} rows dropped); was ω saved with too few digits?"
        )
        order = np.delete(order, inner)

    jumps = np.flatnonzero(np.diff(omega[order]) == 0)
    _refuse_two_tables(omega, values, lines, order, jumps, ordered)
    if not ordered:
        _face_neighbours(values, order, jumps)
    return order, notes


def _refuse_two_tables(
    omega: Array, values: Array, lines: Array, order: Array, jumps: Array, ordered: bool
) -> None:
    """Jump after jump is a histogram if Γ is level between them, and otherwise two spectra."""
    adjacent = jumps[:-1][np.diff(jumps) == 2]
    sloped = adjacent[np.any(values[order[adjacent + 1]] != values[order[adjacent + 2]], axis=1)]
    if len(sloped) > (8 if ordered else 1) and 2 * len(sloped) > len(adjacent):
        first, second = sorted(order[sloped[0] : sloped[0] + 2])
        raise LineError(
            lines[second],
            f"ω = {omega[second]:g} repeats line {lines[first]} with another value, as do "
            f"{len(jumps) - 1} more rows: too many for jumps. Keep one spectrum in a file, "
            "and save ω with enough digits",
        )
    # One table after another, on different meshes: each sweeps a range that the other has covered.
    steps = np.diff(omega)
    turns = np.flatnonzero(np.diff(np.sign(steps[steps != 0])))
    if not ordered and len(omega) > 20 * len(turns) and np.ptp(omega) > 0:
        _refuse_zigzag(omega, values, lines, order)


def _refuse_zigzag(omega: Array, values: Array, lines: Array, order: Array) -> None:
    """Merging runs of one spectrum smooths it. Merging different spectra makes it jagged."""
    as_saved, merged = (np.abs(np.diff(v, axis=0)).sum() for v in (values, values[order]))
    if merged > 3 * as_saved:
        steps = np.diff(omega)
        row = int(np.argmax(steps * np.median(steps) < 0)) + 1
        raise LineError(
            lines[row],
            f"ω starts again at {omega[row]:g}, with values that do not fit the rows above; "
            "keep one spectrum in a file",
        )


def _face_neighbours(values: Array, order: Array, jumps: Array) -> None:
    """In an unsorted file, give each side of a jump the value nearer to its neighbour's."""
    padded = np.concatenate([0 * values[:1], values[order], 0 * values[:1]])
    before, left, right, after = (padded[jumps + offset] for offset in range(4))
    straight = np.sum(abs(before - left) ** 2 + abs(right - after) ** 2, axis=1)
    crossed = np.sum(abs(before - right) ** 2 + abs(left - after) ** 2, axis=1)
    swap = jumps[crossed < straight]
    order[swap], order[swap + 1] = order[swap + 1], order[swap]
