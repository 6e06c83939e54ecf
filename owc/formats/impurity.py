"""An impurity from a YAML or JSON file with the two matrices `hamiltonian` and `coupling`."""

import os
import re
from pathlib import Path

import yaml

from owc.errors import InputError
from owc.physics.impurity import MAX_SIZE, Impurity
from owc.text_files import BYTE_ORDER_MARKS, LineError

MAX_BYTES = 500_000  # several times what two matrices of the largest size take
_KEYS = ("hamiltonian", "coupling")
_EXPECTED = "an impurity file has the keys hamiltonian and coupling, each a list of rows"
# JSON may be indented with tabs, which YAML forbids; the rest comes along with pasted text.
_PASTED = str.maketrans({"\t": " ", "\u00a0": " ", "\u2212": "-", "\u200b": "", "\ufeff": ""})


def read_impurity(path: str | os.PathLike[str], bias: float = 0.0) -> Impurity:
    """The impurity in a file, under the bias ε. A fault raises InputError, with its place."""
    try:
        with Path(path).open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot read the impurity: {error.strerror}") from None
    try:
        found = parse_impurity(raw)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return Impurity(found.hamiltonian, found.coupling, bias)


def parse_impurity(raw: bytes) -> Impurity:
    """The unbiased impurity that a file's content describes."""
    if len(raw) > MAX_BYTES:
        raise InputError(f"it is larger than {MAX_BYTES} bytes: {_EXPECTED}")
    root = _syntax_tree(raw)
    if not isinstance(root, yaml.MappingNode):
        raise InputError(f"it has no keys: {_EXPECTED}")
    matrices = {}
    for key, value in root.value:
        name = key.value if isinstance(key, yaml.ScalarNode) else "?"
        if name == "bias":
            raise LineError(_line(key), "give the bias with --bias, or as the study's key bias")
        if name not in _KEYS:
            raise LineError(_line(key), f"the key {name[:40]!r} is not known: {_EXPECTED}")
        if name in matrices:
            raise LineError(_line(key), f"{name} is given twice")
        rows = _items(name, value)
        matrices[name] = [[_number(name, entry) for entry in _items(name, row)] for row in rows]
        for row in rows:
            if len(row.value) != len(rows):
                shape = f"it has {len(rows)} rows, but this row has {len(row.value)} entries"
                raise LineError(_line(row), f"{name} must be a square matrix: {shape}")
    if missing := [name for name in _KEYS if name not in matrices]:
        raise InputError(f"{missing[0]} is missing: {_EXPECTED}")
    return Impurity(**matrices)  # type: ignore[arg-type]


def _syntax_tree(raw: bytes) -> yaml.Node | None:
    """Values stay text, as YAML's own guesses would make 1e-3 a string and 010 eight."""
    marked = (name for mark, name in BYTE_ORDER_MARKS.items() if raw.startswith(mark))
    text = raw.decode(next(marked, "utf-8"), errors="replace").translate(_PASTED)
    try:
        tree: yaml.Node | None = yaml.compose(text, Loader=yaml.BaseLoader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise LineError(line, f"this is neither YAML nor JSON: {error.problem}") from None
    except (yaml.YAMLError, RecursionError):
        raise InputError(f"this is neither YAML nor JSON: {_EXPECTED}") from None
    return tree


def _line(node: yaml.Node) -> int:
    return int(node.start_mark.line) + 1


def _items(name: str, node: yaml.Node) -> list[yaml.Node]:
    """The rows of a matrix, or the entries of a row."""
    if not isinstance(node, yaml.SequenceNode):
        raise LineError(_line(node), f"{name} must be a list of rows, such as [[1, 0], [0, -1]]")
    if len(node.value) > MAX_SIZE:
        raise LineError(
            _line(node),
            f"{name} has {len(node.value)} rows or columns: the limit is {MAX_SIZE}×{MAX_SIZE}",
        )
    return list(node.value)


def _number(name: str, node: yaml.Node) -> complex:
    """Complex, NaN and infinite entries are read too, so that `Impurity` can name the fault."""
    if not isinstance(node, yaml.ScalarNode):
        raise LineError(_line(node), f"{name} has a list or mapping where a real number belongs")
    text = re.sub(r"\.(?=nan|inf)|\s(?=.*[ij]$)", "", node.value.lower())
    try:
        return complex(re.sub(r"i$", "j", text))
    except ValueError:
        cause = f"{name} has {node.value[:40]!r}, which is not a number (commas part the entries)"
        raise LineError(_line(node), cause) from None
