"""A square matrix from a plain table or a NumPy file, as people keep them.

A table may have titles, a header, labels or numbers before its rows, and a footer. It may hold
one triangle of a Hermitian matrix. Whatever holds numbers and is passed over is named in a note.
"""

import itertools
import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from owc import units
from owc.arrays import Array
from owc.errors import InputError
from owc.formats.reading import numpy_files, spelling
from owc.formats.reading.layout import as_text, open_bytes, quote
from owc.physics.impurity import MAX_SIZE
from owc.text_files import LineError

MAX_BYTES = 500_000  # several times what a matrix of the largest size takes

_DELIMITERS = (*spelling.DELIMITERS, "&")  # the last is LaTeX's
_MOST_MARGIN = 8  # lines with numbers that may stand above the matrix, and below it
_IMAGINARY_UNITS = {"i": 1j, "+i": 1j, "-i": -1j}
_BETWEEN_ROWS = re.compile(r"(?<=[\]}])\s*,?\s*(?=[\[{])")  # as in [[0, 1], [1, 0]]
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")

Cell = complex | str  # a number, some text, or "" where a value is blank or marked as missing


@dataclass(frozen=True)
class _Row:
    line: int
    text: str
    cells: list[Cell]

    @property
    def numbers(self) -> list[complex]:
        return [cell for cell in self.cells if not isinstance(cell, str)]

    @property
    def start(self) -> int:
        """The place of the first number."""
        return next(n for n, cell in enumerate(self.cells) if not isinstance(cell, str))

    @property
    def indent(self) -> int:
        return self.cells[: self.start].count("")

    @property
    def remarks(self) -> list[str]:
        """Any text after the first number."""
        return [cell for cell in self.cells[self.start :] if isinstance(cell, str) and cell]

    @property
    def is_prose(self) -> bool:
        return sum(isinstance(c, str) and bool(c) for c in self.cells) >= len(self.numbers)

    @property
    def is_heading(self) -> bool:
        """Whether it is a title, the numbers of the columns, or the matrix's size."""
        numbers = self.numbers
        return (
            self.is_prose
            or _counts(numbers)
            or (numbers == numbers[:1] * 2 and _counts(numbers[:1]))
        )


def read_matrix(path: Path) -> tuple[Array, list[str]]:
    """The matrix in a file, and notes on how it was read. It may yet fail to be Hermitian."""
    try:
        with open_bytes(path, MAX_BYTES) as stream:
            if numpy_files.holds_arrays(stream):
                return numpy_files.lone_matrix(stream), []
            with as_text(stream) as text:
                matrix, notes = parse_matrix(text.read())
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return matrix, [f"{path}: {note}" for note in notes]


def parse_matrix(text: str) -> tuple[Array, list[str]]:
    """The matrix in the text of a table: the reading that passes over the fewest numbers."""
    rows = _rows(_lines(text))
    if not rows:
        raise InputError("it holds no rows of numbers")
    if len(rows) > MAX_SIZE + 2 * _MOST_MARGIN:
        raise InputError(f"it has {len(rows)} rows: the limit is {MAX_SIZE}×{MAX_SIZE}")
    above = len(list(itertools.takewhile(lambda row: row.is_heading, rows[:_MOST_MARGIN])))
    below = len(list(itertools.takewhile(lambda row: row.is_prose, rows[::-1][:_MOST_MARGIN])))
    for top, bottom in sorted(itertools.product(range(above + 1), range(below + 1)), key=sum):
        body = rows[top : len(rows) - bottom]
        for entries in body, _without_row_numbers(body, has_header=top > 0):
            if (shape := _shape(entries)) and all(_heads(row, len(body)) for row in rows[:top]):
                skipped = rows[:top] + rows[len(rows) - bottom :]
                notes = [f"line {row.line} was skipped: {quote(row.text)}" for row in skipped]
                if entries is not body:
                    notes.append("the first column was taken to number the rows")
                if shape != "square":
                    size = len(entries)
                    notes.append(f"read as the {shape} triangle of a {size}×{size} matrix")
                return _filled(entries, shape), notes + _remarks_passed_over(entries)
    raise _misfit([row for row in rows if not row.is_prose] or rows)


def _lines(text: str) -> list[tuple[int, str]]:
    """The lines with content, each with its number. One that holds several rows is split."""
    lines = [
        (number, part.rstrip(" ;\\"))
        for number, line in enumerate(text.split("\n"), 1)
        if spelling.is_content(line.lstrip("& "))
        for part in _BETWEEN_ROWS.split(line)
    ]
    if len(lines) == 1:  # MATLAB's [0 1; 1 0]
        return [(lines[0][0], part) for part in lines[0][1].split(";")]
    return lines


def _rows(lines: list[tuple[int, str]]) -> list[_Row]:
    """The lines that hold numbers, split by the delimiter that leaves the least garbled."""

    def score(delimiter: str | None) -> int:
        fields = (field for _, line in lines for field in spelling.fields_of(line, delimiter))
        return sum(1 if spelling.is_number(f) else -bool(spelling.NUMERAL.match(f)) for f in fields)

    delimiter = max(_DELIMITERS, key=score)
    rows = [
        _Row(number, line, [_cell(field) for field in spelling.fields_of(line, delimiter)])
        for number, line in lines
    ]
    rows = [row for row in rows if row.numbers]
    _require_one_decimal_mark([row for row in rows if not row.is_prose], delimiter)
    return rows


def _cell(field: str) -> Cell:
    value = _IMAGINARY_UNITS.get(field, spelling.number(field))
    return field if value is None else value if value == value else ""  # NaN marks a blank


def _require_one_decimal_mark(rows: list[_Row], delimiter: str | None) -> None:
    """Refuse a comma or a point that may separate thousands."""
    fields = [
        (row, field)
        for row in rows
        for field in spelling.split(spelling.respell(row.text, delimiter)[0], delimiter)
        if spelling.is_number(field.replace(",", "."))
    ]
    marked = [(row, field) for row, field in fields if "," in field or "." in field]
    grouped = [(row, field) for row, field in marked if _THOUSANDS.fullmatch(field)]
    marks = {mark for _, field in marked for mark in ",." if mark in field}
    # 1.250 beside 0.125 is no thousand, but beside nothing other than -88 it may be.
    has_whole = any(f.lstrip("-").isdecimal() and abs(float(f)) > len(rows) for _, f in fields)
    if len(marks) > 1 or (marked and grouped == marked and (has_whole or "," in marks)):
        row, field = (grouped or [entry for entry in marked if "," in entry[1]])[0]
        raise LineError(
            row.line,
            f"the mark in {field} may separate thousands; save the table with one decimal mark and "
            "no thousands separators, or add a fourth decimal",
        )


def _counts(numbers: list[complex]) -> bool:
    """Whether these are whole numbers that rise by one."""
    first = numbers[0].real
    return first >= 0 and first % 1 == 0 and numbers == [first + n for n in range(len(numbers))]


def _heads(heading: _Row, size: int) -> bool:
    """Whether a heading suits a matrix of this size."""
    numbers = heading.numbers
    return heading.is_prose or set(numbers) == {size} or (len(numbers) == size and _counts(numbers))


def _without_row_numbers(rows: list[_Row], has_header: bool) -> list[_Row]:
    """The rows less a first column that counts them, or none if there is no such column."""
    too_few = len(rows) <= 2 and not has_header and len({len(row.numbers) for row in rows}) > 1
    if not rows or too_few or not _counts([row.numbers[0] for row in rows]):
        return []
    return [replace(row, cells=row.cells[row.start + 1 :]) for row in rows]


def _shape(rows: list[_Row]) -> str:
    """ "square", "lower" or "upper"; or "" if the rows form none of them."""
    size, lengths = len(rows), [len(row.numbers) for row in rows]
    if size < 2 or 0 in lengths:
        return ""
    if lengths == [size] * size:
        return "square"
    steps = set(np.diff([row.indent for row in rows]))
    if lengths == list(range(1, size + 1)) and steps == {0}:
        return "lower"
    # Two rows that begin at the left are more likely a square whose last entry is lost.
    if lengths == list(range(size, 0, -1)) and (steps == {1} or (steps == {0} and size > 2)):
        return "upper"
    return ""


def _filled(rows: list[_Row], shape: str) -> Array:
    numbers = [number for row in rows for number in row.numbers]
    if shape == "square":
        return np.reshape(numbers, (len(rows), len(rows)))
    matrix = np.zeros((len(rows), len(rows)), complex)
    i, j = (np.tril_indices if shape == "lower" else np.triu_indices)(len(rows))
    matrix[j, i] = np.conj(numbers)
    matrix[i, j] = numbers
    return matrix


def _remarks_passed_over(rows: list[_Row]) -> list[str]:
    """A note on text among the numbers. A unit or a garbled number is refused."""
    remarks = [(row, remark) for row in rows for remark in row.remarks]
    for row, remark in remarks:
        if spelling.NUMERAL.match(remark) or _is_unit(remark):
            raise _not_a_number(row, remark)
    return [f"line {row.line}: the text {quote(text)} was ignored" for row, text in remarks[:1]]


def _is_unit(text: str) -> bool:
    try:
        return bool(units.energy_unit(text))
    except InputError:
        return False


def _not_a_number(row: _Row, text: str) -> LineError:
    cause = f"{quote(row.text)} has {quote(text)}, which is not a number"
    return LineError(row.line, f"{cause}; a table holds bare numbers, and its unit is the file's")


def _misfit(rows: list[_Row]) -> LineError:
    """The fault of rows that form no matrix, at the first that is unlike the others."""
    lengths = [len(row.numbers) for row in rows]
    usual = max(lengths, key=lambda length: (lengths.count(length), length))
    odd = [row for row in rows if len(row.numbers) != usual]
    for row in odd + rows:
        for cell in row.cells:
            if isinstance(cell, str) and (spelling.NUMERAL.match(cell) or cell in row.remarks):
                return _not_a_number(row, cell)
    row = next((row for row in odd if not row.is_heading), (odd or rows)[0])
    return LineError(
        row.line,
        f"{quote(row.text)} has {len(row.numbers)} numbers, in a table of {len(rows)} rows: need "
        "a square matrix or one triangle of it, a row on each line, with 0 for each zero",
    )
