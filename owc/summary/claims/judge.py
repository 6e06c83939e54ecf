"""All verdicts on the paper, as JSON and as a Markdown table."""

import json
import re
from collections.abc import Sequence

import xarray as xr

from owc.summary.claims import chains, level_flow, oscillator, spin_boson
from owc.summary.claims.evidence import Evidence
from owc.summary.claims.verdicts import Verdict, judge, tally
from owc.summary.records import Fit

CLAIMS = (*chains.CLAIMS, *oscillator.CLAIMS, *spin_boson.CLAIMS, *level_flow.CLAIMS)


def judge_paper(datasets: Sequence[xr.Dataset], fits: Sequence[Fit]) -> list[Verdict]:
    evidence = Evidence(datasets, fits)
    return [judge(claim, evidence) for claim in CLAIMS]


def claims_json(verdicts: Sequence[Verdict]) -> str:
    entries = [
        {
            "id": v.claim.id,
            "statement": v.claim.statement,
            "paper": v.claim.paper,
            "ours": v.ours and v.ours.value,
            "error": v.ours and v.ours.error,
            "verdict": v.verdict,
            "measured": v.claim.measured,
            "tolerance": str(v.claim.accepted),
            "source": v.claim.source,
            "note": v.note,
        }
        for v in verdicts
    ]
    return json.dumps(entries, indent=1, ensure_ascii=False, allow_nan=False) + "\n"


def claims_markdown(verdicts: Sequence[Verdict], study: str) -> str:
    header = ["id", "the paper says", "measured", "paper", "accepted", "ours", "error", "verdict"]
    rows = [header, ["---"] * len(header), *(_row(verdict) for verdict in verdicts)]
    table = "\n".join("| " + " | ".join(row) + " |" for row in rows)
    title = re.sub(r"([!-/:-@\[-`{-~])", r"\\\1", " ".join(study.split()))  # ASCII punctuation
    return f"# Claims of the paper, judged by the study {title}\n\n{tally(verdicts)}.\n\n{table}\n"


def _row(verdict: Verdict) -> list[str]:
    claim, ours = verdict.claim, verdict.ours
    cells = [
        claim.id,
        f"{claim.statement} ({claim.source})",
        claim.measured,
        "" if claim.paper is None else f"{claim.paper:.6g}",
        str(claim.accepted),
        f"{ours.value:.6g}" if ours else verdict.note,
        f"{ours.error:.1g}" if ours else "",
        verdict.verdict,
    ]
    return [re.sub(r"([|*_<])", r"\\\1", cell) for cell in cells]
