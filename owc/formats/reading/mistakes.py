"""Tables that are well formed, but hold something else than the user has said."""

import re

import numpy as np

from owc.arrays import Array
from owc.errors import InputError
from owc.formats.reading.columns import FREQUENCY, Picked, flag_for, flavours_of, mode_flag
from owc.formats.reading.layout import Layout
from owc.formats.reading.rows import Rows
from owc.physics.bath.table import is_ordered, turns
from owc.text_files import LineError

_ENOUGH = 5  # rows, below which a column may be in order by chance
_PRINTED = 1e-4  # the relative rounding of a number saved with five digits
_IRREGULAR = 0.1  # how much the ratio of two steps in ω varies in a list of modes, at least
_JUMPY = 0.15  # and by what fraction the coupling changes from one mode to the next
_NOISE = 0.15  # by how much measured Matsubara data may fail to be odd
_THOUSANDS = re.compile(r"[1-9]\d?\.\d{3}")
_ROWS_A_TURN = 4  # random numbers turn at two rows in three


def frequencies(rows: Rows, picked: Picked, are_modes: bool) -> tuple[Array, list[str]]:
    """The column of ω, unless another could as well be ω. Also any remarks."""
    omega = rows.numbers[:, 0]
    if omega.imag.any():
        line = rows.lines[np.flatnonzero(omega.imag)[0]]
        cause = "complex" if omega.real.any() else "imaginary, as in Matsubara data"
        raise LineError(line, f"ω is {cause}; a bath needs real frequencies (see --columns)")
    omega = omega.real
    named = picked.names and FREQUENCY.match(picked.names[0])
    if not (picked.chosen or named) and len(omega) >= _ENOUGH:
        try:
            _refuse_other_column(omega, rows.numbers[:, 1].real, picked.columns, rows.lines[0])
        except LineError as doubt:
            if not are_modes:  # modes are often listed by their strength
                raise
            return omega, [f"{doubt} (the first column was taken)"]
    return omega, []


def refuse_thousands(layout: Layout, picked: Picked) -> None:
    """Refuse frequencies such as 117, 381 and 1.250, in whatever order a list of modes has them."""
    fields = [row[picked.columns[0]] for row in layout.sample]
    marked = [field for field in fields if not field.isdecimal()]
    is_grouped = marked and all(map(_THOUSANDS.fullmatch, marked))
    if is_grouped and max(len(field) * field.isdecimal() for field in fields) == len("999"):
        raise InputError(
            f"among whole frequencies, {marked[0]} may be a number above a thousand; remove the "
            "separator, or add a fourth decimal if it is a decimal mark"
        )


def modes_hint(omega: Array, numbers: Array, header: list[str], header_line: str) -> str:
    """The flag to use, if what is being read as a density looks like a list of modes."""
    if numbers.shape[1] > 1:
        return ""
    flag = mode_flag(header, header_line)
    if flag:
        return f"the header is that of a list of modes, which needs --values {flag}"
    if _jumps_about(omega, abs(numbers[:, 0])):
        return (
            "uneven rows that jump about look like a list of modes, which needs --values modes or "
            "--values huang-rhys"
        )
    return ""


def _jumps_about(omega: Array, values: Array) -> bool:
    """Whether the mesh follows no rule, and the values neither follow a curve nor end at zero."""
    is_sorted = is_ordered(omega)
    omega, first = np.unique(omega, return_index=True)
    values = values[first]
    if not (values[0] and values[-1]):
        return False
    if len(omega) < _ENOUGH - 1:  # too few to show a rule, but no mesh so short is out of order
        return not is_sorted
    growth = np.diff(np.log(np.diff(omega)))
    jumps = abs(np.diff(values)) > _JUMPY * np.maximum(values[:-1], values[1:])
    return bool(
        np.median(abs(np.diff(growth))) > _IRREGULAR
        and jumps.mean() > 1 / 2
        and turns(values) * _ROWS_A_TURN >= len(values)
    )


def is_matsubara_mesh(omega: Array) -> bool:
    """Whether rising frequencies are 1, 3, 5, … times the first."""
    odd = 2 * np.arange(len(omega)) + 1
    return len(omega) >= _ENOUGH and bool(np.allclose(omega, omega[0] * odd, _PRINTED, atol=0))


def refuse_matsubara(omega: Array, numbers: Array, clip: bool) -> None:
    """Refuse columns of which one is odd in ω with a fixed sign, as Im Δ(iν) is and Γ cannot be.

    A bosonic J(ω) that goes on to ω < 0 is odd as well, and --clip is the way to read that.
    """
    order = np.argsort(omega)
    omega, numbers = omega[order], numbers[order]
    pairs = min(np.count_nonzero(omega < 0), np.count_nonzero(omega > 0))
    above, below = np.flatnonzero(omega > 0)[:pairs], np.flatnonzero(omega < 0)[::-1][:pairs]
    if pairs < 2 or not np.allclose(omega[above], -omega[below], _PRINTED, atol=0):
        return
    columns = np.hstack([numbers.real, numbers.imag]) if np.iscomplexobj(numbers) else numbers
    here, there = columns[above], columns[below]
    is_odd = abs(here + there).sum(axis=0) < _NOISE * abs(here).sum(axis=0)
    steps = np.diff(omega[above])
    is_even_mesh = np.allclose(steps, steps[0], atol=_PRINTED * omega[-1])
    on_mesh = is_even_mesh and np.allclose(omega[above[0]], steps[0] / 2, rtol=_NOISE)
    if np.any(is_odd & (here < 0).all(axis=0)) and (on_mesh or not clip):
        likely = "this is" if on_mesh else "this looks like"
        raise InputError(
            f"{likely} Matsubara data: Im Δ(iν) is odd in ν. A bath needs real frequencies; "
            "continue the data analytically first, or fit it by modes and use --values modes"
        )
    if columns.shape[1] == 1 and is_odd[0] and (here >= 0).all() and not clip:
        raise InputError(
            "the spectrum is odd in ω, so Γ is negative below zero. If it is −Im Δ(iν), it is "
            "Matsubara data, and a bath needs real frequencies; if it is Re Δ, see --columns; if "
            "it is a bosonic J(ω), drop the rows at ω < 0 with --clip"
        )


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
