"""Progress that suits a terminal and a log file alike: a line now and then, not one a job."""

import sys
import time
from collections.abc import Callable, Iterable

from owc.pipeline.study.job import Job
from owc.store.verdict import abridged

SECONDS_BETWEEN_LINES = 10
SECONDS_WITHOUT_NEWS = 60

Say = Callable[[str], None]


def to_stderr(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


class Progress:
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
