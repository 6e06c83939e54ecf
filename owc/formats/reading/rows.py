"""The numbers of a table, read in blocks, with the line that each row came from."""

import re
from dataclasses import dataclass
from typing import IO

import numpy as np

from owc.arrays import Array
from owc.errors import InputError
from owc.formats.reading import spelling
from owc.formats.reading.layout import Layout, quote
from owc.formats.reading.parser import Parser
from owc.formats.reading.text import blocks
from owc.physics.bath.options import MAX_ROWS
from owc.text_files import LineError

_EXPONENT = re.compile(r"\d[eEdD][+-]\d\d+\s*$")


@dataclass(frozen=True)
class Rows:
    numbers: Array  # (row, picked column)
    lines: Array
    decimal_commas: bool
    notes: list[str]


def read_rows(text: IO[str], layout: Layout, columns: list[int], remarks: bool) -> Rows:
    """Read these columns. The others may hold anything, and with `remarks` rows may end in text."""
    _refuse_too_many(text, layout.first_line)
    parser = Parser(layout, columns, remarks)
    parts = [parser.parse(first, lines) for first, lines in blocks(text)]
    numbers, lines = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    notes = [f"line {n} was skipped as a footer: {quote(line)}" for n, line in parser.footer[:3]]
    if _is_numeric_heading(layout.sample[0], numbers):
        notes.append(f"line {lines[0]} was skipped as a heading, not read as a row")
        numbers, lines = numbers[1:], lines[1:]
    if len(lines) > MAX_ROWS:
        raise _too_many()
    if len(lines) < 2:
        raise InputError("a table needs at least two rows")
    _refuse_cut_off(parser.last, layout, numbers, lines)
    for column in numbers.real.T:
        _refuse_thousands_separator(np.abs(column), lines)
    return Rows(numbers, lines, bool(parser.comma_line), notes)


def _too_many() -> InputError:
    return InputError(f"more than the limit of {MAX_ROWS:,} rows; thin the table out")


def _refuse_too_many(text: IO[str], first_line: int) -> None:
    """Count before parsing, which is several times slower."""
    count = -first_line - 100  # leaves room for a footer
    for _, lines in blocks(text):
        count += sum(map(spelling.is_content, lines))
        if count > MAX_ROWS:
            raise _too_many()


def _is_numeric_heading(fields: list[str], numbers: Array) -> bool:
    """Whether the first row is a count of the rows or column labels (0,1), and out of place."""
    if len(numbers) < 6 or not all(word.isdecimal() and len(word) < 10 for word in fields):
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
    return bool(not 0 < step < abs(omega[-1] - omega[1]) or change[0] > 10 * change[1:].max() > 0)


def _refuse_cut_off(last: list[str], layout: Layout, numbers: Array, lines: Array) -> None:
    """A file that was cut inside its last number: 2.5e-0 or 2.5, where 2.5e-08 was meant."""
    above = [last[0], *(row[-1] for row in layout.sample[:-1])]
    lost_exponent = all(map(_EXPONENT.search, above)) and not _EXPONENT.search(last[-1])
    if lost_exponent and len(above) > 5 and abs(numbers[-1, -1]) > 5 * abs(numbers[-2, -1]):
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
