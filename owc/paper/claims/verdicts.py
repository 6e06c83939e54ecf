"""How measurements and tolerances give a verdict."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

import numpy as np

from owc.paper.claims.evidence import Evidence, Measured, Missing
from owc.results.labels import describe

REPRODUCED, DIFFERS, INCONCLUSIVE = "reproduced", "differs", "inconclusive"
_WORST_FIRST = (DIFFERS, INCONCLUSIVE, REPRODUCED)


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

    def margin(self, ours: Measured) -> float:
        """How far inside the range our whole error bar lies; negative if it sticks out."""
        return min(ours.value - self.low, self.high - ours.value) - ours.error

    def verdict(self, ours: Measured) -> str:
        """Our whole error bar must lie inside the range to agree, and outside it to differ."""
        if self.margin(ours) >= 0:
            return REPRODUCED
        return DIFFERS if self.margin(ours) + 2 * ours.error < 0 else INCONCLUSIVE


def near(paper: float, tolerance: float) -> Range:
    """For a value that the paper gives."""
    return Range(paper - tolerance, paper + tolerance, paper)


def vanishing(tolerance: float) -> Range:
    """For the size of something that the paper says is zero."""
    return Range(high=tolerance, paper=0)


@dataclass(frozen=True)
class Check:
    """`measure(evidence, **case)` gives one point or several, for each case that `over` spans."""

    measured: str  # what our number is
    measure: Callable[..., Measured | Sequence[Measured]]
    accepted: Range
    over: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    one_suffices: bool = False  # the paper says that this happens somewhere, not everywhere


@dataclass(frozen=True)
class Claim:
    id: str
    source: str  # where the paper says it
    statement: str  # in our words
    checks: Sequence[Check]


@dataclass(frozen=True)
class PointVerdict:
    verdict: str
    ours: Measured | None = None
    note: str = ""  # why there is no measurement


@dataclass(frozen=True)
class CheckVerdict:
    check: Check
    points: Sequence[PointVerdict]

    @property
    def deciding(self) -> PointVerdict:
        """The worst point, or the best where one suffices. Each was judged on its own."""

        def rank(point: PointVerdict) -> tuple[int, float]:
            margin = self.check.accepted.margin(point.ours) if point.ours else -math.inf
            return _WORST_FIRST.index(point.verdict), margin

        return (max if self.check.one_suffices else min)(self.points, key=rank)


@dataclass(frozen=True)
class ClaimVerdict:
    claim: Claim
    checks: Sequence[CheckVerdict]

    @property
    def deciding(self) -> CheckVerdict:
        """A claim fares as its worst check does. Among equals the first speaks for it."""
        return min(self.checks, key=lambda check: _WORST_FIRST.index(check.deciding.verdict))

    @property
    def verdict(self) -> str:
        return self.deciding.deciding.verdict


def judge(claim: Claim, evidence: Evidence) -> ClaimVerdict:
    with np.errstate(all="ignore"):  # what is not finite is judged as such
        checks = [CheckVerdict(check, list(_points(check, evidence))) for check in claim.checks]
    return ClaimVerdict(claim, checks)


def _points(check: Check, evidence: Evidence) -> Iterator[PointVerdict]:
    for values in product(*check.over.values()):
        case = dict(zip(check.over, values, strict=True))
        try:
            found = check.measure(evidence, **case)
            if not found:
                raise Missing("the chain is too short")
        except Missing as missing:
            yield PointVerdict(INCONCLUSIVE, note=str(missing))
            continue
        for ours in [found] if isinstance(found, Measured) else found:
            if math.isfinite(ours.value) and math.isfinite(ours.error):
                at = ", ".join(filter(None, [describe(case, list(case)), ours.at]))
                yield PointVerdict(check.accepted.verdict(ours), replace(ours, at=at))
            else:
                yield PointVerdict(INCONCLUSIVE, note="the measurement is not finite")


def tally(verdicts: Sequence[ClaimVerdict]) -> str:
    count = [verdict.verdict for verdict in verdicts].count
    differ = DIFFERS if count(DIFFERS) == 1 else "differ"
    return (
        f"{count(REPRODUCED)} {REPRODUCED}, {count(DIFFERS)} {differ}, "
        f"{count(INCONCLUSIVE)} {INCONCLUSIVE}"
    )
