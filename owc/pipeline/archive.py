"""`owc.archive`: one study as a zip to cite.

The zip is a working folder in small, described as an RO-Crate in the Process Run Crate profile
(https://w3id.org/ro/wfrun/process/0.5): one CreateAction for each job, from its provenance.
"""

import json
import shutil
import tempfile
import zipfile
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any
from urllib.parse import quote

from rocrate.rocrate import ROCrate

from owc.arrays import Progress, silent
from owc.errors import InputError
from owc.pipeline.auditing.audit import examine
from owc.pipeline.auditing.findings import SHORTFALLS, Finding, counted
from owc.pipeline.auditing.survey import CRATE, SOFTWARE
from owc.pipeline.opening import named_record, studies_in
from owc.pipeline.running.progress import listing
from owc.pipeline.study.plan import plan_study
from owc.results.report.graph import job_name
from owc.store.layout import canonical_json, digest, is_dataset, lineage_path
from owc.store.provenance import DamagedFile, Provenance
from owc.store.studies import (
    StudyRecord,
    copy_path,
    file_hash,
    read_record,
    record_path,
    report_path,
    write_record,
)
from owc.store.verdict import Inspector

_PROFILE = "https://w3id.org/ro/wfrun/process/0.5"
_CRATE_VERSION = "1.1"  # the one that this profile extends
_TERMS = "https://w3id.org/ro/terms/workflow-run/context"  # for sha256
_PAPER = "https://doi.org/10.1103/PhysRevB.95.121115"
_README = "README.txt"
_MEDIA_TYPES = {
    ".csv": "text/csv",
    ".html": "text/html",
    ".json": "application/json",
    ".md": "text/markdown",
    ".nc": "application/x-netcdf",
    ".pdf": "application/pdf",
    ".png": "image/png",
    ".txt": "text/plain",
    ".yaml": "application/yaml",
}


class UnsoundStudy(InputError):
    """The study is incomplete or damaged, so that its archive would not pass an audit."""


def archive(
    config: str | Path, workdir: str | Path, output: str | Path, *, progress: Progress = silent
) -> Path:
    """Write one study of `workdir` to the zip `output`, and return that path.

    It holds the study file, datasets, tables, figures and report, and RO-Crate metadata that says
    which step made what from what. Unzipped anywhere, it can be audited and opened. A study that
    fails its audit is refused with InputError; one that is only stale is not.
    """
    folder, output = Path(workdir).expanduser(), Path(output).expanduser()
    if output.suffix.lower() != ".zip" or output.is_dir():
        raise InputError(f"cannot write the archive to {output}: need a file name ending in .zip")
    if any(
        output.resolve().is_relative_to((folder / top).resolve()) for top in ("data", "figures")
    ):
        raise InputError(f"{output} would lie among the results: write the archive elsewhere")
    record = _record_of(config, folder)
    try:
        # The copy is what gets audited and packed, so a run that starts meanwhile does no harm.
        with tempfile.TemporaryDirectory(prefix=".owc-archive-", dir=output.parent) as scratch:
            staged, packed = Path(scratch, "study"), Path(scratch, "study.zip")
            files = _copy_study(record, folder, staged)
            if problems := examine(staged, archived=True, progress=progress).problems:
                raise _refusal(record, folder, problems)
            _leave_out_the_users_paths(record, staged)
            (staged / _README).write_text(f"{_description(record)}\n", "utf-8")
            files.append(_README)
            progress(f"packing {counted(len(files), 'file')}")
            with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as zipped:
                zipped.writestr(CRATE, json.dumps(_metadata(record, staged, files), indent=1))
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
    plan = plan_study(config)
    name, file = plan.source.study.name, workdir / record_path(plan.folder)
    if not file.exists():
        others = ", ".join(studies_in(workdir))
        advice = f"give --config one that has ({others}), or " * bool(others) + "run owc reproduce"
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


def _metadata(record: StudyRecord, staged: Path, files: Sequence[str]) -> dict[str, Any]:
    """The content of ro-crate-metadata.json."""
    crate = ROCrate(version=_CRATE_VERSION)
    crate.metadata.extra_contexts.append(_TERMS)
    entities = {
        path: crate.add_file(staged / path, path, properties=_file_properties(staged, path))
        for path in files
    }
    study_file = entities[copy_path(record.folder)]
    study_file["description"] = "The study file: owc reproduce --config takes it."
    inspector = Inspector(staged)
    jobs = defaultdict(list)
    for path in files:
        is_result = is_dataset(path) or lineage_path(path) in entities
        if is_result and (made := inspector.provenance(path)):
            jobs[made.stage, job_name(made.target(path))].append((path, made))
    actions = []
    for (stage, name), members in jobs.items():
        provenance = members[-1][1]  # a job's last file has its whole run time
        label = f"{stage} {PurePosixPath(name).name.removesuffix('.nc')}"
        actions.append(
            crate.add_action(
                _software(crate, provenance),
                f"#{quote(label.replace(' ', '-', 1))}",
                object=[
                    study_file,
                    *(entities[used["path"]] for used in provenance.inputs.values()),
                ],
                result=[entities[path] for path, _ in members],
                properties={
                    "name": label,
                    "description": f"Parameters: {canonical_json(provenance.parameters)}",
                    "endTime": provenance.created,
                    "actionStatus": {"@id": "http://schema.org/CompletedActionStatus"},
                },
            )
        )
    _describe_root(crate, record, actions)
    metadata: dict[str, Any] = crate.metadata.generate()
    return metadata


def _file_properties(staged: Path, path: str) -> dict[str, str]:
    return {
        "name": PurePosixPath(path).name,
        "encodingFormat": _MEDIA_TYPES.get(PurePosixPath(path).suffix, "application/octet-stream"),
        "contentSize": str((staged / path).stat().st_size),
        "sha256": file_hash(staged / path),
    }


def _software(crate: ROCrate, provenance: Provenance) -> Any:
    """The installation that made a file. A study's files may stem from several."""
    versions = dict(provenance.versions)
    version = versions.pop("owc", "unknown")
    dirty = " with uncommitted changes" if provenance.git_dirty else ""
    libraries = ", ".join(f"{name} {number}" for name, number in sorted(versions.items()))
    description = f"Commit {provenance.git_commit}{dirty}; {libraries}."
    identifier = f"{SOFTWARE}{digest(version + description)[:10]}"
    return crate.get(identifier) or crate.add_jsonld(
        {
            "@id": identifier,
            "@type": "SoftwareApplication",
            "name": "owc",
            "softwareVersion": version,
            "description": description,
        }
    )


def _description(record: StudyRecord) -> str:
    return (
        f"The study {record.name}, computed with owc (open Wilson chains). Start with "
        f"{report_path(record.folder)}. In the unzipped folder, `owc audit` checks every result, "
        f"owc.open_study({record.folder!r}) opens the datasets, and "
        f"`owc reproduce --config {copy_path(record.folder)}` renews stale ones."
    )


def _describe_root(crate: ROCrate, record: StudyRecord, actions: list[Any]) -> None:
    def creative_work(identifier: str, name: str, **more: str) -> Any:
        return crate.add_jsonld({"@id": identifier, "@type": "CreativeWork", "name": name, **more})

    root = crate.root_dataset
    root["name"] = record.name
    root["description"] = _description(record)
    root["conformsTo"] = creative_work(_PROFILE, "Process Run Crate", version="0.5")
    root["citation"] = creative_work(
        _PAPER, "Open Wilson chains for quantum impurity models: Keeping track of all bath modes"
    )
    # RO-Crate demands a licence, and that of the results is not owc's to choose.
    root["license"] = creative_work(
        "#licence", "As deposited", description="That of the record which holds this archive."
    )
    root["mentions"] = actions
