"""The quick verdict on a cached file, from hashes alone: it decides what a run makes again."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from owc.store.fingerprint import source_hashes
from owc.store.layout import (
    EXPORTS,
    Folder,
    Target,
    dataset_path,
    digest,
    is_dataset,
    is_named_by_a_study,
    lineage_path,
    params_key,
)
from owc.store.provenance import DamagedFile, Provenance, from_lineage, read_bytes

State = Literal["sound", "missing", "damaged", "stale", "input changed"]


@dataclass(frozen=True)
class Verdict:
    state: State
    reason: str
    damage: str = ""  # of a damaged file: edited, truncated, foreign or renamed


SOUND = Verdict("sound", "it is up to date")


@dataclass(frozen=True)
class Inspection:
    """What a file says of itself, what it holds now, and what is wrong with it on its own."""

    provenance: Provenance | None
    actual_hash: str | None
    verdict: Verdict


def inspect_file(folder: Folder, path: str) -> tuple[Provenance | None, str]:
    """A file's provenance (None for a table or figure without lineage) and its actual hash."""
    if is_dataset(path):
        from owc.store.datasets import inspect_dataset  # an empty cache needs no NumPy

        return inspect_dataset(folder.locate(path))
    return read_lineage(folder, path), digest(read_bytes(folder.locate(path)))


def read_lineage(folder: Folder, path: str) -> Provenance | None:
    lineage = folder.locate(lineage_path(path))
    if not lineage.is_file():
        return None
    try:
        return from_lineage(lineage, path)
    except DamagedFile as damage:
        reason = f"its lineage, {lineage_path(path)}, is damaged: {damage.reason}"
        raise DamagedFile(path, damage.kind, reason) from None


class Inspector:
    """Judges the files of one working folder. It reads each once, and changes nothing.

    A file of a later format raises LaterFormat, so that it is never taken for damaged.
    """

    def __init__(self, workdir: Path | Folder) -> None:
        self.folder = Folder.at(workdir)
        self._inspections: dict[str, Inspection] = {}
        self._sources: dict[tuple[str, ...], dict[str, str]] = {}

    def verdict(self, target: Target) -> Verdict:
        """Whether the file at the target's path is what making the target now would give."""
        return next(self.faults(target), SOUND)

    def faults(self, target: Target) -> Iterator[Verdict]:
        """All that speaks against the file, the gravest first."""
        inspection = self.read(target.path)
        if inspection.verdict is not SOUND or inspection.provenance is None:
            yield inspection.verdict
            return
        provenance = inspection.provenance
        if params_key(provenance.parameters) != params_key(target.params):
            yield Verdict("stale", "it was made with other settings")
        if changed := self._changed_modules(provenance, target):
            yield Verdict("stale", f"the code changed: {abridged(changed)}")
        if reason := self._changed_inputs(provenance, target):
            yield Verdict("input changed", reason)

    def provenance(self, path: str) -> Provenance | None:
        return self.read(path).provenance

    def read(self, path: str) -> Inspection:
        if path not in self._inspections:
            self._inspections[path] = self._read(path)
        return self._inspections[path]

    def _read(self, path: str) -> Inspection:
        location = self.folder.locate(path)
        if not location.exists():
            return Inspection(None, None, Verdict("missing", "it does not exist"))
        if not location.is_file():
            return Inspection(None, None, Verdict("damaged", "it is not a file", "foreign"))
        try:
            provenance, actual = inspect_file(self.folder, path)
        except DamagedFile as damage:
            return Inspection(None, None, Verdict("damaged", damage.reason, damage.kind))
        return Inspection(provenance, actual, _integrity(path, provenance, actual))

    def _changed_modules(self, provenance: Provenance, target: Target) -> list[str]:
        if target.modules not in self._sources:
            self._sources[target.modules] = source_hashes(*target.modules)
        then, now = provenance.source_hashes, self._sources[target.modules]
        return sorted(name for name in {*then, *now} if then.get(name) != now.get(name))

    def _changed_inputs(self, provenance: Provenance, target: Target) -> str:
        used = {entry["path"]: entry["content_hash"] for entry in provenance.inputs.values()}
        if others := sorted(used.keys() ^ set(target.inputs.values())):
            return f"it was made from another set of inputs: {abridged(others)}"
        # A missing or damaged input says nothing yet: it may come back with the same hash.
        changed = [
            path
            for path, then in used.items()
            if self.read(path).verdict is SOUND and self.read(path).actual_hash != then
        ]
        return f"an input is no longer the one it used: {abridged(changed)}" if changed else ""


def _integrity(path: str, provenance: Provenance | None, actual: str) -> Verdict:
    """Whether the file holds what its provenance says, under the name that goes with it."""
    if provenance is None:
        return Verdict("stale", "there is no record of what made it")
    if actual != provenance.content_hash:
        what = "values or labels were" if is_dataset(path) else "content was"
        return Verdict("damaged", f"its {what} changed after it was written", "edited")
    if not path.startswith("data/"):  # a dataset that was copied out may have any name
        return SOUND
    if is_dataset(path) and provenance.stage not in EXPORTS:
        if path != (home := dataset_path(provenance.stage, provenance.parameters)):
            return Verdict("damaged", f"it holds another grid point, that of {home}", "renamed")
    elif is_named_by_a_study(path):
        return Verdict("damaged", "no study made it", "foreign")
    return SOUND


def abridged(names: list[str], shown: int = 3) -> str:
    more = f" and {len(names) - shown} more" if len(names) > shown else ""
    return ", ".join(names[:shown]) + more
