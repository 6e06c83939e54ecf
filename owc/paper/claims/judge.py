"""All verdicts on the paper, as JSON and as a Markdown table."""

import json
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import xarray as xr

from owc.paper.claims import chains, level_flow, oscillator, other_baths, spin_boson
from owc.paper.claims.evidence import Evidence
from owc.paper.claims.verdicts import CheckVerdict, ClaimVerdict, judge, tally
from owc.results import catalogue
from owc.results.selection import Fit

CLAIMS = tuple(
    claim
    for topic in (chains, other_baths, oscillator, spin_boson, level_flow)
    for claim in topic.CLAIMS
)


def judge_study(datasets: Sequence[xr.Dataset], fits: Sequence[Fit], study: str) -> dict[str, str]:
    """The text that the verdicts add to each file of a study's summary."""
    evidence = Evidence(datasets, fits)
    verdicts = [judge(claim, evidence) for claim in CLAIMS]
    return {
        catalogue.CLAIMS: _json(verdicts),
        catalogue.CLAIMS_TABLE: _markdown(verdicts, study),
        catalogue.RESULTS: f"Claims of the paper: {tally(verdicts)}.\n",
    }


def _json(verdicts: Sequence[ClaimVerdict]) -> str:
    """Each claim has the numbers of the check that decides it, and all of them under `checks`."""
    entries = [
        {
            "id": v.claim.id,
            "statement": v.claim.statement,
            "source": v.claim.source,
            **_entry(v.deciding),
            "checks": [_entry(check) for check in v.checks],
        }
        for v in verdicts
    ]
    return json.dumps(entries, indent=1, ensure_ascii=False, allow_nan=False) + "\n"


def _entry(judged: CheckVerdict) -> dict[str, Any]:
    """The numbers of the point that decides a check, and a count of all its points' verdicts."""
    check, point = judged.check, judged.deciding
    measured = check.measured
    if point.ours and len(judged.points) > 1:
        which = "best" if check.one_suffices else "worst"
        measured += f" ({which} of {len(judged.points)}: {point.ours.at})"
    return {
        "measured": measured,
        "paper": check.accepted.paper,
        "tolerance": str(check.accepted),
        "ours": point.ours and point.ours.value,
        "error": point.ours and point.ours.error,
        "verdict": point.verdict,
        "note": point.note,
        "points": Counter(point.verdict for point in judged.points),
    }


def _markdown(verdicts: Sequence[ClaimVerdict], study: str) -> str:
    header = ["claim", "verdict", "measured", "paper", "accepted", "ours", "error", "check"]
    rows = [header, ["---"] * len(header), *(row for v in verdicts for row in _rows(v))]
    table = "\n".join("| " + " | ".join(row) + " |" for row in rows)
    title = re.sub(r"([!-/:-@\[-`{-~])", r"\\\1", " ".join(study.split()))  # ASCII punctuation
    return f"# Claims of the paper, judged by the study {title}\n\n{tally(verdicts)}.\n\n{table}\n"


def _rows(verdict: ClaimVerdict) -> Iterator[list[str]]:
    """A row for each check; the first also has the claim."""
    claim = verdict.claim
    leading = [f"{claim.id}: {claim.statement} ({claim.source})", verdict.verdict]
    for entry in map(_entry, verdict.checks):
        cells = [
            *leading,
            entry["measured"],
            "" if entry["paper"] is None else f"{entry['paper']:.6g}",
            entry["tolerance"],
            entry["note"] or f"{entry['ours']:.6g}",
            "" if entry["note"] else f"{entry['error']:.1g}",
            entry["verdict"],
        ]
        yield [re.sub(r"([|*_<])", r"\\\1", cell) for cell in cells]
        leading = ["", ""]
