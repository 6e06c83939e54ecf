"""Which columns of a table hold ω and the spectrum, by their place or by their names."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from owc.errors import InputError
from owc.formats.reading import spelling
from owc.formats.reading.layout import Layout, quote
from owc.physics.bath.options import MAX_FLAVOURS
from owc.text_files import LineError

Columns = str | Sequence[int | str]

FREQUENCY = re.compile(r"(omega|ω|w|freq|frequency|energy|e|nu)\b", re.IGNORECASE)
ROW_NUMBER = re.compile(r"|#|i|j|k|n|mode|id|idx|index|no\.?|row|unnamed: 0", re.IGNORECASE)

_PART = re.compile(
    r"(?<![A-Za-z])((?i:re|im)(?![a-z])|(?i:real|imag|(re|im)(delta|gamma|hyb|sig)))"
)
_INDICES = re.compile(r"(?<!\d)(\d)\W?_?(\d)(?!\d)")
_PI_GAMMA = re.compile(r"J(?![A-Za-z])|- ?(?i:im)|(?i:pi)(?![a-z])|π")
_HUANG_RHYS = re.compile(r"(S|HR|S_?[kij])(?![A-Za-z]|\((w|ω|omega))")
_COUPLING = re.compile(r"(g|g_?[kij]|c_[kij]|(?i:couplings?))(?![A-Za-z\d_]|\((w|ω|omega))")
_MODES = re.compile(r"\b(?i:modes?)\b|\b(omega|ω|w|g)_k\b")
_SQUARED = re.compile(r"\^ ?2|\*\*2|²|squared|^g_?k?2\b")
_NOT_REAL_OMEGA = re.compile(r"log|ln\b|i ?\*?(w|omega|ω)|(w|omega|ω)_?n\b|tau|τ", re.IGNORECASE)


@dataclass(frozen=True)
class Picked:
    """The columns to read."""

    columns: list[int]  # counted from 0, that of ω first
    names: list[str]  # one for each, or empty
    chosen: bool  # by the user or the header, and not by position
    notes: list[str]


def pick_columns(columns: Columns | None, layout: Layout, are_modes: bool = False) -> Picked:
    """The columns that the user named, or else all that hold numbers."""
    notes: list[str] = []
    if columns is not None:
        picked, chosen = _named_columns(columns, layout), True
    else:
        _refuse_transposed(layout)
        picked, chosen = _numeric_columns(layout, notes), False
        if layout.header:
            omega, *rest = _heed_header(picked, layout, notes)
            order = element_order([layout.header[column] for column in rest]) or []
            chosen = len(order) > 1
            picked = [omega, *(rest[n] for n in order or range(len(rest)))]
    (_require_one_coupling if are_modes else _require_matrix)(picked, layout.first_line)
    return Picked(picked, [layout.header[c] for c in picked if layout.header], chosen, notes)


def flavours_of(count: int) -> int:
    """The m for which `count` is m², or 2m² as for Re and Im; else 0. No m² is a 2n²."""
    sizes = [math.isqrt(count // parts) for parts in (1, 2)]
    return next((m for parts, m in enumerate(sizes, 1) if parts * m * m == count), 0)


def flag_for(columns: Sequence[int]) -> str:
    """The flag that picks these columns, which are counted from 0 here and from 1 by users."""
    first, *rest = (column + 1 for column in columns)
    if len(rest) > 2 and rest == list(range(rest[0], rest[-1] + 1)):
        return f"--columns {first},{rest[0]}-{rest[-1]}"
    return "--columns " + ",".join(map(str, [first, *rest]))


def _named_columns(columns: Columns, layout: Layout) -> list[int]:
    """Numbers from 1, ranges such as 2-9, or names from the header."""
    words = columns.split(",") if isinstance(columns, str) else map(str, columns)
    chosen = [column for word in words for column in _look_up(word.strip(), layout)]
    if len(chosen) < 2 or chosen[0] in chosen[1:]:
        raise InputError("--columns needs the column of ω, then those of the spectrum: 1,3")
    return chosen


def _require_one_coupling(columns: list[int], line: int) -> None:
    if len(columns) != 2:
        first = sorted(columns)
        raise LineError(
            line,
            f"{len(columns)} columns, but a mode is one line with its ω and its coupling; pick "
            f"those two, as in {flag_for(first[:2])} or {flag_for(first[-2:])}",
        )


def _require_matrix(columns: list[int], line: int) -> None:
    """Refuse, before any row is read, columns that are no number or matrix within the limit."""
    count = len(columns) - 1
    if flavours_of(count) > MAX_FLAVOURS or count > 2 * MAX_FLAVOURS**2:
        cause = f"past the limit of {MAX_FLAVOURS} flavours"
    elif not flavours_of(count):
        cause = "but an m×m matrix has m² (or 2m², as Re and Im)"
    else:
        return
    remedy = f"pick ω and one spectrum as in {flag_for(columns[:2])}"
    if count == 3:
        remedy += (
            f", or the upper triangle of a 2×2 matrix with {flag_for(columns[:3] + columns[2:])}"
        )
    raise LineError(line, f"{count} columns follow ω, {cause}; {remedy}")


def _refuse_transposed(layout: Layout) -> None:
    """What np.savetxt(name, (omega, gamma)) writes. No matrix has all its elements in order."""
    first = [value.real for field in layout.sample[0] if (value := spelling.number(field))]
    in_order = first in (sorted(first), sorted(first, reverse=True))
    is_mesh = in_order and len(set(first)) > max(2, layout.width / 2)
    if layout.width > max(3, len(layout.sample)) and (is_mesh or len(layout.sample) == 1):
        raise LineError(
            layout.first_line,
            f"{layout.width} columns: the table looks transposed, or written on one line; save "
            "one frequency per line, as with np.column_stack",
        )


def _numeric_columns(layout: Layout, notes: list[str]) -> list[int]:
    columns = []
    for column in range(layout.width):
        fields = [row[column] for row in layout.sample if row[column]]
        if any(spelling.number(field) is not None for field in fields):
            columns.append(column)
        elif fields and spelling.NUMERAL.match(fields[0]):
            raise LineError(
                layout.first_line,
                f"column {column + 1} holds {quote(fields[0])}, which is not a number; mend it, "
                "or pick the others with --columns",
            )
        elif fields:
            notes.append(f"column {column + 1} holds text and was ignored")
    return columns


def _heed_header(columns: list[int], layout: Layout, notes: list[str]) -> list[int]:
    """The columns without the row numbers, and with ω first."""
    while len(columns) > 2 and _numbers_the_rows(layout, columns[0]):
        columns = columns[1:]
    if not layout.header[columns[0]] and _numbers_the_rows(layout, columns[0]):
        raise LineError(
            layout.first_line,
            f"column {columns[0] + 1} has no name and seems to number the rows; if it is ω, "
            f"use {flag_for(columns)}",
        )
    named = [column for column in columns if FREQUENCY.match(layout.header[column])]
    if not named or named[0] == columns[0]:
        return columns
    order = [named[0], *(column for column in columns if column != named[0])]
    claim = f"the header {quote(layout.header_line)} puts ω in column {named[0] + 1}"
    # w might be a weight, and energy part of a title.
    if layout.header[named[0]] in ("omega", "ω") or layout.header[named[0]].lower()[:4] == "freq":
        notes.append(f"{claim}: read as with {flag_for(order)}")
        return order
    raise InputError(
        f"{claim}; confirm it with {flag_for(order)}, or overrule it with {flag_for(columns)}"
    )


def _look_up(word: str, layout: Layout) -> Sequence[int]:
    if match := re.fullmatch(r"(\d{1,9})(?:-(\d{1,9}))?", word):
        first, last = int(match[1]), int(match[2] or match[1])
        if not 1 <= first <= last <= layout.width:
            raise InputError(f"--columns {word}: the table has the columns 1 to {layout.width}")
        return range(first - 1, last)
    keys = [name.replace(" ", "").casefold() for name in layout.header]
    key = word.replace(" ", "").casefold()
    if layout.header.count(word) == 1:
        return [layout.header.index(word)]
    if keys.count(key) == 1:
        return [keys.index(key)]
    known = f"the header is {quote(layout.header_line)}" if keys else "there is no header"
    raise InputError(f"--columns: no single column is named {word!r}; {known}; give its number")


def _numbers_the_rows(layout: Layout, column: int) -> bool:
    values = [spelling.number(row[column]) for row in layout.sample]
    whole = all(value is not None and value.real >= 0 and value.real % 1 == 0 for value in values)
    return whole and bool(ROW_NUMBER.fullmatch(layout.header[column]))


def mode_flag(header: list[str], line: str) -> str:
    """The `--values` that a header asks for if it is that of a list of modes, and otherwise ""."""
    coupling = header[-1] if len(header) > 1 else ""
    if _HUANG_RHYS.match(coupling) or "huang" in line.lower():
        return "huang-rhys"
    return "modes" if _COUPLING.match(coupling) or _MODES.search(line) else ""


def _part(name: str) -> str:
    """Which part of a complex number a name such as ReΔ announces: "re", "im" or ""."""
    match = _PART.search(name)
    return match[1][:2].lower() if match else ""


def element_order(names: list[str]) -> list[int] | None:
    """The order that runs row by row, Re before Im, if the names spell out a whole matrix."""
    elements = [match.groups() if (match := _INDICES.search(name)) else () for name in names]
    parts = [_part(name) for name in names]
    indices = sorted({index for element in elements for index in element})
    square: list[tuple[str, ...]] = [(i, j) for i in indices for j in indices]
    square = square or [()]  # a scalar
    kinds = ("re", "im") if len(names) == 2 * len(square) else parts[:1]
    wanted = [(element, kind) for element in square for kind in kinds]
    found = list(zip(elements, parts, strict=True))
    return [found.index(key) for key in wanted] if sorted(found) == sorted(wanted) else None


def doubts_about_names(header: list[str], values: str) -> list[str]:
    """Remarks where the names of the columns, ω first, suggest another reading."""
    if not header:
        return []
    omega, *names = header
    notes = []
    if _NOT_REAL_OMEGA.match(omega):
        notes.append(f"the column {omega!r} was read as the real frequency ω itself")
    if len(names) > 2 and element_order(names) is None:
        notes.append(
            f"the columns {', '.join(names[:3])}, … were read as one matrix; "
            "if they are separate spectra, pick one with --columns"
        )
    if len(names) == 1 and values == "im-delta" and _part(names[0]) == "re":
        notes.append(f"the column {names[0]!r} was read as Im Δ; see --columns")
    if len(names) == 1 and values == "gamma" and _PI_GAMMA.match(names[0]):
        notes.append(f"the column {names[0]!r} was read as Γ; if it is πΓ, use --values pi-gamma")
    if values in ("modes", "huang-rhys"):
        named = mode_flag(header, names[0])
        if named and named != values:
            notes.append(
                f"the column {names[0]!r} was read with --values {values}, but its name suggests "
                f"--values {named}"
            )
        if values == "modes" and _SQUARED.search(names[0]):
            notes.append(f"the column {names[0]!r} was read as g itself, not as its square")
    return notes
