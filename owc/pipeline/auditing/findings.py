"""What an audit finds, and how it is printed."""

from collections import Counter
from dataclasses import dataclass

# Honest outcomes: they come out the same when run again, and what is made from them says so.
SHORTFALLS = ("unconverged", "unstable")


@dataclass(frozen=True)
class Finding:
    file: str  # relative to the folder that was audited
    kind: str  # docs/provenance.md lists the kinds
    detail: str

    def __str__(self) -> str:
        return printable(f"{self.file}: {self.kind}: {self.detail}")


@dataclass(frozen=True)
class Audit:
    """The outcome of `owc.audit`. The folder can be trusted if `problems` is empty."""

    checked: int  # files
    recomputed: tuple[str, ...]
    problems: tuple[Finding, ...]
    notes: tuple[Finding, ...]  # worth knowing, but no fault of the data
    repair: str | None  # a shell command, if one can mend any of the problems

    def __str__(self) -> str:
        lines = [*(f"note: {note}" for note in self.notes), *map(str, self.problems)]
        if lines:
            lines.append("")
        lines.append(self._summary())
        if any(problem.kind == "unconverged" for problem in self.problems):
            lines.append(
                "An unconverged result comes out the same when run again: in the study, loosen its "
                "tolerance, do as its note says, or mark its grid expect_unconverged: true."
            )
        if any(problem.kind == "stale" for problem in self.problems):
            lines.append(
                "A stale result is intact, but other code made it. It still opens, --recompute "
                "tests it against today's code, and owc reproduce --keep-stale uses it as it is."
            )
        if self.repair:
            lines += ["To repair:", f"  {self.repair}"]
        return "\n".join(lines)

    def _summary(self) -> str:
        done = f"Checked {counted(self.checked, 'file')}"
        if self.recomputed:
            done += f" and recomputed {counted(len(self.recomputed), 'dataset')}"
        if not self.problems:
            return f"{done}: no problems."
        kinds = Counter(problem.kind for problem in self.problems).most_common()
        tally = ", ".join(f"{count} {kind}" for kind, count in kinds)
        return f"{done}: {counted(len(self.problems), 'problem')} ({tally})."


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def printable(text: str) -> str:
    """Names come from whoever made the folder, and must not steer the reader's terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
