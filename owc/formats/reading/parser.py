"""From blocks of lines to numbers, or to the line that is at fault."""

import cmath
import re
from dataclasses import dataclass, field

import numpy as np

from owc.arrays import Array
from owc.formats.reading import spelling
from owc.formats.reading.layout import Layout, quote
from owc.text_files import LineError

LARGEST = 1e100  # leaves room for products within double precision

_DECIMAL_POINT = re.compile(r"\d\.|\.\d")


@dataclass
class Parser:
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
            raise LineError(
                line,
                f"{quote(original)} has {len(fields)} column{'s' * (len(fields) != 1)}, but the "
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
