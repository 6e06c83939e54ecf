"""`owc.archive`: one study as a zip to cite. It is a working folder in small, and an RO-Crate."""

import json
import shutil
import tempfile
import zipfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path, PurePosixPath

from owc.arrays import Progress, silent
from owc.errors import InputError
from owc.pipeline.archiving.authors import find_authors
from owc.pipeline.archiving.crate import description, metadata
from owc.pipeline.auditing.audit import examine
from owc.pipeline.auditing.findings import SHORTFALLS, Finding, counted
from owc.pipeline.auditing.survey import CRATE
from owc.pipeline.opening import named_record, studies_in
from owc.pipeline.running.progress import listing
from owc.pipeline.study.plan import plan_study
from owc.store.layout import is_dataset, lineage_path
from owc.store.provenance import DamagedFile
from owc.store.studies import (
    StudyRecord,
    copy_path,
    read_record,
    record_path,
    report_path,
    write_record,
)

_README = "README.txt"


class UnsoundStudy(InputError):
    """The study is incomplete or damaged, so that its archive would not pass an audit."""


def archive(
    config: str | Path,
    workdir: str | Path,
    output: str | Path,
    *,
    progress: Progress = silent,
    authors: Sequence[str] = (),
) -> Path:
    """Write one study of `workdir` to the zip `output`, and return that path.

    It holds the study file, datasets, tables, figures and report, and RO-Crate metadata that says
    which step made what from what. Unzipped anywhere, it can be audited and opened. A study that
    fails its audit is refused with InputError; one that is only stale is not.

    `authors` are names. Without them, those of a CITATION.cff beside the study file or in `workdir`
    are taken.
    """
    folder, output = Path(workdir).expanduser(), Path(output).expanduser()
    if output.suffix.lower() != ".zip" or output.is_dir():
        raise InputError(f"cannot write the archive to {output}: need a file name ending in .zip")
    if any(
        output.resolve().is_relative_to((folder / top).resolve()) for top in ("data", "figures")
    ):
        raise InputError(f"{output} would lie among the results: write the archive elsewhere")
    record = _record_of(config, folder)
    credited = find_authors(authors, record.config, folder)
    try:
        # The copy is what gets audited and packed, so a run that starts meanwhile does no harm.
        with tempfile.TemporaryDirectory(prefix=".owc-archive-", dir=output.parent) as scratch:
            staged, packed = Path(scratch, "study"), Path(scratch, "study.zip")
            files = _copy_study(record, folder, staged)
            if problems := examine(staged, archived=True, progress=progress).problems:
                raise _refusal(record, folder, problems)
            _leave_out_the_users_paths(record, staged)
            (staged / _README).write_text(f"{description(record)}\n", "utf-8")
            files.append(_README)
            names = ", ".join(author.name for author in credited)
            progress(
                f"by {names}" if names else "no author is named: give --author or a CITATION.cff"
            )
            progress(f"packing {counted(len(files), 'file')}")
            with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as zipped:
                zipped.writestr(
                    CRATE, json.dumps(metadata(record, staged, files, credited), indent=1)
                )
                for path in files:
                    zipped.write(staged / path, path)
            packed.replace(output)
    except OSError as error:
        raise InputError(f"cannot write the archive {output}: {error.strerror}") from None
    return output


def _record_of(config: str | Path, workdir: Path) -> StudyRecord:
    """The study as it ran here. A study file must still ask for the same results."""
    if record := named_record(config, workdir):
        return record
    plan = plan_study(config, workdir)
    name, file = plan.source.study.name, workdir / record_path(plan.folder)
    if not file.exists():
        others = ", ".join(studies_in(workdir))
        advice = "run owc reproduce"
        if others:
            advice = f"give --config one that has ({others}), or {advice}"
        raise InputError(f"the study {name} has not run in {workdir.absolute()}: {advice}")
    try:
        record = read_record(file)
    except DamagedFile as damage:
        raise UnsoundStudy(f"{damage}; run owc reproduce") from None
    ran, wanted = (
        {t.path for t in r.targets if is_dataset(t.path)} for r in (record, plan.record())
    )
    if ran != wanted:
        raise UnsoundStudy(
            f"the study {name} is incomplete: {plan.source.path} has changed since it ran in "
            f"{workdir.absolute()}; run owc reproduce"
        )
    return record


def _copy_study(record: StudyRecord, workdir: Path, staged: Path) -> list[str]:
    """Copy the study's files, and return their paths. The audit will name those that are lost."""
    results = [*(target.path for target in record.targets), report_path(record.folder)]
    paths = [record_path(record.folder), copy_path(record.folder), *results]
    paths += [lineage_path(path) for path in results if not is_dataset(path)]
    for path in paths:
        if PurePosixPath(path).is_absolute() or ".." in PurePosixPath(path).parts:
            raise UnsoundStudy(f"the record of the study {record.name} names {path!r}, outside it")
        (staged / path).parent.mkdir(parents=True, exist_ok=True)
        if (workdir / path).is_file():
            shutil.copyfile(workdir / path, staged / path)
    return list(dict.fromkeys(paths))


def _leave_out_the_users_paths(record: StudyRecord, staged: Path) -> None:
    """Where the study file lay is nobody else's concern, and the archive has its own copy."""
    if Path(record.config).is_absolute():
        copy = copy_path(record.folder)
        write_record(staged, replace(record, config=copy), (staged / copy).read_text("utf-8"))


def _refusal(record: StudyRecord, workdir: Path, problems: Sequence[Finding]) -> UnsoundStudy:
    advice = "owc audit gives the command that repairs it."
    if any(problem.kind in SHORTFALLS for problem in problems):
        advice = "Change the study so that it converges, or mark the grid expect_unconverged: true."
    heading = f"the study {record.name} in {workdir.absolute()} is incomplete or damaged:"
    return UnsoundStudy("\n".join([heading, *listing([*map(str, problems)]), advice]))
