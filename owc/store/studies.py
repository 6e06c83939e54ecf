"""What each study expects of a working folder, so that data/ alone shows what is missing."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from owc.store.atomic import write_if_changed
from owc.store.layout import STUDIES, SUMMARIES, Target, canonical_json, digest
from owc.store.provenance import DamagedFile, read_json, seal, unseal


@dataclass(frozen=True)
class StudyRecord:
    name: str  # as the user wrote it
    folder: str  # the <study> in figures/<study>/ and data/summary/<study>/
    config: str  # a shipped study's name, the study file's absolute path, or in an archive its copy
    targets: Sequence[Target]
    config_hash: str = ""  # these two are filled in on writing
    copy_hash: str = ""
    excused: Sequence[str] = ()  # the datasets that it does not expect to converge

    @property
    def may_fall_short(self) -> set[str]:
        """Earlier releases said so among a job's parameters."""
        return {
            *self.excused,
            *(t.path for t in self.targets if t.params.get("expect_unconverged")),
        }


def record_path(folder: str) -> str:
    return f"{STUDIES}/{folder}.json"


def copy_path(folder: str) -> str:
    return f"{STUDIES}/{folder}.yaml"


def report_path(folder: str) -> str:
    return f"{SUMMARIES}/{folder}/report.html"


def file_hash(path: Path) -> str:
    """Empty if the file cannot be read."""
    try:
        return digest(path.read_bytes())
    except OSError:
        return ""


def write_record(workdir: Path, record: StudyRecord, copy: str) -> None:
    """Store the record, and `copy`, a study file that gives the same jobs from where it lies."""
    config = Path(record.config)
    fields = {
        **vars(record),
        "targets": [vars(target) for target in record.targets],
        "config_hash": file_hash(config) if config.is_absolute() else "",
        "copy_hash": digest(copy),
    }
    if not record.excused:  # so that earlier releases can still read it
        del fields["excused"]
    write_if_changed(workdir / copy_path(record.folder), copy)
    write_if_changed(workdir / record_path(record.folder), canonical_json(seal(fields)) + "\n")


def read_record(path: Path, *, any_name: bool = False) -> StudyRecord:
    """With `any_name` the file may have been renamed, as when it was set aside."""
    fields = unseal(read_json(path), path)
    try:
        record = StudyRecord(**{**fields, "targets": [_target(**t) for t in fields["targets"]]})
    except (KeyError, TypeError):
        raise DamagedFile(path, "foreign", "it is not the record of a study") from None
    if record.folder != path.stem and not any_name:
        raise DamagedFile(path, "renamed", f"it is the record of the study {record.folder}")
    return record


def records_in(workdir: Path) -> Iterator[StudyRecord]:
    """Those of the studies that have run in a folder, unless they are damaged."""
    for file in sorted((workdir / STUDIES).glob("[!.]*.json")):
        with suppress(DamagedFile):
            yield read_record(file)


def _target(modules: list[str], **fields: Any) -> Target:
    return Target(modules=tuple(modules), **fields)
