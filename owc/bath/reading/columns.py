"""Which columns of a table hold ω and the spectrum."""

import re
from collections.abc import Sequence
from itertools import pairwise

from owc.bath.options import MAX_FLAVOURS
from owc.bath.reading import spelling
from owc.bath.reading.layout import Layout, quote
from owc.bath.reading.text import LineError
from owc.errors import InputError

Columns = str | Sequence[int | str]

_FREQUENCY = re.compile(r"(omega|ω|w|freq|frequency|energy|nu)\b", re.IGNORECASE)
_ROW_NUMBER = re.compile(r"|#|i|n|id|idx|index|no\.?|row|unnamed: 0", re.IGNORECASE)


def flag_for(columns: Sequence[int]) -> str:
    """The flag that picks these columns, which are counted from 0 here and from 1 by users."""
    first, *rest = (column + 1 for column in columns)
    if len(rest) > 2 and rest == list(range(rest[0], rest[-1] + 1)):
        return f"--columns {first},{rest[0]}-{rest[-1]}"
    return "--columns " + ",".join(map(str, [first, *rest]))


def chosen_columns(columns: Columns, layout: Layout) -> list[int]:
    """The columns that the user named: numbers from 1, ranges such as 2-9, or header names."""
    words = columns.split(",") if isinstance(columns, str) else map(str, columns)
    chosen = [column for word in words for column in _look_up(word.strip(), layout)]
    if len(chosen) < 2 or chosen[0] in chosen[1:]:
        raise InputError("--columns needs the column of ω, then those of the spectrum: 1,3")
    return chosen


def default_columns(layout: Layout) -> tuple[list[int], list[str]]:
    """All columns of numbers, with ω first unless the file shows otherwise; and any remarks."""
    if len(layout.sample) <= 3 and layout.width > 1 + 2 * MAX_FLAVOURS**2:
        raise LineError(
            layout.first_line,
            f"{layout.width} columns: the table looks transposed; save one frequency per line",
        )
    filled = [column for column in range(layout.width) if not layout.is_blank(column)]
    columns = [column for column in filled if layout.holds_numbers(column)]
    notes = [f"column {c + 1} holds text and was ignored" for c in filled if c not in columns]
    if len(columns) > 2 and _numbers_the_rows(layout, columns[0], columns[1]):
        if not (layout.header and _ROW_NUMBER.fullmatch(layout.header[columns[0]])):
            raise LineError(
                layout.first_line,
                f"column {columns[0] + 1} could be ω or the row's number; say which with "
                f"{flag_for(columns)} or {flag_for(columns[1:])}",
            )
        columns = columns[1:]
    named = [c for c in columns if layout.header and _FREQUENCY.match(layout.header[c])]
    if not named or named[0] == columns[0]:
        return columns, notes
    order = [named[0], *(column for column in columns if column != named[0])]
    claim = f"the header {quote(layout.header_line)} puts ω in column {named[0] + 1}"
    if layout.header[named[0]] in ("omega", "ω"):  # w might be a weight, and energy part of a title
        return order, [*notes, f"{claim}: read as with {flag_for(order)}"]
    raise InputError(
        f"{claim}; confirm it with {flag_for(order)}, or overrule it with {flag_for(columns)}"
    )


def _look_up(word: str, layout: Layout) -> Sequence[int]:
    if match := re.fullmatch(r"(\d{1,9})(?:-(\d{1,9}))?", word):
        first, last = int(match[1]), int(match[2] or match[1])
        if not 1 <= first <= last <= layout.width:
            raise InputError(f"--columns {word}: the table has the columns 1 to {layout.width}")
        return range(first - 1, last)
    names = [name.replace(" ", "").casefold() for name in layout.header]
    key = word.replace(" ", "").casefold()
    if layout.header.count(word) == 1:
        return [layout.header.index(word)]
    if names.count(key) == 1:
        return [names.index(key)]
    known = f"the header is {quote(layout.header_line)}" if names else "there is no header"
    raise InputError(f"--columns: no single column is named {word!r}; {known}; give its number")


def _numbers_the_rows(layout: Layout, first: int, second: int) -> bool:
    """Whether the first column counts up in whole numbers and the second could be ω."""
    counts = [row[first] for row in layout.sample]
    if not all(count.isdecimal() and len(count) < 10 for count in counts):
        return False
    if layout.header and _FREQUENCY.match(layout.header[first]):
        return False
    values = [(spelling.number(row[second]) or 0).real for row in layout.sample]
    ordered = values in (sorted(values), sorted(values, reverse=True)) and len(set(values)) > 1
    labelled = bool(layout.header and _ROW_NUMBER.fullmatch(layout.header[first]))
    return labelled or (ordered and all(int(b) - int(a) == 1 for a, b in pairwise(counts)))
