"""How measurements and tolerances give a verdict."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from owc.paper.claims.evidence import Evidence, Measured, Missing

VERDICTS = REPRODUCED, DIFFERS, INCONCLUSIVE = "reproduced", "differs", "inconclusive"


@dataclass(frozen=True)
class Range:
    """The values that agree with the paper, and the paper's own where it gives or implies one."""

    low: float = -math.inf
    high: float = math.inf
    paper: float | None = None

    def __str__(self) -> str:
        if math.isinf(self.low):
            return f"≤ {self.high:.8g}"
        if math.isinf(self.high):
            return f"≥ {self.low:.8g}"
        return f"{self.low:.8g} to {self.high:.8g}"

    def verdict(self, ours: Measured) -> str:
        """Our error bar must miss the range to differ. To agree it must lie inside the range, or
        touch a two-sided range that is at least as wide as itself."""
        low, high = ours.value - ours.error, ours.value + ours.error
        if high < self.low or low > self.high:
            return DIFFERS
        inside = self.low <= low and high <= self.high
        resolved = 2 * ours.error <= self.high - self.low < math.inf
        return REPRODUCED if inside or resolved else INCONCLUSIVE


def near(paper: float, tolerance: float) -> Range:
    return Range(paper - tolerance, paper + tolerance, paper)


def vanishing(tolerance: float) -> Range:
    """For the size of something that the paper says is zero."""
    return Range(high=tolerance, paper=0)


@dataclass(frozen=True)
class Check:
    measured: str  # what our number is
    measure: Callable[[Evidence], Measured]
    accepted: Range


@dataclass(frozen=True)
class Claim:
    id: str
    source: str  # where the paper says it
    statement: str  # in our words
    checks: Sequence[Check]


@dataclass(frozen=True)
class Finding:
    check: Check
    verdict: str
    ours: Measured | None = None
    note: str = ""  # why there is no measurement


@dataclass(frozen=True)
class Verdict:
    claim: Claim
    findings: Sequence[Finding]

    @property
    def deciding(self) -> Finding:
        """A claim fares as its worst check does. Among equals the first speaks for it."""
        worst_first = (DIFFERS, INCONCLUSIVE, REPRODUCED)
        return min(self.findings, key=lambda finding: worst_first.index(finding.verdict))


def judge(claim: Claim, evidence: Evidence) -> Verdict:
    return Verdict(claim, [_apply(check, evidence) for check in claim.checks])


def _apply(check: Check, evidence: Evidence) -> Finding:
    try:
        ours = check.measure(evidence)
    except Missing as missing:
        return Finding(check, INCONCLUSIVE, note=str(missing))
    if not (math.isfinite(ours.value) and math.isfinite(ours.error)):
        return Finding(check, INCONCLUSIVE, note="the measurement is not finite")
    return Finding(check, check.accepted.verdict(ours), ours)


def tally(verdicts: Sequence[Verdict]) -> str:
    words = [verdict.deciding.verdict for verdict in verdicts]
    text = ", ".join(f"{words.count(word)} {word}" for word in VERDICTS)
    return text if words.count("differs") == 1 else text.replace("differs", "differ")
