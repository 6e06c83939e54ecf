"""Whether the column that was taken for ω is really ω."""

import numpy as np

from owc.arrays import Array
from owc.formats.reading import names
from owc.formats.reading.columns import Picked, flag_for, flavours_of
from owc.formats.reading.rows import Rows
from owc.physics.bath.order import is_ordered
from owc.text_files import LineError

ENOUGH = 5  # rows, below which a column may be in order by chance


def frequencies(rows: Rows, picked: Picked) -> Array:
    omega = rows.numbers[:, 0]
    if omega.imag.any():
        line = rows.lines[np.flatnonzero(omega.imag)[0]]
        raise LineError(line, "ω is complex; a bath needs real frequencies (see --columns)")
    omega = omega.real
    named = picked.names and names.FREQUENCY.match(picked.names[0])
    if not (picked.chosen or named) and len(omega) >= ENOUGH:
        _refuse_other_column(omega, rows.numbers[:, 1].real, picked.columns, rows.lines[0])
    return omega


def is_matsubara_mesh(omega: Array) -> bool:
    odd = 2 * np.arange(len(omega)) + 1
    return len(omega) >= ENOUGH and bool(np.allclose(omega, omega[0] * odd, rtol=1e-5, atol=0))


def _refuse_other_column(first: Array, second: Array, columns: list[int], line: int) -> None:
    steps = np.diff(second)
    if len(columns) == 2 and not is_ordered(first) and steps.min() * steps.max() > 0:
        raise LineError(
            line,
            f"column {columns[1] + 1} is in order and column {columns[0] + 1} is not, so "
            f"either could be ω; use {flag_for(columns[::-1])} or {flag_for(columns)}",
        )
    # Row numbers stay with their rows when a table is thinned out or shuffled.
    if flavours_of(len(columns) - 2) and first.min() >= 0 and not np.any(first % 1):
        by_number = second[np.argsort(first, kind="stable")]
        if is_ordered(by_number) and 2 * len(np.unique(second)) > len(second):
            raise LineError(
                line,
                f"column {columns[0] + 1} could be ω or the row's number; say which with "
                f"{flag_for(columns[1:])} or {flag_for(columns)}",
            )
