"""What a folder holds, and what its studies say that it should hold."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

from owc.errors import InputError
from owc.pipeline.auditing.findings import Finding
from owc.pipeline.stages.registry import STAGES
from owc.store.layout import (
    LINEAGE,
    STUDIES,
    SUMMARIES,
    Folder,
    Target,
    is_dataset,
    lineage_path,
)
from owc.store.provenance import DamagedFile, LaterFormat
from owc.store.studies import (
    StudyRecord,
    copy_path,
    file_hash,
    read_record,
    record_path,
    report_path,
)

CRATE = "ro-crate-metadata.json"
SOFTWARE = "#owc-"  # starts the identifier of each installation in the metadata of an archive


def is_archive(folder: Folder) -> bool:
    """Whether `owc archive` made the folder. It is meant to outlive the code that made it."""
    try:
        return f'"{SOFTWARE}'.encode() in (folder.root / CRATE).read_bytes()
    except OSError:
        return False


def is_data_folder(path: Path) -> bool:
    """Whether `path` is a data/ folder, perhaps copied under another name."""
    return any((path / "studies").glob("*.json")) or any(
        any((path / stage).glob("*.nc")) for stage in STAGES
    )


def find_folder(workdir: Path) -> Folder:
    """The working folder at `workdir`, which may also be its data/ alone."""
    if not workdir.is_dir():
        raise InputError(
            f"{workdir} is not a folder: need a working folder or its data/ "
            "(for a single file, use `owc explain`)"
        )
    if is_data_folder(workdir / "data"):
        return Folder.at(workdir)
    if is_data_folder(workdir):
        data = workdir if workdir.name == "data" else workdir.resolve()
        return Folder(data.parent, data)
    raise InputError(
        f"{workdir} holds no results: need a folder in which `owc reproduce` has run, or its data/"
    )


def list_files(folder: Folder, top: str) -> Iterator[str]:
    """All files under `top` but the hidden ones, which are temporaries or a file browser's."""
    base, seen = folder.locate(top), set()
    for directory, subfolders, names in os.walk(base, followlinks=True):
        real = os.path.realpath(directory)
        if real in seen:  # a loop of links
            subfolders.clear()
            continue
        seen.add(real)
        subfolders[:] = sorted(name for name in subfolders if not name.startswith("."))
        prefix = PurePosixPath(top, Path(directory).relative_to(base))
        yield from (str(prefix / name) for name in sorted(names) if not name.startswith("."))


def unreadable(path: str, error: InputError) -> Finding:
    if isinstance(error, DamagedFile):
        return Finding(path, error.kind, error.reason)
    return Finding(
        path, "unreadable", error.reason if isinstance(error, LaterFormat) else str(error)
    )


@dataclass
class Studies:
    """The studies that have run in a folder. A study's record is None if lost or damaged."""

    records: dict[str, StudyRecord | None] = field(default_factory=dict)
    problems: list[Finding] = field(default_factory=list)
    targets: dict[str, Target] = field(default_factory=dict)
    owners: dict[str, list[str]] = field(default_factory=dict)  # path -> the studies that want it
    may_fall_short: set[str] = field(default_factory=set)

    @classmethod
    def read(cls, folder: Folder) -> "Studies":
        studies = cls()
        for name in _study_names(folder):
            record = studies.records[name] = studies._read_record(folder, name)
            targets = record.targets if record else ()
            studies.targets.update((target.path, target) for target in targets)
            studies.may_fall_short |= record.may_fall_short if record else set()
            own = [record_path(name), copy_path(name), report_path(name)]
            for path in [*own, *(target.path for target in targets)]:
                studies.owners.setdefault(path, []).append(name)
        return studies

    def has_dropped(self, path: str) -> bool:
        """Whether it is certain that no study here asks for the file any longer."""
        return bool(self.records) and all(self.records.values()) and path not in self.owners

    def _read_record(self, folder: Folder, name: str) -> StudyRecord | None:
        path, copy = record_path(name), copy_path(name)
        if not folder.locate(path).exists():
            detail = "without this record, the study's missing files cannot be listed"
            self.problems.append(Finding(path, "missing", detail))
            return None
        try:
            record = read_record(folder.locate(path))
        except InputError as error:
            self.problems.append(unreadable(path, error))
            return None
        if not folder.locate(copy).exists():
            self.problems.append(Finding(copy, "missing", "it does not exist"))
        elif file_hash(folder.locate(copy)) != record.copy_hash:
            self.problems.append(Finding(copy, "edited", "it is not the study that was run"))
        return record


def _study_names(folder: Folder) -> list[str]:
    """A study shows by its record or, should that be lost, by the lineage of its tables."""
    names = {path.stem for path in folder.locate(STUDIES).glob("[!.]*.json")}
    for path in list_files(folder, SUMMARIES):
        if folder.locate(lineage_path(path)).exists():
            names.add(PurePosixPath(path).parts[2])
    return sorted(names)


def result_files(folder: Folder, studies: Studies, with_figures: bool) -> list[str]:
    """Every file that has to answer for itself. Records and lineage answer for others."""
    records = {path(name) for name in studies.records for path in (record_path, copy_path)}
    homes = (f"{top}/{name}" for name in studies.records for top in (SUMMARIES, "figures"))
    lineage = tuple(f"{LINEAGE}/{home}/" for home in homes)
    paths = [
        path
        for path in list_files(folder, "data")
        if path not in records and not (path.startswith(lineage) and path.endswith(".json"))
    ]
    if with_figures:
        paths += [p for name in studies.records for p in list_files(folder, f"figures/{name}")]
    return sorted(paths, key=lambda path: not is_dataset(path))
