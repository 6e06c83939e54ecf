"""Read a bath from a text table. docs/baths.md lists the forms that it may take."""

import os
import warnings
from dataclasses import dataclass
from pathlib import Path

from owc.errors import InputError
from owc.formats.reading import names
from owc.formats.reading.columns import Columns, flag_for, pick_columns
from owc.formats.reading.frequencies import frequencies, is_matsubara_mesh
from owc.formats.reading.layout import find_layout
from owc.formats.reading.rows import read_rows
from owc.formats.reading.text import open_text
from owc.formats.reading.values import Cells, interpret
from owc.physics.bath.gaps import settle_gaps
from owc.physics.bath.options import GAPS, VALUES
from owc.physics.bath.order import rising_order
from owc.physics.bath.table import Table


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
    with open_text(path) as text:
        layout = find_layout(text)
        picked = pick_columns(columns, layout)
        remarks = columns is not None or len(picked.columns) < layout.width
        rows = read_rows(text, layout, picked.columns, remarks)
    omega = frequencies(rows, picked)
    spectrum = interpret(Cells(omega, rows.numbers[:, 1:], rows.lines, picked), values, clip)
    order, order_notes = rising_order(omega, spectrum.gamma, rows.lines)
    omega, gamma, gap_notes = settle_gaps(
        omega[order], spectrum.gamma[order], rows.lines[order], gaps
    )
    notes = [*layout.notes, *picked.notes, *names.doubts(picked.names, values), *rows.notes]
    notes += spectrum.notes + order_notes + gap_notes
    if values == "im-delta" and is_matsubara_mesh(omega):
        notes.append("ω = (2n+1) ω_0 may be Matsubara frequencies; a bath needs real ones")
    listed = flag_for(picked.columns)
    description = (
        f"ω and {spectrum.description} ({listed})" + ", decimal commas" * rows.decimal_commas
    )
    return Reading(
        Table(omega, gamma[:, 0, 0] if gamma.shape[1] == 1 else gamma, gaps="bridge"),
        len(rows.lines),
        description,
        tuple(f"{path}: {note}" for note in notes),
    )
