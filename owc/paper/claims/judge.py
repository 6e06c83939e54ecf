"""All verdicts on the paper, as JSON and as a Markdown table."""

import json
import re
from collections.abc import Iterator, Sequence
from typing import Any

import xarray as xr

from owc.paper.claims import chains, level_flow, oscillator, spin_boson
from owc.paper.claims.evidence import Evidence
from owc.paper.claims.verdicts import Finding, Verdict, judge, tally
from owc.results import catalogue
from owc.results.selection import Fit

CLAIMS = (*chains.CLAIMS, *oscillator.CLAIMS, *spin_boson.CLAIMS, *level_flow.CLAIMS)


def judge_study(datasets: Sequence[xr.Dataset], fits: Sequence[Fit], study: str) -> dict[str, str]:
    """The text that the verdicts add to each file of a study's summary."""
    evidence = Evidence(datasets, fits)
    verdicts = [judge(claim, evidence) for claim in CLAIMS]
    return {
        catalogue.CLAIMS: claims_json(verdicts),
        catalogue.CLAIMS_TABLE: claims_markdown(verdicts, study),
        catalogue.RESULTS: f"Claims of the paper: {tally(verdicts)}.\n",
    }


def claims_json(verdicts: Sequence[Verdict]) -> str:
    """Each claim has the numbers of the check that decides it, and all of them under `checks`."""
    entries = [
        {
            "id": v.claim.id,
            "statement": v.claim.statement,
            "source": v.claim.source,
            **_entry(v.deciding),
            "checks": [_entry(finding) for finding in v.findings],
        }
        for v in verdicts
    ]
    return json.dumps(entries, indent=1, ensure_ascii=False, allow_nan=False) + "\n"


def _entry(finding: Finding) -> dict[str, Any]:
    check, ours = finding.check, finding.ours
    return {
        "measured": check.measured,
        "paper": check.accepted.paper,
        "tolerance": str(check.accepted),
        "ours": ours and ours.value,
        "error": ours and ours.error,
        "verdict": finding.verdict,
        "note": finding.note,
    }


def claims_markdown(verdicts: Sequence[Verdict], study: str) -> str:
    header = ["claim", "verdict", "measured", "paper", "accepted", "ours", "error", "check"]
    rows = [header, ["---"] * len(header), *(row for v in verdicts for row in _rows(v))]
    table = "\n".join("| " + " | ".join(row) + " |" for row in rows)
    title = re.sub(r"([!-/:-@\[-`{-~])", r"\\\1", " ".join(study.split()))  # ASCII punctuation
    return f"# Claims of the paper, judged by the study {title}\n\n{tally(verdicts)}.\n\n{table}\n"


def _rows(verdict: Verdict) -> Iterator[list[str]]:
    """A row for each check; the first also has the claim."""
    claim = verdict.claim
    leading = [f"{claim.id}: {claim.statement} ({claim.source})", verdict.deciding.verdict]
    for finding in verdict.findings:
        accepted, ours = finding.check.accepted, finding.ours
        cells = [
            *leading,
            finding.check.measured,
            "" if accepted.paper is None else f"{accepted.paper:.6g}",
            str(accepted),
            f"{ours.value:.6g}" if ours else finding.note,
            f"{ours.error:.1g}" if ours else "",
            finding.verdict,
        ]
        yield [re.sub(r"([|*_<])", r"\\\1", cell) for cell in cells]
        leading = ["", ""]
