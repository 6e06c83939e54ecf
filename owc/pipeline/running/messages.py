"""What a run says before it starts: how much is to do, and why."""

from collections import Counter, defaultdict

from owc.pipeline.running.triage import Triage

MAX_LISTED = 20


def listing(lines: list[str]) -> list[str]:
    """Indented, and cut short if there are many."""
    more = [f"and {len(lines) - MAX_LISTED} more"] * (len(lines) > MAX_LISTED)
    return [f"  {line}" for line in lines[:MAX_LISTED] + more]


def describe(found: Triage) -> str:
    plan = found.plan
    cached = len(plan.jobs) - len(found.to_do)
    lines = plan.notes()
    lines.append(f"Study {plan.source.study.name}: {len(found.to_do)} jobs to do, {cached} cached")
    if found.to_do:
        total = Counter(job.stage for job in plan.jobs)
        to_do = Counter(job.stage for job in plan.jobs if job.path in found.to_do)
        lines += [
            f"  {stage:<10} {to_do[stage]:6} to do {count - to_do[stage]:6} cached"
            for stage, count in total.items()
        ]
    return "\n".join(lines + reasons(found))


def reasons(found: Triage) -> list[str]:
    """Why files that exist are made again, and which are missing if the rest is there."""
    lines = [f"{path} is damaged: {reason}" for path, reason in found.damaged.items()]
    alike = defaultdict(list)
    begun = len(found.to_do) < len(found.plan.jobs)
    for job in found.plan.jobs:
        verdict = found.to_do.get(job.path)
        if verdict and verdict.state != "damaged" and (verdict.state != "missing" or begun):
            why = "missing" if verdict.state == "missing" else f"stale: {verdict.reason}"
            alike[job.stage, why].append(job)
    for (stage, why), jobs in alike.items():
        what = f"{len(jobs)} {stage} results are" if jobs[1:] else f"{jobs[0].label} is"
        lines.append(f"{what} {why}")
    return ["Because:", *listing(lines)] if lines else []
