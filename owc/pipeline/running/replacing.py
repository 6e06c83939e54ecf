"""Making a result again without ever losing the old one.

Snakemake deletes a job's output before it starts the job. So each result that is to be replaced
first gets a second name under set-aside/pending/. Afterwards it is dropped if the new one has the
same values, put back if there is no new one, and otherwise stays in set-aside/.
"""

import contextlib
import filecmp
import os
import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from owc.errors import InputError
from owc.pipeline.running.triage import Triage
from owc.store.atomic import SET_ASIDE, set_aside, write_atomically
from owc.store.layout import is_dataset

PENDING = f"{SET_ASIDE}/pending"


@dataclass(frozen=True)
class Replaced:
    """A result that a run made again. Paths are relative to the working folder."""

    file: str
    old: str | None  # where the old one is now; None if its values are unchanged
    moved: tuple[str, ...] = ()  # a sentence for each quantity that moved by more than its error


def safeguard(found: Triage, workdir: Path) -> None:
    """Give a second name to what the jobs will overwrite.

    Tables and figures that only follow a change of the study are left out, as the datasets that
    made them remain.
    """
    stale = any(verdict.state == "stale" for verdict in found.to_do.values())
    for job in found.plan.jobs:
        if job.path in found.to_do and (job.makes_dataset or stale):
            for path in job.outputs:
                if (workdir / path).is_file():
                    _link_or_copy(workdir / path, workdir / PENDING / path)


def restore(workdir: Path) -> None:
    """Put back what was deleted and not made again, as after a failure or Ctrl-C."""
    for path, old in _pending(workdir):
        if not os.path.lexists(workdir / path):
            _link_or_copy(old, workdir / path)
        if (workdir / path).is_file() and filecmp.cmp(old, workdir / path, shallow=False):
            old.unlink()
    _remove_empty_folders(workdir)


def settle(workdir: Path) -> list[Replaced]:
    """Compare each pending result with its successor, those of a run that was cut short too."""
    restore(workdir)
    replaced = []
    for path, old in _pending(workdir):
        moved = _compare(old, workdir / path) if is_dataset(path) else ()
        if moved is None:
            old.unlink()
            replaced.append(Replaced(path, None))
        else:
            replaced.append(Replaced(path, set_aside(workdir, path, source=old), moved))
    _remove_empty_folders(workdir)
    return replaced


def _compare(old_file: Path, new_file: Path) -> tuple[str, ...] | None:
    """What moved by more than its error; None if no value changed at all."""
    from owc.pipeline.stages.checks.comparing import differences
    from owc.pipeline.stages.registry import STAGES
    from owc.store.datasets import read_dataset

    try:
        old, new = read_dataset(old_file), read_dataset(new_file)
    except InputError as error:
        return (f"the two cannot be compared: {error}",)
    if old.attrs["content_hash"] == new.attrs["content_hash"]:
        return None
    try:
        return tuple(differences(STAGES[new.attrs["stage"]], old, new, by_errors=True))
    except (LookupError, ValueError, TypeError) as error:  # a variable changed its shape or kind
        return (f"the two cannot be compared: {error!r}"[:200],)


def _pending(workdir: Path) -> Iterator[tuple[str, Path]]:
    for file in sorted((workdir / PENDING).rglob("[!.]*")):
        if file.is_file():
            yield file.relative_to(workdir / PENDING).as_posix(), file


def _link_or_copy(source: Path, destination: Path) -> None:
    destination.parent.mkdir(parents=True, exist_ok=True)
    try:
        os.link(source.resolve(), destination)
    except OSError:  # another disk, or one without hard links
        write_atomically(destination, source.read_bytes())


def _remove_empty_folders(workdir: Path) -> None:
    if (workdir / PENDING).is_dir() and not any(_pending(workdir)):
        shutil.rmtree(workdir / PENDING)
        with contextlib.suppress(OSError):
            (workdir / SET_ASIDE).rmdir()
