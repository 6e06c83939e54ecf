"""The baths and impurities that a study gives. They are read before any job, known by content."""

import json
import unicodedata
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from owc.errors import InputError
from owc.formats import words
from owc.formats.bath_terms import BathFile, BathTerm, Formula, Loaded, combined, load, with_keys
from owc.pipeline.stages.bath import bath_dataset, stored_bath
from owc.pipeline.stages.impurity import impurity_dataset
from owc.pipeline.stages.registry import STAGES
from owc.pipeline.stages.stage import known_by
from owc.store.layout import Params, Target, format_number

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class Given:
    """A dataset that no job makes."""

    stage: str  # bath or impurity
    params: Params  # its name, under the stage's, and the hash of its content
    dataset: "xr.Dataset"
    notes: tuple[str, ...] = ()  # what the reader has to say of the file

    @classmethod
    def of(cls, stage: str, name: str, data: "xr.Dataset", notes: tuple[str, ...] = ()) -> "Given":
        return cls(stage, {stage: name, f"{stage}_hash": known_by(data)}, data, notes)

    @property
    def target(self) -> Target:
        return STAGES[self.stage].target(self.params)


def load_bath(terms: tuple[BathTerm, ...], folder: Path) -> Given:
    """The sum of some terms. A file may be the dataset that an earlier run made of a bath."""
    if len(terms) == 1 and isinstance(terms[0], BathFile) and terms[0].file.endswith(".nc"):
        return _stored("bath", words.path(terms[0].file, folder))
    names, parts = zip(*(_term(term, folder) for term in terms), strict=True)
    bath, notes = combined(parts)
    return Given.of("bath", " + ".join(names), bath_dataset(bath), tuple(map(with_keys, notes)))


def _term(term: BathTerm, folder: Path) -> tuple[str, Loaded]:
    """Its name and its bath."""
    if isinstance(term, Formula):
        keys = ", ".join(f"{key}={format_number(value)}" for key, value in term.keys)
        return f"{term.name}({keys})", load(term)
    path = words.path(term.file, folder)
    if path.suffix == ".nc":
        stored = _stored("bath", path)
        return stored.params["bath"], Loaded(term, stored_bath(stored.dataset))
    try:
        return path.stem, load(term, folder)
    except InputError as error:
        raise InputError(with_keys(str(error))) from None


def load_impurity(source: Any, folder: Path, unit: str | None) -> Given:
    """From a file, from the dataset that an earlier run made of one, or from the study itself."""
    from owc.formats.impurity import impurity_from, read_impurity

    if isinstance(source, dict) and source.keys() == {"file"}:
        source = source["file"]
    if isinstance(source, dict):
        name, found = str(source.get("name") or "inline"), impurity_from(source, folder, unit)
    elif not source or not isinstance(source, str):
        raise InputError("impurity needs a file, or the keys hamiltonian and coupling")
    elif (path := words.path(source, folder)).suffix == ".nc":
        stored = _stored("impurity", path)
        if unit and (own := stored.dataset.attrs.get("unit", unit)) != unit:
            raise InputError(f"{path} is in {own}, but the study is in {unit}")
        return stored
    else:
        name, found = path.stem, read_impurity(path, unit)
    # macOS spells accents in another way, which must not change a path.
    name = unicodedata.normalize("NFC", name)
    return Given.of("impurity", name, impurity_dataset(found), found.notes)


def _stored(stage: str, path: Path) -> Given:
    from owc.store.datasets import read_dataset
    from owc.store.provenance import is_provenance

    dataset = read_dataset(path)
    if dataset.attrs["stage"] != stage:
        raise InputError(f"{path} is no {stage}: the only datasets to give are in data/{stage}/")
    params = json.loads(dataset.attrs["parameters"])
    dataset.attrs = {key: text for key, text in dataset.attrs.items() if not is_provenance(key)}
    return Given(stage, params, dataset)
