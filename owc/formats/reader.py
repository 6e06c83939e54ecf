"""Read a bath from a file: bytes, then rows of numbers, then a spectrum or a list of modes."""

import os
import re
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from owc.errors import InputError
from owc.formats.reading import mistakes, numpy_files
from owc.formats.reading.columns import Columns, doubts_about_names, flag_for, pick_columns
from owc.formats.reading.layout import Layout, as_text, find_layout, open_bytes
from owc.formats.reading.rows import read_rows
from owc.formats.reading.values import Cells, interpret
from owc.physics.bath.modes import Modes, name_misfits
from owc.physics.bath.options import DENSITIES, GAPS, VALUES
from owc.physics.bath.table import Table, rising_order, settle_gaps, settle_origin
from owc.text_files import LineError

_MATSUBARA_MESH = "ω = (2n+1) ω_0 may be Matsubara frequencies; a bath needs real ones"


@dataclass(frozen=True)
class BathAsRead:
    """The bath in a file, with an account of how the file was understood."""

    bath: Table | Modes
    rows: int
    layout: str  # which columns hold what
    notes: tuple[str, ...]  # each decision that the user should check


def read_bath(
    path: str | os.PathLike[str],
    values: str = "gamma",
    columns: Columns | None = None,
    *,
    gaps: str = "auto",
    clip: bool = False,
) -> Table | Modes:
    """The spectrum Γ(ω) = −Im Δ(ω)/π in a text, .npy or .npz file, with ω in its first column.

    values: what the file holds: "gamma" (Γ), "pi-gamma" (J = πΓ) or "im-delta" (Im Δ, or Δ) for a
        Table; "modes" (couplings g) or "huang-rhys" (S = g²/ω²) for Modes.
    columns: that of ω, then those of the spectrum, by name or by number from 1, such as "1,3".
    gaps: whether a stretch of ω with no rows is "empty" or a straight "bridge". With "auto", a
        doubtful one is refused.
    clip: set negative Γ to zero, instead of refusing it.

    A file that could be read in two ways raises InputError. A guess comes with a warning.
    """
    reading = read_table(path, values, columns, gaps=gaps, clip=clip)
    for note in reading.notes:
        warnings.warn(note, stacklevel=2)
    return reading.bath


def read_table(
    path: str | os.PathLike[str],
    values: str = "gamma",
    columns: Columns | None = None,
    *,
    gaps: str = "auto",
    clip: bool = False,
) -> BathAsRead:
    """As `read_bath`, but with an account of the reading in place of warnings."""
    for name, value, allowed in (("values", values, VALUES), ("gaps", gaps, GAPS)):
        if value not in allowed:
            raise InputError(f"{name} = {value!r} is not allowed: use {', '.join(allowed)}")
    are_modes = values not in DENSITIES
    if are_modes and (clip or gaps != "auto"):
        flag = "--clip" if clip else f"--gaps {gaps}"
        raise InputError(f"{flag} is for a density: it does not go with --values {values}")
    is_array = False

    def placed(message: str) -> str:
        return f"{path}: " + (
            re.sub(r"\bline(s?,? \d)", r"row\1", message) if is_array else message
        )

    try:
        with open_bytes(Path(path)) as stream:
            if is_array := numpy_files.holds_arrays(stream):
                layout, picked, rows = numpy_files.read_arrays(stream, columns, are_modes)
            else:
                with as_text(stream) as text:
                    layout = find_layout(text)
                    picked = pick_columns(columns, layout, are_modes)
                    if are_modes:
                        mistakes.refuse_thousands(layout, picked)
                    remarks = columns is not None or len(picked.columns) < layout.width
                    rows = read_rows(text, layout, picked.columns, remarks)
        omega, doubts = mistakes.frequencies(rows, picked, are_modes)
        cells = Cells(omega, rows.numbers[:, 1:], rows.lines, picked)
        bath, held, decisions = (
            _modes(cells, values) if are_modes else _density(cells, layout, values, gaps, clip)
        )
    except InputError as error:
        raise InputError(placed(str(error))) from None
    notes = [*layout.notes, *picked.notes, *doubts_about_names(picked.names, values), *rows.notes]
    commas = ", decimal commas" if rows.decimal_commas else ""
    return BathAsRead(
        bath,
        len(rows.lines),
        f"ω and {held} ({flag_for(picked.columns)}){commas}",
        tuple(map(placed, notes + doubts + decisions)),
    )


def _density(
    cells: Cells, layout: Layout, values: str, gaps: str, clip: bool
) -> tuple[Table, str, list[str]]:
    """The table, what its columns hold, and remarks."""
    hint = mistakes.modes_hint(cells.omega, cells.numbers, cells.picked.names, layout.header_line)
    try:
        if len(cells.lines) < 2:
            raise InputError("a table needs at least two rows")
        if clip:
            mistakes.refuse_matsubara(cells.omega, cells.numbers, clip)
        spectrum = interpret(cells, values, clip)
        order, order_notes = rising_order(cells.omega, spectrum.gamma, cells.lines)
        omega, gamma, gap_notes = settle_gaps(
            cells.omega[order], spectrum.gamma[order], cells.lines[order], gaps
        )
    except InputError as error:
        mistakes.refuse_matsubara(cells.omega, cells.numbers, clip)
        hint = _MATSUBARA_MESH if mistakes.is_matsubara_mesh(cells.omega) else hint
        raise InputError(f"{error}. But {hint}" if hint else str(error)) from None
    omega, gamma, origin_notes = settle_origin(omega, gamma)
    notes = spectrum.notes + order_notes + gap_notes + origin_notes
    if hint:
        notes.append(f"read as a density, straight from row to row; but {hint}")
    if values == "im-delta" and mistakes.is_matsubara_mesh(omega):
        notes.append(_MATSUBARA_MESH)
    table = Table(omega, gamma[:, 0, 0] if gamma.shape[1] == 1 else gamma, gaps="bridge")
    return table, spectrum.description, notes


def _modes(cells: Cells, values: str) -> tuple[Modes, str, list[str]]:
    """The modes, what their second column holds, and remarks."""
    omega, second, notes = cells.omega, cells.numbers[:, 0], []
    if len(omega) > 1 and (omega[0], second[0]) == (0, 1):  # what pandas calls unnamed columns
        notes.append(f"line {cells.lines[0]} was skipped as a heading, not read as a mode at ω = 0")
    rows = slice(len(notes), None)
    if values == "modes":
        modes = Modes(omega[rows], second[rows])
        modes.misfits = name_misfits(omega[rows], second[rows], cells.lines[rows], "line")
        if not modes.omega.all():  # modes below ω = 0 are usual for fermions, and get no warning
            notes.append(f"∫Γ/ω is infinite, since {modes.misfits}")
        return modes, "the coupling g", notes
    faulty = (second.real < 0) | (second.imag != 0)
    if faulty.any():
        raise LineError(
            cells.lines[faulty.argmax()],
            f"the Huang-Rhys factor is {second[faulty.argmax()]:g}: need a real S >= 0; if the "
            "column holds couplings, use --values modes",
        )
    return Modes(omega[rows], (omega * np.sqrt(second.real))[rows]), "the factor S", notes
