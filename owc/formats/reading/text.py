"""From the bytes of a file to its lines, whatever its encoding and line endings."""

import bz2
import codecs
import gzip
import io
import lzma
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

from owc.errors import InputError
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


@contextmanager
def open_bytes(path: Path) -> Iterator[IO[bytes]]:
    """The file's content, which can be read more than once even if it is compressed or a pipe."""
    try:
        with ExitStack() as stack:
            stream: IO[bytes] = stack.enter_context(path.open("rb"))
            if not path.is_file():
                stream = _copy(stream, stack.enter_context(tempfile.TemporaryFile()))
            for magic, module in _COMPRESSED.items():
                if head_of(stream).startswith(magic):
                    unpacked = stack.enter_context(module.open(stream))
                    stream = _copy(unpacked, stack.enter_context(tempfile.TemporaryFile()))
            require_size(stream.seek(0, io.SEEK_END))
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


def _copy(source: IO[bytes], target: IO[bytes]) -> IO[bytes]:
    while chunk := source.read(BLOCK):
        target.write(chunk)
        require_size(target.tell())
    return target


def require_size(size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(f"larger than the limit of {MAX_BYTES // 2**30} GiB; thin the table out")


def head_of(stream: IO[bytes]) -> bytes:
    stream.seek(0)
    head = stream.read(2**16)
    stream.seek(0)
    return head


def _encoding(head: bytes) -> str:
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    kind = next((name for magic, name in _NOT_TEXT.items() if head.startswith(magic)), None)
    if kind is None and b"\0" in head:
        even, odd = head[::2].count(0), head[1::2].count(0)
        if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 50:
            return "utf-16-be" if even > odd else "utf-16-le"
        kind = "a binary file"
    if kind:
        raise InputError(f"this is {kind}, not a text table; save it as CSV, plain columns or .npy")
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"
