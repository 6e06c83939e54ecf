"""What the start of a file shows: the delimiter, the header, and where the rows begin."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import islice
from typing import IO

from owc.errors import InputError
from owc.formats.reading import spelling
from owc.formats.reading.text import blocks
from owc.text_files import LineError

SAMPLE_LINES = 200
DELIMITER_LINES = 40  # the last of those, which decide the delimiter
HEADER_LINES = 5  # above the rows, that may name the columns
QUOTED = 60  # characters of a line that a message shows
PREAMBLE_LINES = 2000  # of text that is not marked as a comment


@dataclass(frozen=True)
class Layout:
    """How a file is laid out."""

    delimiter: str | None
    first_line: int
    width: int
    sample: list[list[str]]  # the fields of the first rows
    header: list[str]  # a name for each column, or empty
    header_line: str
    notes: list[str]


def find_layout(text: IO[str]) -> Layout:
    start, comments = _start_of(text)
    if not start:
        raise InputError("holds no rows; a table has the columns ω and Γ(ω)")
    # Trying the last lines of the sample keeps a long preamble from deciding.
    tail = [line for _, line in start[-SAMPLE_LINES:]]
    delimiter = max(spelling.DELIMITERS, key=lambda d: _score(tail[-DELIMITER_LINES:], d))
    shapes = Counter(
        len(fields) for line in tail if _count(fields := spelling.fields_of(line, delimiter)) >= 2
    )
    if not shapes:
        line, content = start[min(len(start) - 1, 2)]
        raise LineError(line, f"need two numbers a line, ω and Γ(ω), but found {quote(content)}")
    width = max(shapes, key=lambda n: (shapes[n], n))
    split = ((line, spelling.fields_of(content, delimiter)) for line, content in start)
    rows = list(islice(((n, f) for n, f in split if _is_row(f, width)), SAMPLE_LINES))
    if not rows:
        raise LineError(start[-1][0], f"{quote(start[-1][1])} is not a row of numbers")
    first_line = rows[0][0]
    preamble = [(line, content) for line, content in start if line < first_line]
    above = sorted(entry for entry in comments + preamble if entry[0] < first_line)
    sample = [fields[:width] for _, fields in rows]
    numbered = all(fields[0].isdecimal() for fields in sample)
    header, header_line = _header(
        [text for _, text in above[-HEADER_LINES:]], delimiter, width, numbered
    )
    if header == _unnamed_columns(width):
        preamble = [entry for entry in preamble if entry[1] != header_line]
    notes = _check_preamble(preamble, delimiter, width)
    return Layout(delimiter, first_line, width, sample, header, header_line, notes)


def quote(content: str) -> str:
    """A line of the file, shortened and escaped for a message."""
    content = content.strip()
    return repr(content if len(content) <= QUOTED else content[:QUOTED] + "…")


def _start_of(text: IO[str]) -> tuple[list[tuple[int, str]], list[tuple[int, str]]]:
    """The first lines with content, far enough to reach the rows, and the comments among them."""
    content: list[tuple[int, str]] = []
    comments: list[tuple[int, str]] = []
    numeric = 0
    for first, lines in blocks(text):
        for entry in enumerate(lines, first):
            if spelling.is_content(entry[1]):
                content.append(entry)
                numeric += entry[1].lstrip(spelling.PADDING + "(+-−.")[:1].isdigit()
            elif entry[1].strip(spelling.PADDING + "#!%-=") and len(comments) < PREAMBLE_LINES:
                comments.append(entry)
            if numeric == SAMPLE_LINES or len(content) == PREAMBLE_LINES:
                return content, comments
        if numeric >= 2 and len(lines) < SAMPLE_LINES:  # very long lines: two say enough
            break
    return content, comments


def _count(fields: list[str]) -> int:
    return sum(map(spelling.is_number, fields))


def _score(lines: list[str], delimiter: str | None) -> tuple[int, int]:
    """How many lines this delimiter turns into numbers alone, and into at least two numbers."""
    rows = [[field for field in spelling.fields_of(line, delimiter) if field] for line in lines]
    counts = [(_count(row), len(row)) for row in rows]
    return sum(2 <= n == size for n, size in counts), sum(n >= 2 for n, _ in counts)


def _unnamed_columns(width: int) -> list[str]:
    """The header that pandas gives to its row numbers and to columns with no names."""
    return ["", *map(str, range(width - 1))]


def _is_row(fields: list[str], width: int) -> bool:
    """Whether a line is a row, if perhaps with a missing value, columns of text or a remark."""
    if len(fields) > width and "." in "".join(fields[:width]):
        return _count(fields[:width]) == width and not spelling.is_number(fields[width])
    if fields == _unnamed_columns(width):
        return False
    values = sum(spelling.number(field) is not None for field in fields if field)
    return len(fields) == width and values >= 2 and _count(fields) >= 1 and 2 * values >= width


def _check_preamble(
    preamble: list[tuple[int, str]], delimiter: str | None, width: int
) -> list[str]:
    """Remark on skipped lines that hold numbers, and refuse those that look like damaged rows."""
    notes, numeric = [], 0
    for line, content in preamble:
        fields = spelling.fields_of(content, delimiter)
        begins_as_row = bool(fields and spelling.NUMERAL.match(fields[0]))
        if not (begins_as_row or (len(fields) == width and _count(fields))):
            continue
        numeric += begins_as_row
        has_digits = all(any(c.isdigit() for c in field) for field in fields if field)
        damaged = len(fields) == width and has_digits and "." in "".join(fields)
        empty_cell = delimiter and line == preamble[-1][0] and content.count(delimiter) == width - 1
        if damaged or (empty_cell and _count(fields) == len(fields)) or numeric > 3:
            raise LineError(
                line,
                f"{quote(content)} is not a row of {width} numbers like those below; mend it, "
                "or begin it with # if it is a heading",
            )
        notes.append(f"line {line} was skipped as a heading: {quote(content)}")
    return notes[-3:]


def _header(
    above: list[str], delimiter: str | None, width: int, numbered: bool
) -> tuple[list[str], str]:
    """The nearest line above the rows that names each column, passing over a line of units."""
    for line in reversed(above):
        bare = line.strip(" ").lstrip("#!%/@ \ufeff")
        for names in (
            spelling.split(bare, delimiter),
            re.split(r"\t+| {2,}", bare.strip()),
            re.split(r"[,;]", bare),
            re.sub(r"\b(Re|Im) | [(\[].*?[)\]]", r"\1", bare).split(),
        ):
            names = [name.strip(' "') for name in names]
            if len(names) == width and not all(name[:1] in "([" for name in names):
                return names, line
        names = spelling.split(bare, delimiter)
        if numbered and line[0] in '" ' and len(names) == width - 1:
            return ["", *names], line  # R and pandas give their row numbers no name
    return [], above[-1] if above else ""
