"""The record of what made a file: a dataset's attributes, or the JSON kept for a figure."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, fields
from numbers import Integral
from pathlib import Path
from typing import Any

from owc import __version__
from owc.errors import InputError
from owc.store.layout import Target, canonical_json, digest

FORMAT_VERSION = 1


class DamagedFile(InputError):
    """A file is not as it was written. `kind` is "edited", "truncated" or "foreign"."""

    def __init__(self, path: object, kind: str, reason: str) -> None:
        super().__init__(f"{path} is damaged: {reason}")
        self.kind, self.reason = kind, reason


class LaterFormat(InputError):
    """A file was written by a later release, in a format that this one does not know."""

    def __init__(self, path: object, version: int) -> None:
        self.reason = (
            f"it has format version {version}, and owc {__version__} reads only up to "
            f"version {FORMAT_VERSION}: install a later owc"
        )
        super().__init__(f"cannot read {path}: {self.reason}")


@dataclass(frozen=True)
class Provenance:
    """Each field is one attribute of a dataset; docs/provenance.md describes them."""

    stage: str
    parameters: dict[str, Any]
    inputs: dict[str, dict[str, str]]  # role -> path and content_hash
    content_hash: str
    modules: list[str]
    source_fingerprint: str
    source_hashes: dict[str, str]
    seed: int | None
    converged: bool
    note: str
    git_commit: str
    git_dirty: bool | None
    versions: dict[str, str]
    created: str
    run_time_s: float
    peak_memory_mb: float

    def target(self, path: str) -> Target:
        inputs = {role: used["path"] for role, used in self.inputs.items()}
        return Target(path, self.stage, self.parameters, inputs, tuple(self.modules))

    @classmethod
    def of(cls, record: Mapping[str, Any], path: object) -> "Provenance":
        try:
            return cls(**record)
        except TypeError:
            raise DamagedFile(path, "edited", "its provenance lacks or adds a field") from None


# NetCDF attributes hold text and numbers only; the other fields are JSON text there.
_JSON_ATTRIBUTES = [field.name for field in fields(Provenance) if field.type not in (str, float)]
_OWN_ATTRIBUTES = {"format_version", "provenance_hash", *(f.name for f in fields(Provenance))}


def is_provenance(attribute: str) -> bool:
    return attribute in _OWN_ATTRIBUTES


def to_attributes(provenance: Provenance) -> dict[str, Any]:
    record = seal(vars(provenance))
    record.update({name: canonical_json(record[name]) for name in _JSON_ATTRIBUTES})
    if not record["note"]:
        del record["note"]
    return record


def from_attributes(attributes: Mapping[str, Any], path: object) -> Provenance:
    _require_known_format(attributes, path)
    record = {"note": "", **{k: v for k, v in attributes.items() if is_provenance(k)}}
    for name in _JSON_ATTRIBUTES:
        try:
            record[name] = json.loads(record[name])
        except (KeyError, TypeError, ValueError):
            raise DamagedFile(path, "edited", f"its attribute {name} is lost or garbled") from None
    return Provenance.of(unseal(record, path), path)


def to_lineage(provenance: Provenance, path: str) -> str:
    """The JSON that is kept for the table or figure at `path`."""
    sealed = seal({"path": path, **vars(provenance)})
    return json.dumps(sealed, indent=1, allow_nan=False, default=dict) + "\n"


def from_lineage(lineage: Path, path: str) -> Provenance:
    record = unseal(read_json(lineage), lineage)
    if (home := record.pop("path", "another file")) != path:
        raise DamagedFile(lineage, "renamed", f"it belongs to {home}")
    return Provenance.of(record, lineage)


def seal(record: Mapping[str, Any]) -> dict[str, Any]:
    """`record` with the format version, and a hash that shows any later edit."""
    return {
        "format_version": FORMAT_VERSION,
        **record,
        "provenance_hash": digest(canonical_json(record)),
    }


def unseal(sealed: Mapping[str, Any], path: object) -> dict[str, Any]:
    _require_known_format(sealed, path)
    record = {k: v for k, v in sealed.items() if k not in ("format_version", "provenance_hash")}
    try:
        intact = digest(canonical_json(record)) == str(sealed.get("provenance_hash"))
    except (TypeError, ValueError):
        intact = False
    if not intact:
        raise DamagedFile(path, "edited", "its parameters or provenance were edited")
    return record


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def read_json(path: Path) -> dict[str, Any]:
    content = read_bytes(path)
    try:
        record = json.loads(content)
    except (ValueError, RecursionError):
        raise DamagedFile(path, "truncated", "it is cut short or is not JSON") from None
    if not isinstance(record, dict):
        raise DamagedFile(path, "foreign", "it was not made by owc")
    return record


def _require_known_format(record: Mapping[str, Any], path: object) -> None:
    version = record.get("format_version")
    if isinstance(version, Integral) and int(version) > FORMAT_VERSION:
        raise LaterFormat(path, int(version))
    if version is None and "provenance_hash" not in record:
        raise DamagedFile(path, "foreign", "it has no provenance, so owc did not make it")
    if not isinstance(version, Integral) or int(version) < 1:
        raise DamagedFile(path, "edited", "its format version is lost or garbled")
