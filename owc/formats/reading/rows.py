"""The numbers of a table, read in blocks, with the line that each row came from."""

import cmath
import re
from dataclasses import dataclass, field
from typing import IO

import numpy as np

from owc.arrays import Array
from owc.errors import InputError
from owc.formats.reading import spelling
from owc.formats.reading.layout import Layout, blocks, quote
from owc.physics.bath.options import MAX_ROWS
from owc.text_files import LineError

LARGEST = 1e100  # leaves room for products within double precision

_DECIMAL_POINT = re.compile(r"\d\.|\.\d")
_FOOTER_LINES = 100  # that may follow the largest table
_EXPONENT = re.compile(r"\d[eEdD][+-]\d\d+\s*$")
_PATTERN = 6  # rows that it takes to tell that one of them is out of place
_COUNT_DIGITS = 10  # a whole number of so many digits is no count of rows
_OUTLIER = 10  # a first step in Γ that is this many times the largest other does not belong
_LOST_EXPONENT = 5  # a last value that lost an exponent is at least this many times the one before


@dataclass(frozen=True)
class Rows:
    """The picked columns, and the line of the file that each row came from."""

    numbers: Array  # (row, picked column)
    lines: Array
    decimal_commas: bool
    notes: list[str]


def read_rows(text: IO[str], layout: Layout, columns: list[int], remarks: bool) -> Rows:
    """Read these columns. The others may hold anything, and with `remarks` rows may end in text."""
    _refuse_too_many(text, layout.first_line)
    parser = _Parser(layout, columns, remarks)
    parts = [parser.parse(first, lines) for first, lines in blocks(text)]
    numbers, lines = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    notes = [f"line {n} was skipped as a footer: {quote(line)}" for n, line in parser.footer[:3]]
    if _is_numeric_heading(layout.sample[0], numbers):
        notes.append(f"line {lines[0]} was skipped as a heading, not read as a row")
        numbers, lines = numbers[1:], lines[1:]
    if len(lines) > MAX_ROWS:
        raise too_many_rows()
    if len(lines) > 1:
        _refuse_cut_off(parser.last, layout, numbers, lines)
    for column in numbers.real.T:
        _refuse_thousands_separator(np.abs(column), lines)
    return Rows(numbers, lines, bool(parser.comma_line), notes)


def too_many_rows() -> InputError:
    return InputError(f"more than the limit of {MAX_ROWS:,} rows; thin the table out")


def _refuse_too_many(text: IO[str], first_line: int) -> None:
    """Count before parsing, which is several times slower."""
    count = -first_line - _FOOTER_LINES
    for _, lines in blocks(text):
        count += sum(map(spelling.is_content, lines))
        if count > MAX_ROWS:
            raise too_many_rows()


def _is_numeric_heading(fields: list[str], numbers: Array) -> bool:
    """Whether the first row is a count of the rows or column labels (0,1), and out of place."""
    if len(numbers) < _PATTERN or not all(w.isdecimal() and len(w) < _COUNT_DIGITS for w in fields):
        return False
    whole = [int(word) for word in fields]
    labels = whole[0] <= 1 and whole == list(range(whole[0], whole[0] + len(whole)))
    if not labels and len(numbers) - 1 not in whole:
        return False
    omega = numbers[:, 0].real
    direction = np.sign(omega[-1] - omega[1])
    step = direction * (omega[1] - omega[0])
    if np.any(direction * np.diff(omega[1:]) < 0):
        return False
    change = np.abs(np.diff(numbers[:, 1]))
    return bool(
        not 0 < step < abs(omega[-1] - omega[1]) or change[0] > _OUTLIER * change[1:].max() > 0
    )


def _refuse_cut_off(last: list[str], layout: Layout, numbers: Array, lines: Array) -> None:
    """A file that was cut inside its last number: 2.5e-0 or 2.5, where 2.5e-08 was meant."""
    above = [last[0], *(row[-1] for row in layout.sample[:-1])]
    lost_exponent = all(map(_EXPONENT.search, above)) and not _EXPONENT.search(last[-1])
    jumps = abs(numbers[-1, -1]) > _LOST_EXPONENT * abs(numbers[-2, -1])
    if lost_exponent and len(above) >= _PATTERN and jumps:
        raise LineError(lines[-1], f"{quote(last[-1])} seems cut off; mend or remove the row")


def _refuse_thousands_separator(column: Array, lines: Array) -> None:
    """Whole numbers that run 500, 750, 1.000, 1.250."""
    small, large = np.sort([column[:-1], column[1:]], axis=0)
    drops = (small >= 1) & (small < 2) & (large >= 500) & (large < 1000)
    if not drops.any():
        return
    fractions = column[column % 1 != 0]
    if len(fractions) and fractions.min() > 1 and fractions.max() < 100:
        row = int(drops.argmax())
        raise LineError(
            lines[row + 1],
            f"{column[row + 1]:g} follows {column[row]:g}; remove the thousands separator",
        )


@dataclass
class _Parser:
    """NumPy parses a block at once; where it balks, a line at a time finds out why."""

    layout: Layout
    columns: list[int]
    remarks: bool
    footer: list[tuple[int, str]] = field(default_factory=list)
    comma_line: int = 0  # the first line with a decimal comma
    point_line: int = 0
    last: list[str] = field(default_factory=list)  # the last two lines with content

    def parse(self, first: int, lines: list[str]) -> tuple[Array, Array]:
        skip = max(self.layout.first_line - first, 0)
        kept = [n for n, line in enumerate(lines[skip:], skip) if spelling.is_content(line)]
        originals = [lines[n] for n in kept]
        places = np.array(kept, dtype=np.int64) + first
        if not kept:
            return np.empty((0, len(self.columns))), places
        self.last = (self.last + originals[-2:])[-2:]
        text = self._respell("\n".join(originals), places)
        numbers = None if self.footer else self._at_once(text, len(kept))
        if numbers is None:
            entries = zip(places.tolist(), originals, text.split("\n"), strict=True)
            found = {n: row for n, *line in entries if (row := self._row(n, *line)) is not None}
            numbers = np.array(list(found.values()), complex).reshape(-1, len(self.columns))
            places = np.array(list(found), dtype=np.int64)
        return numbers if numbers.imag.any() else numbers.real.copy(), places

    def _respell(self, block: str, places: Array) -> str:
        delimiter = self.layout.delimiter
        text, commas = spelling.respell(block, delimiter)
        if commas or ("." in text and not self.point_line):
            self._note_decimal_marks(text, places, commas)
        return spelling.with_decimal_points(text, delimiter) if commas else text

    def _note_decimal_marks(self, text: str, places: Array, commas: bool) -> None:
        """Refuse a mixture, in which 1,234 or 1.234 may be a number above a thousand."""
        delimiter = self.layout.delimiter
        for line, content in zip(places.tolist(), text.split("\n"), strict=True):
            seek_point = not self.point_line and _DECIMAL_POINT.search(content)
            seek_comma = commas and not self.comma_line and spelling.respell(content, delimiter)[1]
            if not (seek_point or seek_comma):
                continue
            fields = spelling.split(content, delimiter)
            if not fields or not spelling.is_number(re.sub("[.,]", "", fields[0]) or "0"):
                continue
            picked = "\n".join(fields[column] for column in self.columns if column < len(fields))
            self.point_line = self.point_line or line * ("." in picked)
            self.comma_line = self.comma_line or line * ("," in picked)
            if self.point_line and self.comma_line:
                raise LineError(
                    self.comma_line,
                    f"a number has a comma, and on line {self.point_line} one has a point; save "
                    "the table with one decimal mark and no thousands separators",
                )
            if self.point_line and not commas:
                return

    def _at_once(self, text: str, count: int) -> Array | None:
        layout = self.layout
        lines = text.split("\n")
        if layout.delimiter and lines[0].rstrip(" ").endswith(layout.delimiter):
            lines = [line.rstrip(layout.delimiter + " ") for line in lines]
        unread = [c for c in range(layout.width) if c not in self.columns]
        try:
            numbers = np.loadtxt(
                lines,
                dtype=complex if "j" in text else float,
                delimiter=layout.delimiter,
                comments=None,
                quotechar='"',
                converters=dict.fromkeys(unread, len) or None,
                ndmin=2,
            )
        except (ValueError, IndexError):
            return None
        if numbers.shape != (count, layout.width):
            return None
        picked = numbers[:, self.columns]
        return picked if np.all(np.abs(picked) <= LARGEST) else None

    def _row(self, line: int, original: str, respelt: str) -> list[complex] | None:
        """The picked values of one line, or None if it is not a row."""
        layout = self.layout
        fields = spelling.split(respelt, layout.delimiter)
        if len(fields) == 1 and layout.delimiter == "\t":  # a row typed by hand
            fields = fields[0].split()
        if not fields or original == layout.header_line or not original.strip(" \t-=*_|"):
            return None
        values = [spelling.number(word) for word in fields]
        omega = self.columns[0]
        if (omega >= len(values) or values[omega] is None) and not fields[0][:1].isdigit():
            if len(self.footer) < 3:
                self.footer.append((line, original))
            return None
        if self.footer:
            place, content = self.footer[0]
            raise LineError(
                place,
                f"{quote(content)} stands between the rows; keep one table in a file, "
                "and begin a comment with #",
            )
        if len(fields) != layout.width and not self._differs_in_text_only(fields):
            plural = "" if len(fields) == 1 else "s"
            raise LineError(
                line,
                f"{quote(original)} has {len(fields)} column{plural}, but the "
                f"table has {layout.width}; a value is missing or one too many "
                "(to pass over remarks, pick the numbers with --columns)",
            )
        row = []
        for column in self.columns:
            value = values[column]
            if value is None or not abs(value.real) + abs(value.imag) <= LARGEST:
                cause = "not a number" if value is None else "NaN, infinite or missing"
                if value is not None and cmath.isfinite(value):
                    cause = f"past the limit of {LARGEST:g}"
                raise LineError(
                    line,
                    f"column {column + 1} of {quote(original)} is {cause}; mend or remove the "
                    "row, or pick other columns with --columns",
                )
            row.append(value)
        return row

    def _differs_in_text_only(self, fields: list[str]) -> bool:
        """Whether a row is longer or shorter only by a remark beyond the chosen columns."""
        longer = max(fields, self.layout.sample[0], key=len)
        common = min(len(fields), self.layout.width)
        beyond = longer[common:]
        return (
            self.remarks and max(self.columns) < common and not any(map(spelling.is_number, beyond))
        )
