"""The ways in which programs and locales spell comments, fields and numbers."""

import csv
import math
import re

DELIMITERS = (";", "\t", ",", "|", None)  # None: any white space
COMMENT_MARKS = ("#", "!", "%", "//", "@", "&", '"#')
PADDING = ' \t,;"{}[]\ufeff\x1a\x0c\xa0'
NUMERAL = re.compile(r"[+(-]?\.?\d")  # how a number begins

_SPREADSHEET_ERRORS = ("#N/A", "#DIV/0!", "#NUM!", "#VALUE!", "#REF!", "#NAME?")
_REAL = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_TYPOGRAPHY = str.maketrans(
    {"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\ufeff": None, "\u200b": None}
    | {chr(0xFEE0 + code): chr(code) for code in range(0x21, 0x7F)}  # full-width forms of ASCII
)
# 1.#INF is how old C libraries print an infinity: it must not become 1. and a comment.
_COMMENT = re.compile(
    rf"(?<!\d\.)(?!{'|'.join(map(re.escape, _SPREADSHEET_ERRORS))})#.*|[ \t](?:!|//|% *[^\W\d]).*"
)
_PAIR = re.compile(rf"\( *([+-]?{_REAL}) *, *([+-]?{_REAL}) *\)")  # Fortran, C++
_SPACED_COMPLEX = re.compile(rf"(?<=[\d.]) ([+-]) ({_REAL}) ?\*?(?:im|[ijIJ])\b")  # Julia, MATLAB
_IMAGINARY_UNIT = re.compile(r"(?<=[\d.])\*?(?:im|[ijIJ])\b")
_QUOTED_COMMA = re.compile(r'"([+-]?\d*),(\d[\deE+-]*)"')
_DROPPED_E = re.compile(r"([+-]?\d*\.\d+)([+-]\d{3})")  # Fortran's 1.0-100
_THOUSANDS_SPACE = re.compile(r"(?<=\d)[\xa0\u202f](?=\d{3}(?!\d))")  # as French spreadsheets save
_TOUCHING = re.compile(r"(?<=\d)(?=-\d*\.\d)")  # Fortran's full fields: 0.50-1.25
_FRACTION = re.compile(r"([+-]?\d{1,30})/([1-9]\d{0,30})")
_MISSING = re.compile(
    r"|-+|\?|\*+|n/?a|null|none|missing|indeterminate|(complex)?infinity|-?nan.*|(-?\d\.)?#.*",
    re.IGNORECASE,
)


def is_content(line: str) -> bool:
    """Whether a line is neither blank nor a comment."""
    line = line.lstrip()
    if line and line[0] in "0123456789-":  # the usual case, decided quickly
        return True
    if line.startswith(COMMENT_MARKS):
        return line.startswith(_SPREADSHEET_ERRORS)
    return bool(line.strip(PADDING))


def respell(text: str, delimiter: str | None) -> tuple[str, bool]:
    """The same lines with their numbers as Python spells them, and whether decimal commas remain.

    A search for a single character guards each pattern, so that plain tables cost next to nothing.
    """
    if not text.isascii():
        if delimiter == ";":  # elsewhere these spaces may part the columns
            text = _THOUSANDS_SPACE.sub("", text)
        text = text.translate(_TYPOGRAPHY)
    if any(mark in text for mark in "#!%/"):
        text = _COMMENT.sub("", text)
    for old, new in (("D", "e"), ("d", "e"), ("*^", "e"), ("'", '"')):
        text = text.replace(old, new)
    for bracket in "{}[]\x1a":
        text = text.replace(bracket, "")
    if "(" in text and "," in text:
        text = _PAIR.sub(r"\1+\2j", text)
    if any(unit in text for unit in "ijIJ"):
        if " + " in text or " - " in text:
            text = _SPACED_COMPLEX.sub(r"\1\2j", text)
        if any(unit in text for unit in "iIJ*"):
            text = _IMAGINARY_UNIT.sub("j", text)
        text = text.replace("+-", "-").replace("++", "+")
    if delimiter is None:  # as in Mathematica's 0.5 {{1, 0}, {0, 1}} and MATLAB's 0.5 1;
        text = text.replace(", ", " ").replace(";\n", "\n").removesuffix(";")
    if delimiter == ",":
        return text, '"' in text and bool(_QUOTED_COMMA.search(text))
    return text, "," in text


def with_decimal_points(text: str, delimiter: str | None) -> str:
    return _QUOTED_COMMA.sub(r"\1.\2", text) if delimiter == "," else text.replace(",", ".")


def split(line: str, delimiter: str | None) -> list[str]:
    """The fields of a line, without quotes and without the empty ones at its end."""
    if delimiter is None:
        return (line if "j" in line else _TOUCHING.sub(" ", line)).replace('"', " ").split()
    line = line.rstrip().rstrip(delimiter + " ")
    if '"' not in line or len(line) > csv.field_size_limit():
        return [field.strip() for field in line.split(delimiter)]
    fields = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [field.strip() for field in fields]


def fields_of(line: str, delimiter: str | None) -> list[str]:
    """The fields of a line as it stands in the file, ready for `number`."""
    return split(with_decimal_points(respell(line, delimiter)[0], delimiter), delimiter)


def number(field: str) -> complex | None:
    """The value of a field: NaN where it marks a missing value, and None where it is text."""
    # J is a name here, and (1.5) is how a spreadsheet may show −1.5.
    if field.strip("+-()") in ("j", "J") or (field.startswith("(") and "j" not in field):
        return None
    try:
        return complex(field)
    except ValueError:
        if match := _DROPPED_E.fullmatch(field):
            return float(f"{match[1]}e{match[2]}")
        if match := _FRACTION.fullmatch(field):
            return int(match[1]) / int(match[2])
        return math.nan if _MISSING.fullmatch(field) else None


def is_number(field: str) -> bool:
    """Whether a field is a number, and not text or the mark of a missing value."""
    return any(c.isdigit() for c in field) and number(field) is not None
