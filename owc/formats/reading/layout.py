"""From the bytes of a file to its lines, and to its layout: delimiter, header and first row."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import tempfile
import zlib
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import IO, Any

from owc.errors import InputError
from owc.formats.reading import spelling
from owc.physics.bath.options import MAX_BYTES
from owc.text_files import BYTE_ORDER_MARKS, LineError

BLOCK = 2**20  # characters read at a time, and so the longest line

_COMPRESSED: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"\x89HDF": "an HDF5 file",
    b"CDF\x01": "a NetCDF file",
    b"CDF\x02": "a NetCDF file",
    b"MATLAB ": "a MATLAB file",
}

SAMPLE_LINES = 200
DELIMITER_LINES = 40  # the last of those, which decide the delimiter
HEADER_LINES = 5  # above the rows, that may name the columns
QUOTED = 60  # characters of a line that a message shows
PREAMBLE_LINES = 2000  # of text that is not marked as a comment
_HEAD = 2**16  # bytes that show the kind of file, and its encoding
_STRAY_ZEROS = 50  # UTF-16 has a zero in every other byte, and in under one in so many of the rest


@contextmanager
def open_bytes(path: Path, limit: int | None = None) -> Iterator[IO[bytes]]:
    """The file's content, which can be read more than once even if it is compressed or a pipe."""
    try:
        with ExitStack() as stack:
            stream: IO[bytes] = stack.enter_context(path.open("rb"))
            if not path.is_file():
                stream = _copy(stream, stack.enter_context(tempfile.TemporaryFile()), limit)
            for magic, module in _COMPRESSED.items():
                if head_of(stream).startswith(magic):
                    unpacked = stack.enter_context(module.open(stream))
                    stream = _copy(unpacked, stack.enter_context(tempfile.TemporaryFile()), limit)
            require_size(stream.seek(0, io.SEEK_END), limit)
            yield stream
    except (OSError, EOFError, lzma.LZMAError, zlib.error) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', None) or error}") from None


def as_text(stream: IO[bytes]) -> IO[str]:
    # Digits are the same in every code page: a wrong guess can garble only a title.
    return io.TextIOWrapper(stream, _encoding(head_of(stream)), errors="replace")


def blocks(text: IO[str]) -> Iterator[tuple[int, list[str]]]:
    """All lines from the start, in blocks, each with the number of its first line."""
    text.seek(0)
    number = 1
    while block := text.read(BLOCK):
        rest = text.readline(BLOCK)
        lines = (block + rest).removesuffix("\n").split("\n")
        if len(rest) == BLOCK:
            raise LineError(number + len(lines) - 1, "too long; save one frequency per line")
        yield number, lines
        number += len(lines)


def _copy(source: IO[bytes], target: IO[bytes], limit: int | None) -> IO[bytes]:
    while chunk := source.read(BLOCK):
        target.write(chunk)
        require_size(target.tell(), limit)
    return target


def require_size(size: int, limit: int | None = None) -> None:
    if size > (limit or MAX_BYTES):
        most = f"{limit:,} bytes" if limit else f"{MAX_BYTES // 2**30} GiB; thin the table out"
        raise InputError(f"larger than the limit of {most}")


def head_of(stream: IO[bytes]) -> bytes:
    stream.seek(0)
    head = stream.read(_HEAD)
    stream.seek(0)
    return head


def _encoding(head: bytes) -> str:
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    kind = next((name for magic, name in _NOT_TEXT.items() if head.startswith(magic)), None)
    if kind is None and b"\0" in head:
        even, odd = head[::2].count(0), head[1::2].count(0)
        if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / _STRAY_ZEROS:
            return "utf-16-be" if even > odd else "utf-16-le"
        kind = "a binary file"
    if kind:
        raise InputError(f"this is {kind}, not a text table; save it as CSV, plain columns or .npy")
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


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
        ends_as_row = len(fields) >= width and _count(fields[-width:]) == width
        if not (begins_as_row or ends_as_row or (len(fields) == width and _count(fields))):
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
