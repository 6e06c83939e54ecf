"""An impurity from a YAML or JSON file: its matrices, and perhaps its unit and its baths."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from owc import units
from owc.arrays import Array
from owc.errors import InputError, require_range
from owc.formats import bath_terms, words, yaml_text
from owc.formats.bath_terms import BathFile, BathTerm
from owc.formats.matrix_table import parse_matrix, read_matrix
from owc.formats.words import PlacedError, at
from owc.physics.bath.options import DENSITIES, FORM_KEYS
from owc.physics.bath.sums import BaseBath
from owc.physics.contact import MAX_CONTACTS, Contact
from owc.physics.impurity import MAX_SIZE, Impurity, SpinBoson, checked_matrix

MAX_BYTES = 2**21  # holds 32 baths, each with a matrix of the largest size

_KEYS = ("hamiltonian", "coupling", "operators", "baths", "unit", "name", "description")
_TABLE_KEYS = BathFile._fields[1:]
_BATH_KEYS = ("coupling", "sites", "form", "bath", "alpha", "band_edge", "temperature")
_ELSEWHERE = {
    "bias": "give the bias with --bias, or as the study's key bias",
    "temperature": "give the temperature with --temperature, or to one of the baths",
}
_NUMBER_THEN_UNIT = re.compile(r"(.*[\dij)]) +([^\W\d].*|1?/.*)")


@dataclass(frozen=True, eq=False)
class ImpurityFile:
    """What an impurity file says, with every energy as a bare number in `unit`."""

    model: Impurity  # without a bias
    contacts: tuple[Contact, ...] = ()  # each with a matrix as its operator; sites share one bath
    unit: str | None = None
    files: tuple[Path, ...] = ()  # the tables that it names
    notes: tuple[str, ...] = ()  # each decision that the user should check


def read_impurity(path: str | os.PathLike[str], unit: str | None = None) -> ImpurityFile:
    """Read an impurity file. `unit` is that of the call or the study, which the file must share.

    A fault raises InputError, with its line.
    """
    try:
        with Path(path).open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot read the impurity: {error.strerror}") from None
    try:
        if len(raw) > MAX_BYTES:
            raise InputError(f"it is larger than the limit of {MAX_BYTES // 2**20} MiB")
        document = yaml_text.parse(raw, of_matrices=True)
        return impurity_from(document.content, Path(path).parent, unit)
    except PlacedError as error:
        raise InputError(f"{path}: line {document.line(error.place)}: {error}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def impurity_from(content: Any, folder: Path, unit: str | None = None) -> ImpurityFile:
    """The same from the keys of such a file, as `yaml_text` gives them. Paths start at `folder`."""
    if not isinstance(content, dict):
        raise InputError(
            "it has no keys: an impurity file is YAML or JSON, with a line such as "
            "`hamiltonian: [[0, 1], [1, 0]]` or `hamiltonian: table.csv`"
        )
    for key in content.keys() & _ELSEWHERE.keys():
        raise PlacedError(_ELSEWHERE[key], key)
    words.require_known(content, _KEYS)
    with at("unit"):
        reader = _Reader(folder, _shared_unit(content.get("unit"), unit))
    if "hamiltonian" not in content:
        raise InputError("the key hamiltonian is missing")
    model = reader.model(content)
    with at("baths"):
        contacts = reader.contacts(content["baths"], model) if "baths" in content else ()
    if model.coupling is None and not contacts:
        raise InputError("the key coupling is missing: give it, or baths that have their own")
    files, notes = (tuple(dict.fromkeys(found)) for found in (reader.files, reader.notes))
    return ImpurityFile(model, contacts, reader.unit, files, notes)  # type: ignore[arg-type]


def _shared_unit(own: Any, outer: str | None) -> str | None:
    own, outer = (None if unit is None else units.energy_unit(unit) for unit in (own, outer))
    if own and outer and own != outer:
        raise InputError(
            f"the file's unit is {own}, but {outer} is named outside it: leave that out, and give "
            f"values there a suffix, as in 5{outer}"
        )
    return own or outer


@dataclass
class _Reader:
    """Reads the parts of one file, and gathers the tables that they name and the notes on them."""

    folder: Path
    unit: str | None
    size: int = 0  # of the hamiltonian, once that is read
    operators: dict[str, Array] = field(default_factory=dict)
    files: list[Path] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def model(self, content: dict[str, Any]) -> Impurity:
        with at("hamiltonian"):
            hamiltonian = self._matrix("hamiltonian", content["hamiltonian"])
        self.size = len(hamiltonian)
        named = content.get("operators") or {}
        if not isinstance(named, dict):
            raise PlacedError(
                "operators are matrices by name, as in n: [[1, 0], [0, 0]]", "operators"
            )
        for name, given in named.items():
            with at("operators", name):
                matrix = self._matrix(f"the operator {name}", given)
                self.operators |= Impurity(hamiltonian, operators={name: matrix}).operators
        with at("coupling"):
            coupling = (
                self._matrix("coupling", content["coupling"]) if "coupling" in content else None
            )
        with at("operators"):
            return Impurity(hamiltonian, coupling, operators=self.operators)

    def contacts(self, given: Any, model: Impurity) -> tuple[Contact, ...]:
        contacts: list[Contact] = []
        for index, entry in enumerate(words.listed("baths", given)):
            with at(index):
                if not isinstance(entry, dict):
                    raise InputError("a bath needs keys, such as sites: all and form: drude …")
                words.require_known(entry, (*_BATH_KEYS, *_TABLE_KEYS, *FORM_KEYS))
                operators = self._couplings(entry, model)
                if (count := len(contacts) + len(operators)) > MAX_CONTACTS:
                    raise InputError(f"this makes {count} baths: the limit is {MAX_CONTACTS}")
                bath, temperature = self._bath(entry), self._energy(entry, "temperature")
                with at("temperature"):
                    contacts += [Contact(operator, bath, temperature) for operator in operators]
        return tuple(contacts)

    def _couplings(self, entry: dict[str, Any], model: Impurity) -> list[Array]:
        """The operator of each bath that an entry stands for."""
        if "sites" in entry and "coupling" in entry:
            raise PlacedError("a bath has sites or coupling, not both", "coupling")
        if "sites" in entry:
            with at("sites"):
                sites = _sites(entry["sites"], self.size)
            return [np.diag(2.0 * (np.arange(self.size) == site)) for site in sites]
        if "coupling" in entry:
            with at("coupling"):
                return [self._matrix("coupling", entry["coupling"])]
        if model.coupling is None:
            raise InputError("this bath needs sites or coupling, to say what it acts on")
        return [model.coupling]

    def _bath(self, entry: dict[str, Any]) -> BaseBath:
        with at("alpha"):
            alpha = words.number("alpha", entry.get("alpha", 1))
            require_range("alpha", alpha, at_least=0)
        parts = []
        for key, term in _terms(entry, self.unit):
            try:
                parts.append(bath_terms.load(term, self.folder))
            except InputError as error:
                raise PlacedError(bath_terms.with_keys(str(error)), key) from None
            if isinstance(term, BathFile):
                self.files.append(words.path(term.file, self.folder))
        band_edge = self._energy(entry, "band_edge")
        with at("band_edge"):
            bath, notes = bath_terms.combined(parts, alpha, band_edge)
        self.notes += map(bath_terms.with_keys, notes)
        return bath

    def _energy(self, entry: dict[str, Any], key: str) -> float | None:
        with at(key):
            return words.energy(key, entry[key], self.unit) if key in entry else None

    def _matrix(self, name: str, given: Any) -> Array:
        """From rows, the name of an operator, the path of a table, or a table pasted in."""
        known = (SpinBoson().operators if self.size == 2 else {}) | self.operators
        if isinstance(given, str) and given:
            matrix = known[given] if given in known else self._table(name, given, [*known])
        else:
            matrix = checked_matrix(name, self._rows(name, given))
        if self.size and len(matrix) != self.size:
            sizes = f"{len(matrix)}×{len(matrix)}, but hamiltonian is {self.size}×{self.size}"
            raise InputError(f"{name} is {sizes}")
        return matrix

    def _table(self, name: str, given: str, known: list[str]) -> Array:
        path = words.path(given, self.folder)
        if "\n" in given:
            matrix, notes = parse_matrix(given)
        elif os.path.exists(path):  # noqa: PTH110 (it never raises)
            matrix, notes = read_matrix(path)
            self.files.append(path)
            name = f"{name} in {path}"
        else:
            names = f", the name of an operator ({', '.join(known)})" if known else ""
            raise InputError(
                f"{name} must be a list of rows{names} or a table, and there is no file {path}"
            )
        self.notes += notes
        try:
            return checked_matrix(name, matrix)
        except InputError as error:
            if np.triu(matrix, 1).any() != np.tril(matrix, -1).any():
                raise InputError(f"{error}; to give one triangle, leave the other blank") from None
            raise

    def _rows(self, name: str, given: Any) -> list[list[complex]]:
        rows = []
        for i, row in enumerate(_items(name, given)):
            with at(i):
                rows.append(
                    [self._entry(name, word, j) for j, word in enumerate(_items(name, row))]
                )
                if len(row) != len(given):
                    shape = f"it has {len(given)} rows, but this row has {len(row)} entries"
                    raise InputError(f"{name} must be a square matrix: {shape}")
        return rows

    def _entry(self, name: str, word: Any, column: int) -> complex:
        """NaN and infinite entries are read too, so that `checked_matrix` can name the fault."""
        with at(column):
            if not isinstance(word, str):
                raise InputError(f"{name} has a list, a mapping or a blank where a number belongs")
            if (value := words.complex_number(word)) is not None:
                return value
            if name == "hamiltonian":
                parts = _NUMBER_THEN_UNIT.fullmatch(word)
                if parts and (value := words.complex_number(parts[1])) is not None and value.imag:
                    return value * words.energy(name, f"1 {parts[2]}", self.unit)
                if units.has_suffix(word):
                    return words.energy(name, word, self.unit)
            hint = "it takes no unit" if units.has_suffix(word) else "commas part the entries"
            raise InputError(f"{name} has {word[:40]!r}, which is not a number ({hint})")


def _items(name: str, given: Any) -> list[Any]:
    """The rows of a matrix, or the entries of a row."""
    if not isinstance(given, list):
        raise InputError(f"{name} must be a list of rows, such as [[1, 0], [0, -1]]")
    if len(given) > MAX_SIZE:
        limit = f"the limit is {MAX_SIZE}×{MAX_SIZE}"
        raise InputError(f"{name} has {len(given)} rows or columns: {limit}")
    return given


def _sites(given: Any, size: int) -> list[int]:
    """From `all`, or from numbers and ranges such as 0-3."""
    if str(given).lower() == "all":
        return list(range(size))
    sites: list[int] = []
    for word in re.split(r"[\s,]+", " ".join(map(str, words.listed("sites", given)))):
        ends = re.fullmatch(r"([0-9]{1,9})(?:-([0-9]{1,9})|\.0*)?", word)
        if not ends or not int(ends[1]) <= int(ends[2] or ends[1]) < size:
            allowed = f"need all, or states counted from 0 to {size - 1}"
            raise InputError(f"sites has {word[:40]!r}: {allowed}")
        sites += range(int(ends[1]), int(ends[2] or ends[1]) + 1)
    if len(set(sites)) < len(sites):
        raise InputError(f"sites names the state {max(sites, key=sites.count)} twice")
    return sites


def _terms(entry: dict[str, Any], unit: str | None) -> list[tuple[str, BathTerm]]:
    """The terms of one bath, each with the key that gives it. As with flags, only modes add."""
    said: dict[str, Any] = {key: entry[key] for key in ("form", "bath") if key in entry}
    loose = {key: entry[key] for key in (*FORM_KEYS, *_TABLE_KEYS) if key in entry}
    # The keys of a form or a table may stand beside its name, as flags do.
    for key, inner, own in ("form", "name", FORM_KEYS), ("bath", "file", _TABLE_KEYS):
        if isinstance(name := said.get(key), str) and (key == "bath" or "=" not in name):
            said[key] = {inner: name} | {k: loose.pop(k) for k in own if k in loose}
    if "s" in loose:
        if "alpha" not in entry:
            raise PlacedError("the key alpha is missing: a power law needs its strength", "s")
        said["s"] = {"s": loose.pop("s")}
    for key in loose:
        raise PlacedError(f"{key} belongs inside a {'bath' if key in _TABLE_KEYS else 'form'}", key)
    if not said:
        raise InputError("this bath has no spectrum: give s for a power law, form, or bath")
    terms = []
    for key, given in said.items():
        try:
            choices = bath_terms.sums(key, given, unit)
        except InputError as error:
            inner_place = getattr(error, "place", ())
            beside = inner_place and inner_place[0] in entry and not isinstance(entry[key], dict)
            raise PlacedError(error, *inner_place if beside else (key, *inner_place)) from None
        if len(choices) > 1 or isinstance(given, list):
            cause = "a list here would stand for several baths: write each as its own entry"
            raise PlacedError(f"{cause}, or add them with {{sum: [first, second]}}", key)
        terms += [(key, term) for term in choices[0]]
    continuous = [key for key, term in terms if getattr(term, "values", "gamma") in DENSITIES]
    if len(keys := list(dict.fromkeys(continuous))) > 1:
        cause = f"{keys[1]} is not allowed with {keys[0]}: only modes are added"
        raise PlacedError(f"{cause}; to add others, write bath: {{sum: [first, second]}}", keys[1])
    return terms
