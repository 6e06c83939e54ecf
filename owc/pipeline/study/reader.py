"""Finding a study file and checking it, with the line of each fault."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from owc.errors import InputError
from owc.formats import yaml_text
from owc.formats.bath_terms import BathFile
from owc.formats.words import Place, suggestion
from owc.formats.yaml_text import Document
from owc.pipeline.study.schema import Grid, Study
from owc.shipped import shipped_studies
from owc.store.studies import copy_path, records_in

MAX_BYTES = 2**20
_MAX_FAULTS = 10


@dataclass(frozen=True)
class StudyFile:
    study: Study
    path: Path  # absolute
    config: str  # what --config takes to find it from anywhere
    document: Document

    def remark(self, place: Place, text: object) -> str:
        return f"{self.path}, line {self.document.line(place)}: {text}"

    def error(self, place: Place, cause: object) -> InputError:
        return InputError(self.remark(place, cause))

    @contextmanager
    def at(self, place: Place) -> Iterator[None]:
        """Gives any fault inside its line."""
        try:
            yield
        except InputError as error:
            raise self.error((*place, *getattr(error, "place", ())), error) from None


def read_study(config: str | Path, workdir: Path | None = None) -> StudyFile:
    """Read a study file, or by its name a shipped study or one that has run in `workdir`."""
    named = shipped_studies()
    path = named.get(config) if isinstance(config, str) else None
    path = path or Path(os.path.abspath(os.path.expanduser(config)))  # noqa: PTH100, PTH111
    if workdir and not os.path.isfile(path):  # noqa: PTH113 (it never raises)
        path = _file_that_ran(str(config), workdir) or path
    raw = _read(path, str(config))
    try:
        document = yaml_text.parse(raw)
    except InputError as error:
        raise InputError(f"{path}, {error}") from None
    if not isinstance(document.content, dict):
        raise InputError(
            f"{path} is not a study: it needs the key grids; owc init writes an example"
        )
    try:
        study = Study.model_validate({"name": path.stem, **document.content})
    except ValidationError as error:
        raise InputError(_explain(path, document, error)) from None
    found_by = path.stem if named.get(path.stem) == path else str(path)
    return StudyFile(study, path, found_by, document)


def _file_that_ran(name: str, workdir: Path) -> Path | None:
    """The study's own file if that is still there, and otherwise the folder's copy."""
    for record in records_in(workdir):
        if name in (record.name, record.folder):
            own = Path(record.config)
            there = own.is_absolute() and own.is_file()
            return own if there else (workdir / copy_path(record.folder)).absolute()
    return None


def _read(path: Path, config: str) -> bytes:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        hint = ""
        if os.path.isfile(f"{path}.yaml"):  # noqa: PTH113 (it never raises)
            hint = f"; did you mean '{config}.yaml'?"
        elif config == path.stem:
            hint = f"; nor is it a shipped study: {suggestion(config, shipped_studies())}"
        raise InputError(f"cannot read the study {path}: {error.strerror}{hint}") from None
    if len(raw) > MAX_BYTES:
        raise InputError(f"{path} is too large: a study file may have 1 MB; use ranges for lists")
    return raw


def _explain(path: Path, document: Document, error: ValidationError) -> str:
    faults = error.errors()
    # A misspelt key also leaves the right one missing: the first is the one to tell of.
    if any(fault["type"] == "extra_forbidden" for fault in faults):
        faults = [fault for fault in faults if fault["type"] != "missing"]
    found = sorted({(document.line(f["loc"]), _cause(f)) for f in faults})
    lines = [f"{path}, line {line}: {cause}" for line, cause in found[:_MAX_FAULTS]]
    if len(found) > _MAX_FAULTS:
        lines.append(f"and {len(found) - _MAX_FAULTS} more faults")
    return "\n".join(lines)


def _cause(fault: Mapping[str, Any]) -> str:
    """One of pydantic's faults, in the words of a study file."""
    keys = [step for step in fault["loc"] if isinstance(step, str)]
    if fault["type"] == "value_error":
        return str(fault["ctx"]["error"])
    if fault["type"] == "extra_forbidden":
        return _unknown_key(keys[-1], Grid if keys[1:] else Study)
    if fault["type"] == "missing":
        return f"the key {keys[-1]} is missing"
    if fault["input"] in (None, "") and isinstance(fault["loc"][-1], str):
        return f"{keys[-1]} has no value: give one, or take the key out"
    if fault["type"] == "model_type":
        return "a grid needs keys with values, as in 's: 0.3', with a space after the colon"
    return f"{keys[min(len(keys), 3) - 1]}: {fault['msg'].lower()}"


def _unknown_key(key: str, section: type[BaseModel]) -> str:
    if section is not Grid and key in Grid.model_fields:
        return f"the key {key!r} belongs to a grid: check its indentation"
    if section is not Study and key in Study.model_fields:
        return f"the key {key!r} belongs at the top of the file, not indented"
    if section is Grid and key in BathFile._fields:
        return f"the key {key!r} belongs to a bath, as in bath: {{file: gamma.dat, values: gamma}}"
    return f"unknown key {key!r}: {suggestion(key, section.model_fields)}"
