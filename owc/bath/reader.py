"""Read a bath from a text table. docs/baths.md lists the forms that it may take."""

import os
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from owc.arrays import Array
from owc.bath.options import GAPS, VALUES
from owc.bath.reading.columns import Columns, chosen_columns, default_columns, flag_for
from owc.bath.reading.gaps import settle_gaps
from owc.bath.reading.layout import find_layout
from owc.bath.reading.order import is_ordered, rising_order
from owc.bath.reading.rows import Rows, read_rows
from owc.bath.reading.text import LineError, open_text
from owc.bath.reading.values import Cells, interpret
from owc.bath.table import Table
from owc.errors import InputError


@dataclass(frozen=True)
class Reading:
    table: Table
    rows: int
    layout: str  # how the columns were understood
    notes: tuple[str, ...]  # each decision that the user should check


def read_bath(
    path: str | os.PathLike[str],
    values: str = "gamma",
    columns: Columns | None = None,
    *,
    gaps: str = "auto",
    clip: bool = False,
) -> Table:
    """The spectrum Γ(ω) = −Im Δ(ω)/π in a text file, with ω in its first column.

    values: what the file holds: "gamma" (Γ), "pi-gamma" (J = πΓ) or "im-delta" (Im Δ, or Δ).
    columns: that of ω, then those of the spectrum, by name or by number from 1, such as "1,3".
    gaps: whether a stretch of ω with no rows is "empty" or a straight "bridge". With "auto", a
        doubtful one is refused.
    clip: set negative Γ to zero, instead of refusing it.

    A file that could be read in two ways raises InputError. A guess comes with a warning.
    """
    reading = read_table(path, values, columns, gaps=gaps, clip=clip)
    for note in reading.notes:
        warnings.warn(note, stacklevel=2)
    return reading.table


def read_table(
    path: str | os.PathLike[str],
    values: str = "gamma",
    columns: Columns | None = None,
    *,
    gaps: str = "auto",
    clip: bool = False,
) -> Reading:
    """As `read_bath`, but with an account of the reading in place of warnings."""
    for name, value, allowed in (("values", values, VALUES), ("gaps", gaps, GAPS)):
        if value not in allowed:
            raise InputError(f"{name} = {value!r} is not allowed: use {', '.join(allowed)}")
    try:
        return _read(Path(path), values, columns, gaps, clip)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _read(path: Path, values: str, columns: Columns | None, gaps: str, clip: bool) -> Reading:
    chosen = columns is not None
    with open_text(path) as text:
        layout = find_layout(text)
        picked, notes = (
            default_columns(layout) if columns is None else (chosen_columns(columns, layout), [])
        )
        rows = read_rows(text, layout, picked, len(picked) < layout.width or chosen)
    omega = _frequencies(rows, picked, chosen)
    names = [layout.header[column] for column in picked[1:] if layout.header]
    cells = Cells(omega, rows.numbers[:, 1:], rows.lines, picked, names, chosen)
    spectrum = interpret(cells, values, clip)
    order, order_notes = rising_order(omega, spectrum.gamma, rows.lines)
    omega, gamma, gap_notes = settle_gaps(
        omega[order], spectrum.gamma[order], rows.lines[order], gaps
    )
    notes += layout.notes + rows.notes + spectrum.notes + order_notes + gap_notes
    if values == "im-delta" and _is_matsubara_mesh(omega):
        notes.append("ω = (2n+1) ω_0 may be Matsubara frequencies; a bath needs real ones")
    description = f"ω and {spectrum.description}" + " (decimal commas)" * rows.decimal_commas
    return Reading(
        Table(omega, gamma[:, 0, 0] if gamma.shape[1] == 1 else gamma, gaps="bridge"),
        len(rows.lines),
        description,
        tuple(f"{path}: {note}" for note in notes),
    )


def _frequencies(rows: Rows, columns: list[int], chosen: bool) -> Array:
    omega = rows.numbers[:, 0]
    if omega.imag.any():
        line = rows.lines[np.flatnonzero(omega.imag)[0]]
        raise LineError(line, "ω is complex; a bath needs real frequencies (see --columns)")
    omega = omega.real
    if is_ordered(omega):
        return omega
    steps = np.diff(rows.numbers[:, 1].real)
    if not chosen and len(omega) > 4 and len(columns) == 2 and steps.min() * steps.max() > 0:
        raise LineError(
            rows.lines[0],
            f"column {columns[1] + 1} is in order and column {columns[0] + 1} is not, so "
            f"either could be ω; use {flag_for(columns[::-1])} or {flag_for(columns)}",
        )
    small, large = np.sort(np.abs([omega[:-1], omega[1:]]), axis=0)
    drops = (small >= 1) & (small < 2) & (large >= 500) & (large < 1000) & (large % 1 == 0)
    if drops.any() and np.count_nonzero(np.diff(np.sign(np.diff(omega)))) <= 4:
        row = int(drops.argmax())
        raise LineError(
            rows.lines[row + 1],
            f"ω goes from {omega[row]:g} to {omega[row + 1]:g}; remove the thousands separator",
        )
    return omega


def _is_matsubara_mesh(omega: Array) -> bool:
    odd = 2 * np.arange(len(omega)) + 1
    return len(omega) > 4 and bool(np.allclose(omega, omega[0] * odd, rtol=1e-5, atol=0))
