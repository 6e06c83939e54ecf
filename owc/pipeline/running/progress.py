"""What a run says before and while its jobs run."""

import sys
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable

from owc.pipeline.running.triage import FORCED, Triage
from owc.pipeline.study.job import Job
from owc.store.verdict import abridged

MAX_LISTED = 20
SECONDS_BETWEEN_LINES = 10
SECONDS_WITHOUT_NEWS = 60

Say = Callable[[str], None]


def to_stderr(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


class JobProgress:
    """Suits a terminal and a log file alike: a line now and then, not one a job."""

    def __init__(self, jobs: Iterable[Job], say: Say) -> None:
        self._jobs = {job.path: job for job in jobs}
        self.say = say
        self._started = self._spoke = time.monotonic()
        self._news = False
        self._expected: set[str] = set()
        self.running: dict[str, Job] = {}
        self.finished: set[str] = set()
        self.failed: set[str] = set()

    def expect(self, paths: Iterable[str]) -> None:
        self._expected.update(paths)

    def note(self, event: str, path: str) -> None:
        """`event` is started, finished or failed. A failed job may be started again."""
        job = self._jobs[path]
        self._news = True
        self._expected.add(path)
        self.running.pop(path, None)
        if event == "started":
            self.running[path] = job
        elif event == "finished":
            self.finished.add(path)
            self.failed.discard(path)
        elif path not in self.failed:
            self.failed.add(path)
            self.say(f"The job {job.label} failed; its log is {job.log}")

    def tick(self) -> None:
        now = time.monotonic()
        if now - self._spoke < (SECONDS_BETWEEN_LINES if self._news else SECONDS_WITHOUT_NEWS):
            return
        self._spoke, self._news = now, False
        minutes, seconds = divmod(int(now - self._started), 60)
        line = f"{minutes:3}:{seconds:02}  {len(self.finished)} of {len(self._expected)} jobs done"
        running = abridged([job.label for job in self.running.values()], shown=1)
        self.say(f"{line}; running {running}" if running else line)


def listing(lines: list[str]) -> list[str]:
    """Indented, and cut short if there are many."""
    more = [f"and {len(lines) - MAX_LISTED} more"] * (len(lines) > MAX_LISTED)
    return [f"  {line}" for line in lines[:MAX_LISTED] + more]


def describe(found: Triage) -> str:
    """How much is to do, and why."""
    plan = found.plan
    counts = f"{found.count_to_do} jobs to do, {found.count_cached} cached"
    if found.left_out:
        counts += f", {len(found.left_out)} left out by Snakemake's arguments"
    lines = [*plan.notes(), f"Study {plan.source.study.name}: {counts}"]
    if found.to_do:
        cached = Counter(job.stage for job in plan.jobs if job.path not in found.to_do)
        chosen = found.to_do.keys() - found.left_out
        to_do = Counter(job.stage for job in plan.jobs if job.path in chosen)
        lines += [
            f"  {stage:<11} {to_do[stage]:5} to do {cached[stage]:6} cached"
            for stage in dict.fromkeys(job.stage for job in plan.jobs)
        ]
    lines += reasons(found)
    if found.kept:
        lines.append(f"{len(found.kept)} of the cached are stale, and kept by --keep-stale.")
    elif any(
        job.makes_dataset and verdict.state == "stale" and verdict != FORCED
        for job in plan.jobs
        if (verdict := found.to_do.get(job.path))
    ):
        lines.append(
            "Stale results whose values change go to set-aside/. To use them as they are, "
            "add --keep-stale."
        )
    return "\n".join(lines)


def reasons(found: Triage) -> list[str]:
    """Why files that exist are made again, and which are missing if the rest is there."""
    lines = [f"{path} is damaged: {reason}" for path, reason in found.damaged.items()]
    alike = defaultdict(list)
    begun = len(found.to_do) < len(found.plan.jobs)
    for job in found.plan.jobs:
        verdict = None if job.path in found.left_out else found.to_do.get(job.path)
        if verdict and verdict.state != "damaged" and (verdict.state != "missing" or begun):
            why = "missing" if verdict.state == "missing" else f"stale: {verdict.reason}"
            alike[job.stage, verdict.reason if verdict == FORCED else why].append(job)
    for (stage, why), jobs in alike.items():
        what = f"{len(jobs)} {stage} results are" if jobs[1:] else f"{jobs[0].label} is"
        lines.append(f"{what} {why}")
    return ["Because:", *listing(lines)] if lines else []
