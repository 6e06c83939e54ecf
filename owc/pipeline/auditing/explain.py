"""`owc.explain`: the tree from a figure, table or dataset down to its bath."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from owc.errors import InputError
from owc.pipeline.auditing.findings import printable
from owc.pipeline.auditing.repair import config_that_makes, reproduce_command, runnable_studies
from owc.pipeline.auditing.survey import Studies, is_archive, is_data_folder
from owc.pipeline.auditing.tracing import Examiner
from owc.pipeline.stages.registry import STAGES
from owc.store.layout import EXPORTS, Folder, canonical_json, format_number, is_dataset
from owc.store.studies import file_hash


@dataclass(frozen=True)
class Lineage:
    """A file and what it was made from. Printing it draws the tree."""

    file: str  # relative to the working folder
    stage: str  # this and the next three are empty for a file that cannot be read
    parameters: dict[str, Any]
    content_hash: str
    made: dict[str, Any]  # when, by which source, with which libraries, at what cost
    problems: tuple[str, ...]
    inputs: tuple["Lineage", ...]
    command: str | None = None  # that makes the file again; given for the top of the tree
    notes: tuple[str, ...] = ()  # in an archive, staleness

    @property
    def sound(self) -> bool:
        """Whether neither this file nor any below it has a problem."""
        return not self.problems and all(source.sound for source in self.inputs)

    def __str__(self) -> str:
        lines = [*_draw(self, "", "", set()), ""]
        if self.made:
            versions = ", ".join(f"{k} {v}" for k, v in self.made["versions"].items())
            dirty = " with uncommitted changes" if self.made["git_dirty"] else ""
            lines.append(f"Made {self.made['created']} at commit {self.made['git_commit']}{dirty}.")
            lines.append(f"Versions: {versions}.")
        if self.command:
            lines += ["To make it again:", f"  {self.command}"]
        else:
            lines.append("No study in its folder asks for it, so no command makes it again.")
        return "\n".join(map(printable, lines))


_MADE = (
    "modules",
    "created",
    "git_commit",
    "git_dirty",
    "source_fingerprint",
    "versions",
    "seed",
    "run_time_s",
    "peak_memory_mb",
)


def explain(file: str | Path) -> Lineage:
    """What made `file`, and what made that, with any damage or staleness on the way."""
    if not Path(file).is_file():
        raise InputError(f"{file} is not a file: need a dataset, table or figure made by owc")
    folder, path = _place(Path(file))
    studies = Studies.read(folder)
    examiner = Examiner(folder, studies)
    if examiner.provenance(path) is None and path not in studies.targets:
        reason = examiner.read(path).verdict.reason
        raise InputError(
            f"cannot explain {file}: {reason} (need a dataset, or a table or figure of a "
            "study; for a copy of a table or figure, run this in the folder that made it)"
        )
    tree = _trace(examiner, path, is_archive(folder), {})
    runnable = runnable_studies(folder, studies)
    owners = [name for name in studies.owners.get(path, []) if name in runnable]
    configs = [config_that_makes(path, folder, name, runnable[name]) for name in owners]
    if configs:
        return replace(tree, command=reproduce_command(folder, configs[:1], [path]))
    return replace(tree, command=tree.parameters.get("command"))


def _place(file: Path) -> tuple[Folder, str]:
    """The working folder that a file belongs to, and its path there."""
    for spelling in (Path(os.path.normpath(file.absolute())), file.resolve()):
        for parent in spelling.parents:
            inside = spelling.relative_to(parent).as_posix()
            if is_data_folder(parent):
                return Folder(parent.parent, parent), f"data/{inside}"
            if inside.startswith("figures/") and is_data_folder(parent / "data"):
                return Folder.at(parent), inside
    if not is_dataset(file) and (original := _original(Folder.at("."), file)):
        return Folder.at("."), original
    return Folder.at(file.parent), file.name


def _original(folder: Folder, copy: Path) -> str | None:
    """A table or figure that was copied out, as into a manuscript, is known by its bytes."""
    examiner, hashed = Examiner(folder, Studies.read(folder)), file_hash(copy)
    for path in examiner.studies.targets:
        provenance = None if is_dataset(path) else examiner.provenance(path)
        if provenance and provenance.content_hash == hashed:
            return path
    return None


def _trace(examiner: Examiner, path: str, archived: bool, known: dict[str, Lineage]) -> Lineage:
    """The tree below `path`. `known` holds the nodes made so far, as inputs are shared."""
    if path in known:
        return known[path]
    problems: list[str] = []
    notes: list[str] = []
    for found in examiner.findings(path):
        excused = archived and found.kind == "stale"
        (notes if excused else problems).append(f"{found.kind}: {found.detail}")
    provenance = examiner.provenance(path)
    target = provenance.target(path) if provenance else examiner.studies.targets.get(path)
    if provenance and not provenance.converged:
        problems.append(f"unconverged: {provenance.note}".removesuffix(": "))
    node = known[path] = Lineage(
        file=path,
        stage=target.stage if target else "",
        parameters=dict(target.params) if target else {},
        content_hash=provenance.content_hash if provenance else "",
        made={name: getattr(provenance, name) for name in _MADE} if provenance else {},
        problems=tuple(problems),
        notes=tuple(notes),
        inputs=(),  # entered before its inputs, so that a forged loop ends
    )
    sources = target.inputs.values() if target else ()
    inputs = tuple(_trace(examiner, source, archived, known) for source in sources)
    known[path] = replace(node, inputs=inputs)
    return known[path]


def _draw(node: Lineage, branch: str, indent: str, drawn: set[str]) -> Iterator[str]:
    if node.file in drawn:
        yield f"{branch}{node.file} (as above)"
        return
    drawn.add(node.file)
    yield branch + node.file
    bath = _bath(node)
    margin = indent + ("│ " if node.inputs or bath else "  ")
    yield from (margin + line for line in _facts(node))
    for number, source in enumerate(node.inputs, 1):
        last = number == len(node.inputs)
        branch, below = ("└─ ", "   ") if last else ("├─ ", "│  ")
        yield from _draw(source, indent + branch, indent + below, drawn)
    if bath:
        yield f"{indent}└─ bath: {bath}"


def _facts(node: Lineage) -> Iterator[str]:
    shown = {k: v for k, v in node.parameters.items() if k not in ("caption", "command")}
    if node.stage:
        settings = ", ".join(f"{key}={_spelt(value)}" for key, value in shown.items())
        yield f"{node.stage}: {settings}".removesuffix(": ")
    if node.made:
        yield (
            f"content {node.content_hash[:12]}, made in {node.made['run_time_s']:.3g} s by "
            f"{', '.join(node.made['modules']) or 'owc'} ({node.made['source_fingerprint'][:12]})"
        )
    yield from (f"PROBLEM {problem}" for problem in node.problems)
    yield from (f"note: {note}" for note in node.notes)


def _bath(node: Lineage) -> str:
    """The power law at the bottom of a tree. A table is a dataset, and so a node of its own."""
    if node.inputs or "s" not in node.parameters:
        return ""
    if node.stage not in (*STAGES, *EXPORTS):
        return ""
    return f"Γ(ω) = 2α ω^{_spelt(node.parameters['s'])} on [0, 1]"


def _spelt(value: Any) -> str:
    if isinstance(value, float):
        return format_number(value)
    return value if isinstance(value, str) else canonical_json(value)
