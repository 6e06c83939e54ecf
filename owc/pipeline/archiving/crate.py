"""The metadata of an archive: an RO-Crate in the Process Run Crate profile.

See https://w3id.org/ro/wfrun/process/0.5. Each job is a CreateAction, from its provenance.
Of its recommendations, a publisher and a URL for owc are left out, as neither is known here.
"""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path, PurePosixPath
from typing import Any
from urllib.parse import quote

from rocrate.rocrate import ROCrate

from owc.pipeline.archiving.authors import Author
from owc.pipeline.auditing.survey import SOFTWARE
from owc.results.report.graph import job_name
from owc.store.layout import canonical_json, digest, is_dataset, lineage_path
from owc.store.provenance import Provenance
from owc.store.studies import (
    StudyRecord,
    copy_path,
    file_hash,
    report_path,
)
from owc.store.verdict import Inspector

_PROFILE = "https://w3id.org/ro/wfrun/process/0.5"
_CRATE_VERSION = "1.1"  # the one that this profile extends
_TERMS = "https://w3id.org/ro/terms/workflow-run/context"  # for sha256
_PAPER = "https://doi.org/10.1103/PhysRevB.95.121115"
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


def metadata(
    record: StudyRecord, staged: Path, files: Sequence[str], authors: Sequence[Author]
) -> dict[str, Any]:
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
                    "description": _circumstances(provenance),
                    "endTime": provenance.created,
                    "actionStatus": "http://schema.org/CompletedActionStatus",
                },
            )
        )
    _describe_root(crate, record, actions)
    credited = [_credited(crate, author, n) for n, author in enumerate(authors, 1)]
    if credited:
        credit = credited if len(credited) > 1 else credited[0]  # as RO-Crate recommends
        crate.root_dataset["author"] = credit
        for action in actions if authors[0].ran_it else ():
            action["agent"] = credit
    generated: dict[str, Any] = crate.metadata.generate()
    return generated


def _file_properties(staged: Path, path: str) -> dict[str, str]:
    return {
        "name": PurePosixPath(path).name,
        "encodingFormat": _MEDIA_TYPES.get(PurePosixPath(path).suffix, "application/octet-stream"),
        "contentSize": str((staged / path).stat().st_size),
        "sha256": file_hash(staged / path),
    }


def _circumstances(provenance: Provenance) -> str:
    """A job's parameters, and the libraries that it loaded, which differ from stage to stage."""
    versions = sorted(provenance.versions.items())
    libraries = ", ".join(f"{name} {number}" for name, number in versions if name != "owc")
    return f"Parameters: {canonical_json(provenance.parameters)}. Run with {libraries}."


def _credited(crate: ROCrate, author: Author, number: int) -> Any:
    kind = "Person" if author.is_person else "Organization"
    entity = crate.add_jsonld(
        {"@id": author.address or f"#author-{number}", "@type": kind, "name": author.name}
    )
    if author.affiliation:
        identifier = f"#organisation-{digest(author.affiliation)[:10]}"
        entity["affiliation"] = crate.get(identifier) or crate.add_jsonld(
            {"@id": identifier, "@type": "Organization", "name": author.affiliation}
        )
    return entity


def _software(crate: ROCrate, provenance: Provenance) -> Any:
    """The owc that made a file. A study's files may stem from several commits."""
    version = provenance.versions.get("owc", "unknown")
    dirty = " with uncommitted changes" if provenance.git_dirty else ""
    commit = f"Commit {provenance.git_commit}{dirty}."
    identifier = f"{SOFTWARE}{digest(version + commit)[:10]}"
    return crate.get(identifier) or crate.add_jsonld(
        {
            "@id": identifier,
            "@type": "SoftwareApplication",
            "name": "owc",
            "softwareVersion": version,
            "description": commit,
        }
    )


def description(record: StudyRecord) -> str:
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
    root["description"] = description(record)
    root["conformsTo"] = creative_work(_PROFILE, "Process Run Crate", version="0.5")
    root["citation"] = creative_work(
        _PAPER, "Open Wilson chains for quantum impurity models: Keeping track of all bath modes"
    )
    # RO-Crate demands a licence, and that of the results is not owc's to choose.
    root["license"] = creative_work(
        "#licence", "As deposited", description="That of the record which holds this archive."
    )
    root["mentions"] = actions
