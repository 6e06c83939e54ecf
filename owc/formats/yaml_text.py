"""YAML as people type it, with the line of every key.

Every value stays text until the schema says what it should be. YAML's own guesses would make
`1e-3` a string, `010` eight and `no` false, and would keep the last of two equal keys in silence.
"""

import itertools
import re
from dataclasses import dataclass, field
from typing import Any

import yaml

from owc.errors import InputError
from owc.formats.words import Place
from owc.text_files import BYTE_ORDER_MARKS, LineError

MAX_VALUES = 500_000  # counted with aliases written out
MAX_DEPTH = 20

# What pasting from a page or a PDF brings along, and the end-of-file mark of old editors.
_PASTED = str.maketrans(
    {"\u00a0": " ", "\u202f": " ", "\u2212": "-", "\u200b": "", "\ufeff": "", "\x1a": ""}
)


@dataclass
class Document:
    """Nested dicts and lists of text, and the line on which each part starts."""

    content: Any = None
    lines: dict[Place, int] = field(default_factory=dict)

    def line(self, place: Place) -> int:
        """The line of `place`, or of the nearest thing that encloses it."""
        found: Place = ()
        for step in place:
            if (*found, step) in self.lines:  # a lone value has no position in a list
                found = (*found, step)
        return self.lines.get(found, 1)


def parse(raw: bytes, *, of_matrices: bool = False) -> Document:
    """A file `of_matrices` is read more freely, as their shapes show whatever is misread."""
    text = _decode(raw)
    if of_matrices:  # tabs may indent, and a key may touch its value
        text = re.sub(r"(?m)^( *(?:- +)?[^\W\d]\w*:)(?=\S)", r"\1 ", text.replace("\t", "  "))
    document = Document()
    try:
        nodes = list(yaml.compose_all(text, Loader=yaml.SafeLoader))
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error) from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise LineError(line, "this is not text: need a YAML or JSON file") from None
    except RecursionError:
        raise InputError(f"it is nested more than {MAX_DEPTH} deep") from None
    nodes = [node for node in nodes if not _is_null(node)]
    if len(nodes) > 1:
        raise LineError(_line(nodes[1]), "a second document starts here: a file holds only one")
    if nodes:
        document.content = _convert(nodes[0], (), document.lines, of_matrices)
    return document


def _decode(raw: bytes) -> str:
    encoding = next(
        (name for mark, name in BYTE_ORDER_MARKS.items() if raw.startswith(mark)), "utf-8"
    )
    if encoding == "utf-8" and b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    # A byte of another code page does no harm in a comment; in a value it is refused below.
    text = raw.decode(encoding, errors="replace").translate(_PASTED)
    text = re.sub(r"\r+\n|\r", "\n", text)
    # YAML allows a tab as a space inside a line, but PyYAML does not. Indentation is left alone.
    return "\n".join(
        re.sub(r"(?<=\S)[ \t]+|^[ \t]+(?=#|$)", lambda gap: gap[0].replace("\t", " "), line)
        for line in text.split("\n")
    )


def _syntax_error(error: yaml.MarkedYAMLError) -> LineError:
    problem = error.problem or "it cannot be read"
    if "'\\t'" in problem:
        problem = "it is indented with a tab; use spaces"
    elif "'`'" in problem:
        problem = "take out the lines of ``` that were pasted with it"
    elif "mapping values are not allowed" in problem:
        problem = "check the indentation and the colons here and above; quote text that has ': '"
    elif error.context and error.context_mark:
        problem += f" ({error.context} from line {error.context_mark.line + 1})"
    line = error.problem_mark.line + 1 if error.problem_mark else 1
    return LineError(line, f"not valid YAML: {problem}")


def _line(node: yaml.Node) -> int:
    return int(node.start_mark.line) + 1


def _is_null(node: yaml.Node) -> bool:
    return bool(node.tag == "tag:yaml.org,2002:null")


def _convert(node: yaml.Node, place: Place, lines: dict[Place, int], of_matrices: bool) -> Any:
    lines.setdefault(place, _line(node))
    if len(place) > MAX_DEPTH or len(lines) > MAX_VALUES:
        raise LineError(_line(node), f"more than {MAX_VALUES:,} values or {MAX_DEPTH} levels")
    if isinstance(node, yaml.SequenceNode):
        if not of_matrices:
            _refuse_decimal_commas(node, place)
        return [
            _convert(item, (*place, i), lines, of_matrices) for i, item in enumerate(node.value)
        ]
    if isinstance(node, yaml.MappingNode):
        pairs = _pairs(node, {})
        lines.update({(*place, name): _line(key) for name, (key, _) in pairs.items()})
        return {
            name: _convert(value, (*place, name), lines, of_matrices)
            for name, (_, value) in pairs.items()
        }
    if "\ufffd" in node.value:
        raise LineError(_line(node), f"{node.value!r} is not UTF-8: save the file as UTF-8")
    return None if _is_null(node) else node.value.strip()


_Pairs = dict[str, tuple[yaml.Node, yaml.Node]]


def _pairs(node: yaml.MappingNode, known: dict[int, _Pairs | None]) -> _Pairs:
    """A mapping's keys and values by name, with those that `<<` merges into it."""
    if id(node) in known:
        if (pairs := known[id(node)]) is None:
            raise LineError(_line(node), "this is merged into itself")
        return pairs
    known[id(node)] = None
    own: _Pairs = {}
    for key, value in node.value:
        if not isinstance(key, yaml.ScalarNode):
            raise LineError(_line(key), "a key must be a single word")
        if key.value in own:
            first = _line(own[key.value][0])
            raise LineError(
                _line(key),
                f"the key {key.value!r} is repeated (first on line {first}): give it once, "
                "or start a new entry of a list, such as a grid or a bath, with '- '",
            )
        own[key.value] = key, value
    if "<<" in own:
        key, merged = own.pop("<<")
        for source in merged.value if isinstance(merged, yaml.SequenceNode) else [merged]:
            if not isinstance(source, yaml.MappingNode):
                raise LineError(_line(key), "'<<' takes the alias of a grid, as in <<: *first")
            own = _pairs(source, known) | own
    known[id(node)] = own
    return own


def _refuse_decimal_commas(node: yaml.SequenceNode, place: Place) -> None:
    """To YAML, [0,3] and [1,5, 2,5] are lists of whole numbers. They were hardly meant so."""
    if not node.flow_style or not all(isinstance(item, yaml.ScalarNode) for item in node.value):
        return
    neighbours = list(itertools.pairwise(node.value))
    tight = [(a, b) for a, b in neighbours if b.start_mark.index == a.end_mark.index + 1]
    mixed = len(tight) < len(neighbours)
    for a, b in tight:
        from_zero = (
            a.value.lstrip("-") == "0" and place[-1:] != ("length",) and "impurity" not in place
        )
        decimals = re.fullmatch(r"\d+(\*\w+| ?[^\W\deE]\S*| ?eV)?", b.value)
        if a.value.lstrip("-").isdigit() and decimals and (mixed or from_zero):
            raise LineError(
                _line(a),
                f"{a.value},{b.value} may be one number or two: "
                f"write {a.value}.{b.value}, or put a space after the comma",
            )
