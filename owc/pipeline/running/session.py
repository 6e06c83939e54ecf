"""The Snakefile's side of a run. For plain `snakemake` it does what `owc reproduce` would."""

import logging
import os
import signal
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from snakemake import benchmark
from snakemake.exceptions import WorkflowError
from snakemake.logging import logger

from owc.errors import InputError
from owc.pipeline.running import launch
from owc.pipeline.running.folder import lock
from owc.pipeline.running.progress import describe, to_stderr
from owc.pipeline.running.schedule import JobSchedule
from owc.pipeline.running.worker import SERVER, STARTER, end_with_starter

_FASTEST_LOCAL_RATE = 100  # jobs a second: Snakemake's default limit, which no local run reaches
_SECONDS_BETWEEN_SAMPLES = 5.0  # of a worker's memory, which counts only if the server refuses it


class Session:
    """Where the schedule comes from, and what happens before and after the jobs."""

    def __init__(self, config: Mapping[str, Any], configfiles: list[Path], main: bool) -> None:
        if main:
            end_with_starter()
        else:  # a job that was submitted must run in its own allocation
            os.environ.pop(SERVER, None)
        self._workdir = Path.cwd()
        self._events = _JobEvents(forward=main and launch.SCHEDULED in os.environ)
        self._plain = main and launch.SCHEDULED not in os.environ
        if self._plain:
            named = configfiles[-1] if configfiles else os.environ.get(launch.STUDY, "paper")
            keep_stale = str(config.get("keep_stale", os.environ.get(launch.KEEP_STALE)))
            with _briefly():
                self._plan(str(config.get("study", named)), keep_stale.lower() in ("true", "1"))
        else:  # started by `owc reproduce`, or on a node of a cluster
            self.schedule = JobSchedule.read(self._workdir)
            self._busy = bool(self.schedule.to_do)
        if main:
            logger.addHandler(self._events)
        if self._events.forward:
            signal.signal(signal.SIGINT, _interrupt_once)
        os.environ.update(launch.source_variables() | {STARTER: str(os.getpid())})

    def _plan(self, config: str, keep_stale: bool) -> None:
        # Imported here, as the nodes of a cluster need none of it.
        from owc.pipeline.running.arguments import own_request
        from owc.pipeline.running.triage import needs_upkeep, triage
        from owc.pipeline.study.plan import plan_study

        plan = plan_study(config, self._workdir)
        request = own_request(sys.argv[1:])
        forced = request.forced(plan.jobs)
        self._found = triage(plan, self._workdir, keep_stale=keep_stale, forced=forced)
        self.schedule = JobSchedule(self._found.plan.jobs, frozenset(self._found.to_do))
        self._busy = bool(self._found.to_do) or needs_upkeep(self._found, self._workdir)
        if launch.STUDY not in os.environ:
            to_stderr(describe(self._found))
            if request.misses_start and self._found.to_do:
                to_stderr("With only some jobs selected, add -R start, or stale results will stay.")

    def targets(self) -> list[str]:
        return self.schedule.targets() + [self.schedule.start] * self._busy

    def start(self) -> None:
        if self._plain:
            from owc.pipeline.running.prepare import prepare, record_study
            from owc.pipeline.running.replacing import settle

            with _briefly():
                self._lock = lock(self._workdir)
                self._replaced = settle(self._workdir)
                prepare(self._found, self.schedule, self._workdir, to_stderr)
                record_study(self._found, self._workdir, to_stderr)

    def finish(self, succeeded: bool) -> None:
        if self._plain:
            from owc.pipeline.running.outcome import conclude
            from owc.pipeline.running.replacing import settle

            with _briefly():
                replaced = (*self._replaced, *settle(self._workdir))
                outcome = conclude(self._found, self._workdir, self._events.failed, to_stderr)
            print(replace(outcome, replaced=replaced), flush=True)
            # Jobs are left undone on purpose when targets are named on the command line.
            if succeeded and any(problem.kind != "not done" for problem in outcome.problems):
                raise WorkflowError("not every result can be trusted: see the list above")


def stop_polling(workflow: Any) -> None:
    """Spare a local run the timers that Snakemake has no setting for: a tenth of its CPU time.

    With a limit on the rate of jobs, each job that ends leaves a timer that runs the scheduler
    every second from then on. And each sample for a benchmark file lists all processes.
    """
    limiter = workflow.scheduler.job_rate_limiter
    idle = limiter and limiter.max_jobs >= _FASTEST_LOCAL_RATE * limiter.timespan
    if workflow.local_exec and idle:
        workflow.scheduler.job_rate_limiter = None
    if SERVER in os.environ:
        benchmark.BENCHMARK_INTERVAL_SHORT = _SECONDS_BETWEEN_SAMPLES


class _JobEvents(logging.Handler):
    """Follows Snakemake's log records, and tells `owc reproduce` of each job's start and end."""

    def __init__(self, forward: bool) -> None:
        super().__init__()
        self.forward = forward
        self.failed: set[str] = set()
        self._paths: dict[int, str] = {}

    def emit(self, record: logging.LogRecord) -> None:
        fields = vars(record)
        kind = {"job_info": "started", "job_finished": "finished", "job_error": "failed"}.get(
            fields.get("event") or ""
        )
        number = fields.get("jobid", fields.get("job_id"))
        if kind == "started" and fields["log"]:
            self._paths[fields["jobid"]] = str(fields["output"][0])
        if kind and number in self._paths:
            path = self._paths[number]
            (self.failed.add if kind == "failed" else self.failed.discard)(path)
            if self.forward:
                os.write(1, f"\n{launch.EVENT} {kind} {path}\n".encode())


def _interrupt_once(*_: object) -> None:
    """Ctrl-C comes from the terminal and from owc; the second would stop the cancelling."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    raise KeyboardInterrupt


@contextmanager
def _briefly() -> Iterator[None]:
    """Snakemake shows a WorkflowError without a traceback."""
    try:
        yield
    except (InputError, OSError) as error:
        raise WorkflowError(str(error)) from None
