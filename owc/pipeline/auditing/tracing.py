"""Integrity, staleness and lineage: all that an audit can tell from hashes."""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from dataclasses import replace

from owc.errors import InputError
from owc.pipeline.auditing.findings import Finding
from owc.pipeline.auditing.survey import Studies, unreadable
from owc.store.layout import Folder
from owc.store.verdict import SOUND, Inspection, Inspector, Verdict, read_lineage

_KINDS = {"missing": "missing", "stale": "stale", "input changed": "lineage"}


class Examiner(Inspector):
    """An inspector that goes on past a file it cannot read, and can do without the figures."""

    def __init__(self, folder: Folder, studies: Studies, with_figures: bool = True) -> None:
        super().__init__(folder)
        self.studies, self.with_figures = studies, with_figures

    def _read(self, path: str) -> Inspection:
        try:
            if self.with_figures or not path.startswith("figures/"):
                return super()._read(path)
            if provenance := read_lineage(self.folder, path):
                return Inspection(provenance, provenance.content_hash, SOUND)
            return Inspection(None, None, Verdict("missing", "there is no record of its making"))
        except InputError as error:
            found = unreadable(path, error)
            return Inspection(None, None, Verdict("damaged", found.detail, found.kind))

    def findings(self, path: str) -> Iterator[Finding]:
        """What is wrong with one file, judged as its study would, or else by its own account."""
        reading = self.read(path)
        if reading.provenance is None and reading.verdict.state == "stale":
            kind = "lineage" if path in self.studies.owners else "foreign"
            yield Finding(path, kind, reading.verdict.reason)
            return
        faults: Iterable[Verdict] = [reading.verdict]
        if reading.provenance:
            own = reading.provenance.target(path)
            # A record may name modules that have moved since; the file knows which made it.
            faults = self.faults(replace(self.studies.targets.get(path, own), modules=own.modules))
        for fault in faults:
            yield Finding(path, fault.damage or _KINDS[fault.state], fault.reason)

    def inputs(self, path: str) -> list[str]:
        provenance = self.provenance(path)
        return list(provenance.target(path).inputs.values()) if provenance else []

    def with_inputs(self, paths: Iterable[str]) -> list[str]:
        """`paths` and all that they were made from, each once."""
        found = list(dict.fromkeys(paths))
        known = set(found)
        for path in found:  # the list grows while it is read
            new = sorted(set(self.inputs(path)) - known)
            known.update(new)
            found.extend(new)
        return found

    def downstream(self, paths: Iterable[str], problems: Iterable[Finding]) -> Iterator[Finding]:
        """The files that have no fault of their own but were made from one that has."""
        users = defaultdict(list)
        for path in paths:
            for source in self.inputs(path):
                users[source].append(path)
        causes = {problem.file: problem for problem in reversed(list(problems))}
        waiting = deque(sorted(causes))
        while waiting:
            source = waiting.popleft()
            for user in users[source]:
                if user not in causes:
                    cause = causes[user] = causes[source]
                    waiting.append(user)
                    yield Finding(user, "lineage", f"it rests on {cause.file} ({cause.kind})")
