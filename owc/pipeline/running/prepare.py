"""Putting a working folder in order before the first job. Only for the holder of its lock."""

import os
import shutil
import time
from collections.abc import Iterable
from pathlib import Path

from owc.pipeline.running.folder import MATPLOTLIB_CACHE
from owc.pipeline.running.progress import Say
from owc.pipeline.running.replacing import safeguard
from owc.pipeline.running.schedule import STARTED, JobSchedule
from owc.pipeline.running.triage import Triage
from owc.store.atomic import remove_partials, set_aside
from owc.store.layout import STUDIES, is_dataset, is_named_by_a_study, lineage_path
from owc.store.provenance import DamagedFile
from owc.store.studies import StudyRecord, read_record, record_path, write_record


def prepare(found: Triage, schedule: JobSchedule, workdir: Path, say: Say) -> None:
    """Save all that the jobs will overwrite, and write all that they read."""
    _clear_leftovers(workdir)
    put_aside(workdir, found.damaged, say)
    safeguard(found, workdir)
    _store_given(found, workdir)
    _reset_future_times(workdir, {p for job in schedule.jobs for p in job.inputs.values()})
    schedule.write(workdir)


def record_study(found: Triage, workdir: Path, say: Say) -> None:
    """Note what the study expects of the folder, and clear away figures that it no longer has."""
    record = found.plan.record()
    if earlier := _earlier_record(workdir, record.folder, say):
        dropped = {t.path for t in earlier.targets} - {t.path for t in record.targets}
        for path in sorted(p for p in dropped if not is_dataset(p)):
            put_aside(workdir, [path], say)
            (workdir / lineage_path(path)).unlink(missing_ok=True)
        datasets = [path for path in dropped if is_dataset(path) and (workdir / path).exists()]
        if datasets and not Path(earlier.config).is_absolute() and earlier.config == record.config:
            # An upgrade changed a shipped study, so the user has no file of the earlier one.
            old = set_aside(workdir, record_path(record.folder))
            say(
                f"The shipped study {record.config} has changed, and no longer asks for "
                f"{len(datasets)} of its datasets. They stay in data/, and "
                f"owc.open_study({str(workdir / old)!r}, ...) opens the earlier study."
            )
    write_record(workdir, record, found.plan.copy())


def put_aside_orphans(workdir: Path, say: Say) -> None:
    """Set aside the datasets that none of the folder's studies asks for."""
    records = [read_record(file) for file in (workdir / STUDIES).glob("[!.]*.json")]
    wanted = {target.path for record in records for target in record.targets}
    present = {file.relative_to(workdir).as_posix() for file in workdir.glob("data/*/*.nc")}
    put_aside(workdir, sorted(filter(is_named_by_a_study, present - wanted)), say)


def put_aside(workdir: Path, paths: Iterable[str], say: Say) -> None:
    for path in paths:
        if os.path.lexists(workdir / path):
            say(f"Set aside {path} as {set_aside(workdir, path)}")


def put_aside_named(workdir: Path, paths: Iterable[str | Path], say: Say) -> None:
    """The files that the user names, from the working folder or as the shell completes them."""
    for path in paths:
        if found := _result_path(workdir, path):
            put_aside(workdir, [found], say)
        else:  # no error, as the command may be run again after it was cut short
            say(f"Nothing to set aside: there is no {path} in {workdir}")


def _result_path(workdir: Path, path: str | Path) -> str | None:
    """`path` from the working folder, if it exists. Links stay, as data/ may be one."""
    for start in (workdir, Path.cwd()):
        file = Path(os.path.normpath(start / path))
        if os.path.lexists(file):
            home = next((parent for parent in file.parents if parent.resolve() == workdir), None)
            return str(file.relative_to(home) if home else file)
    return None


def _earlier_record(workdir: Path, folder: str, say: Say) -> StudyRecord | None:
    path = record_path(folder)
    try:
        return read_record(workdir / path) if (workdir / path).exists() else None
    except DamagedFile:
        put_aside(workdir, [path], say)
        return None


def _clear_leftovers(workdir: Path) -> None:
    """What a killed run may have left."""
    remove_partials(workdir)
    shutil.rmtree(workdir / STARTED, ignore_errors=True)
    for lock in (workdir / MATPLOTLIB_CACHE).glob("*.matplotlib-lock"):
        lock.unlink()


def _store_given(found: Triage, workdir: Path) -> None:
    """The datasets that come from the study's own files, such as its baths."""
    for given in found.plan.given:
        if not (workdir / given.target.path).exists():
            from owc.store.making import begin  # imports SciPy

            begin(workdir, given.target).save(given.dataset)


def _reset_future_times(workdir: Path, inputs: Iterable[str]) -> None:
    """Snakemake fails a job whose input seems newer than its output, as after a careless copy."""
    now = time.time()
    for path in inputs:
        file = workdir / path
        if file.exists() and file.stat().st_mtime > now:
            file.touch()
