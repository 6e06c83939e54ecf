"""How a measurement and a tolerance give a verdict."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from owc.summary.claims.evidence import Evidence, Measured, Missing

VERDICTS = REPRODUCED, DIFFERS, INCONCLUSIVE = "reproduced", "differs", "inconclusive"


@dataclass(frozen=True)
class Range:
    """The values that agree with the paper."""

    low: float = -math.inf
    high: float = math.inf

    def __str__(self) -> str:
        if math.isinf(self.low):
            return f"≤ {self.high:.8g}"
        return (
            f"≥ {self.low:.8g}" if math.isinf(self.high) else f"{self.low:.8g} to {self.high:.8g}"
        )

    def verdict(self, ours: Measured) -> str:
        """Our error bar must miss the range to differ. To agree it must lie inside the range, or
        touch a two-sided range that is at least as wide as itself."""
        low, high = ours.value - ours.error, ours.value + ours.error
        if high < self.low or low > self.high:
            return DIFFERS
        inside = self.low <= low and high <= self.high
        resolved = 2 * ours.error <= self.high - self.low < math.inf
        return REPRODUCED if inside or resolved else INCONCLUSIVE


def near(value: float, tolerance: float) -> Range:
    return Range(value - tolerance, value + tolerance)


@dataclass(frozen=True)
class Claim:
    id: str
    source: str  # where the paper says it
    statement: str  # in our words
    measured: str  # what our number is
    measure: Callable[[Evidence], Measured]
    accepted: Range
    paper: float | None = None  # the paper's value of what is measured, where it implies one


@dataclass(frozen=True)
class Verdict:
    claim: Claim
    verdict: str
    ours: Measured | None = None
    note: str = ""


def judge(claim: Claim, evidence: Evidence) -> Verdict:
    try:
        ours = claim.measure(evidence)
    except Missing as missing:
        return Verdict(claim, INCONCLUSIVE, note=str(missing))
    if not (math.isfinite(ours.value) and math.isfinite(ours.error)):
        return Verdict(claim, INCONCLUSIVE, note="the measurement is not finite")
    return Verdict(claim, claim.accepted.verdict(ours), ours)


def tally(verdicts: Sequence[Verdict]) -> str:
    return ", ".join(f"{sum(v.verdict == word for v in verdicts)} {word}" for word in VERDICTS)
