"""Tables in .npy and .npz files. Nothing is unpickled, and sizes are checked before reading."""

import math
import re
import tokenize
import zipfile
from typing import IO

import numpy as np
from numpy.lib import format as npy

from owc.arrays import Array
from owc.errors import InputError
from owc.formats.reading.columns import Columns, Picked, pick_columns
from owc.formats.reading.layout import Layout, head_of, require_size
from owc.formats.reading.rows import LARGEST, Rows, too_many_rows
from owc.physics.bath.options import MAX_FLAVOURS, MAX_ROWS
from owc.physics.bath.table import is_ordered
from owc.text_files import LineError

_FREQUENCIES = re.compile(r"omega|freq|energ|(ω|w|ws|e|nu)(_|$)", re.IGNORECASE)
_MOST_COLUMNS = 1000  # far more than the largest matrix needs
_SAMPLE_ROWS = 20  # show whether a column only numbers the rows
_DAMAGED = ValueError, TypeError, SyntaxError, RuntimeError, zipfile.BadZipFile, tokenize.TokenError


def holds_arrays(stream: IO[bytes]) -> bool:
    """Whether this is a .npy file, or a zip archive that begins with one."""
    head = head_of(stream)
    if not head.startswith(b"PK\x03\x04"):
        return head.startswith(npy.MAGIC_PREFIX)
    length = int.from_bytes(head[26:28], "little")  # of the first member's name, which is at 30
    return head[30 : 30 + length].endswith(b".npy")


def read_arrays(
    stream: IO[bytes], columns: Columns | None, are_modes: bool
) -> tuple[Layout, Picked, Rows]:
    """The arrays as the columns of a table, whose header is their names."""
    arrays = _load(stream)
    first, *others = arrays.values()
    header: list[str] = []
    if not others and not first.dtype.names:
        table, notes = _upright(first, are_modes)
    else:
        table, header, notes = _side_by_side(_fields(arrays), columns is not None)
        columns = _with_elements(columns, header)
    if len(table) > MAX_ROWS:
        raise too_many_rows()
    sample = [[str(complex(value)) for value in row] for row in table[:_SAMPLE_ROWS]]
    layout = Layout(None, 1, table.shape[1], sample, header, ", ".join(header), notes)
    picked = pick_columns(columns, layout, are_modes)
    numbers = table[:, picked.columns].astype(complex if np.iscomplexobj(table) else float)
    faulty = ~(abs(numbers) <= LARGEST)
    if faulty.any():
        row, column = np.argwhere(faulty)[0]
        raise LineError(
            row + 1,
            f"column {picked.columns[column] + 1} is {numbers[row, column]:g}: need a finite "
            f"number of at most {LARGEST:g}",
        )
    numbers = numbers if numbers.imag.any() else numbers.real
    return layout, picked, Rows(numbers, np.arange(len(numbers)) + 1, False, [])


def lone_matrix(stream: IO[bytes]) -> Array:
    """The one array in the file, which must be a table of numbers."""
    arrays = _load(stream)
    first, *others = arrays.values()
    if others:
        raise InputError(f"it holds the arrays {', '.join(arrays)}: save the matrix with np.save")
    if first.ndim != 2 or first.dtype.kind not in "biufc":
        shape = f"the shape {first.shape} and the type {first.dtype}"
        raise InputError(f"the array has {shape}: need a square matrix of numbers")
    return first


def _load(stream: IO[bytes]) -> dict[str, Array]:
    try:
        if head_of(stream).startswith(npy.MAGIC_PREFIX):
            return {"": _array(stream, "the array")}
        with zipfile.ZipFile(stream) as archive:
            members = [m for m in archive.infolist() if m.filename.endswith(".npy")]
            require_size(sum(member.file_size for member in members))
            arrays = {}
            for member in members:
                name = member.filename.removesuffix(".npy")
                with archive.open(member) as content:
                    arrays[name] = _array(content, f"the array {name!r}")
            return arrays
    except InputError:
        raise
    except _DAMAGED as error:
        raise InputError(f"this NumPy file is damaged or cut short: {error}") from None


def _array(stream: IO[bytes], label: str) -> Array:
    is_short = npy.read_magic(stream) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if is_short else npy.read_array_header_2_0)(stream)
    if dtype.hasobject:
        raise InputError(
            f"{label} holds pickled Python objects, which are never loaded; save plain numbers, as "
            "with np.savez(name, omega=omega, gamma=gamma)"
        )
    require_size(math.prod(shape) * max(dtype.itemsize, 1))
    stream.seek(0)
    return npy.read_array(stream, allow_pickle=False)


def _is_numeric(array: Array) -> bool:
    return array.dtype.kind in "iufc"


def _upright(table: Array, are_modes: bool) -> tuple[Array, list[str]]:
    """A lone array with one frequency in each row. np.save(name, (omega, gamma)) has columns."""
    if table.ndim != 2 or not _is_numeric(table) or not len(table) or table.shape[1] < 2:
        raise InputError(
            f"the array has the shape {table.shape} and the type {table.dtype}: need numbers with "
            "a row for each ω, as from np.column_stack([omega, gamma]), or a .npz file of both"
        )
    rows, width = table.shape
    if 1 < rows < width and (are_modes or is_ordered(table[0].real)):
        note = f"the array has the shape {table.shape}: its first row was read as ω"
        return _upright(table.T, are_modes)[0], [note]
    _require_width(width)
    note = "the array is square: its first column was read as ω, and not its first row"
    is_doubtful = rows == width and (are_modes or is_ordered(table[0].real))
    return table, [note] if is_doubtful else []


def _require_width(width: int) -> None:
    if width > _MOST_COLUMNS:
        raise InputError(
            f"{width} columns are past the limit of {_MOST_COLUMNS}: need a row for each ω, and at "
            f"most {MAX_FLAVOURS} flavours"
        )


def _fields(arrays: dict[str, Array]) -> dict[str, Array]:
    """The arrays by name, with a record array taken apart and a lone column made flat."""
    fields: dict[str, Array] = {}
    for name, array in arrays.items():
        fields |= {key: array[key] for key in array.dtype.names or ()} or {name: array}
    return {name: a.ravel() if a.size in a.shape else a for name, a in fields.items()}


def _side_by_side(arrays: dict[str, Array], are_picked: bool) -> tuple[Array, list[str], list[str]]:
    """The table of all arrays as long as that of ω, which comes first; its header; and remarks."""
    flat = [name for name, array in arrays.items() if array.ndim == 1 and _is_numeric(array)]
    named = [name for name in flat if _FREQUENCIES.match(name)]
    if not flat:
        raise InputError(f"none of the arrays {', '.join(arrays)} is a flat list of frequencies")
    first = max(named or flat, key=lambda name: len(arrays[name]))
    notes = []
    if len(named) != 1 and first != "arr_0":
        notes.append(f"the array {first!r} was read as ω; if it is not, see --columns")
    count, parts = len(arrays[first]), []
    header: list[str] = []
    for name, array in {first: arrays[first], **arrays}.items():
        if array.ndim > 1 and len(array) != count:
            array = np.moveaxis(array, -1, 0)
        if not _is_numeric(array) or array.shape[:1] != (count,) or not array.size:
            notes.append(f"the array {name!r}, of the shape {arrays[name].shape}, was ignored")
            continue
        _require_width(len(header) + array[0].size)
        places = ("".join(str(i + 1) for i in place) for place in np.ndindex(array.shape[1:]))
        header += [f"{name}[{place}]" if place else name for place in places]
        parts.append(array.reshape(count, -1))
    if len(parts) < 2:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items())
        raise InputError(f"no array has a value for each of the {count} in {first!r}: {shapes}")
    return np.hstack(parts), header, [] if are_picked else notes


def _with_elements(columns: Columns | None, header: list[str]) -> Columns | None:
    """The same choice, in which the name of an array of matrices stands for all its elements."""
    if columns is None:
        return None
    words = [str(w).strip() for w in (columns.split(",") if isinstance(columns, str) else columns)]
    return [c for w in words for c in [h for h in header if h.startswith(f"{w}[")] or [w]]
