"""Starting Snakemake, and following it."""

import contextlib
import os
import queue
import signal
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import owc
from owc.pipeline.running import preloading
from owc.pipeline.running.arguments import START, SnakemakeRequest
from owc.pipeline.running.folder import TEMPORARY, cache_variables
from owc.pipeline.running.profiles import VARIABLE, SnakemakeProfile
from owc.pipeline.running.progress import JobProgress, Say
from owc.pipeline.running.worker import STARTER
from owc.shipped import shipped

LOG = "logs/snakemake.log"
# In the environment: the schedule is written already; or else, the study to plan, and how.
SCHEDULED, STUDY, KEEP_STALE = "OWC_SCHEDULED", "OWC_STUDY", "OWC_KEEP_STALE"
EVENT = "owc-job:"  # starts a line about a job in Snakemake's output
# The command `snakemake`, but looking for garbage less often: that is a quarter of its start-up.
_SNAKEMAKE = (
    "import gc, sys; gc.set_threshold(10**5); del sys.argv[0]; import snakemake.cli as c; c.main()",
    "snakemake",
)
_LINES_OF_AN_ERROR = 12
_SECONDS_TO_CANCEL = 60


@dataclass(frozen=True)
class Snakemake:
    """One way to call Snakemake on a working folder."""

    workdir: Path
    cores: int | None
    profile: SnakemakeProfile | None
    arguments: Sequence[str]
    request: SnakemakeRequest  # what the arguments and the profile ask for

    @property
    def notice(self) -> str:
        """To end an error with, if a profile that the user did not name may be its cause."""
        return f". {self.profile.notice}" if self.profile and self.profile.notice else ""

    def command(self) -> list[str]:
        words = [sys.executable, "-P", "-c", *_SNAKEMAKE, f"--snakefile={shipped('Snakefile')}"]
        words.append(f"--workflow-profile={shipped('profiles', 'default')}")
        if self.profile:
            words.append(f"--profile={self.profile.file}")
        if self.cores or not self.request.sets_cores:
            words.append(f"--cores={self.cores or _available_cores()}")
        words += self.arguments
        if self.request.misses_start:
            words += ["--forcerun", START, *sorted(self.request.force)]
        if self.request.quiet and not self.request.only_looks:
            # Its output goes to the log anyway, and a quiet Snakemake does not tell when jobs end.
            words.append("--quiet=host")
        return words

    def look(self, config: str, keep_stale: bool, say: Say) -> int:
        """Let Snakemake plan the study and print what the arguments ask for."""
        variables = {STUDY: config, KEEP_STALE: str(keep_stale)}
        with self._start(self._environment() | variables, say) as process:
            return process.wait()

    def run(self, progress: JobProgress, jobs: int) -> str | None:
        """Run the `jobs` that are to do. Returns the end of Snakemake's output if it failed."""
        tail: deque[str] = deque(maxlen=_LINES_OF_AN_ERROR)
        environment = self._environment() | {SCHEDULED: "1"}
        with (
            preloading.server(self.workdir, environment, jobs) as variables,
            self._start(environment | variables, progress.say, subprocess.PIPE) as process,
        ):
            assert process.stdout
            for line in _lines(process.stdout, self.workdir / LOG):
                if line.startswith(EVENT):
                    progress.note(*line.rstrip("\n").split(" ", 2)[1:])
                elif line.strip():
                    tail.append(line)
                    if self.request.verbose:
                        progress.say(line.rstrip())
                progress.tick()
            status = process.wait()
        return "".join(tail) or "it was killed" if status else None

    def _environment(self) -> dict[str, str]:
        (self.workdir / TEMPORARY).mkdir(parents=True, exist_ok=True)
        inherited = {name: value for name, value in os.environ.items() if name != VARIABLE}
        return {
            **inherited,
            **cache_variables(self.workdir),
            **source_variables(),
            STARTER: str(os.getpid()),
            "TMPDIR": str(self.workdir / TEMPORARY),
            # The nodes of a cluster take `python` from here.
            "PATH": os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()]),
        }

    @contextlib.contextmanager
    def _start(
        self, environment: dict[str, str], say: Say, output: int | None = None
    ) -> Iterator["subprocess.Popen[bytes]"]:
        process = subprocess.Popen(
            self.command(),
            cwd=self.workdir,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output and subprocess.STDOUT,
        )
        try:
            yield process
        finally:
            if process.poll() is None:
                if gently := bool(self.profile or self.arguments):
                    say("Waiting up to a minute for Snakemake to cancel its jobs.")
                _stop(process, gently)


def source_variables() -> dict[str, str]:
    """In a checkout, make the processes we start import this owc, whichever is installed."""
    root = Path(owc.__file__).resolve().parents[1]
    if root != shipped():
        return {}
    paths = [str(root), *filter(None, os.environ.get("PYTHONPATH", "").split(os.pathsep))]
    return {"PYTHONPATH": os.pathsep.join(dict.fromkeys(paths))}


def _available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _lines(stream: IO[bytes], log: Path) -> Iterator[str]:
    """The lines of a stream, copied to a log, and an empty one for each second of silence."""
    lines: queue.SimpleQueue[str | None] = queue.SimpleQueue()
    log.parent.mkdir(exist_ok=True)
    copy = log.open("ab", buffering=0)

    def read() -> None:
        with stream, copy:
            for line in stream:
                lines.put(line.decode(errors="replace"))
                if not line.startswith(EVENT.encode()):
                    with contextlib.suppress(OSError):  # on a full disk, keep following the jobs
                        copy.write(line)
        lines.put(None)

    threading.Thread(target=read, daemon=True).start()
    while True:
        try:
            if (line := lines.get(timeout=1)) is None:
                return
            yield line
        except queue.Empty:
            yield ""


def _stop(process: "subprocess.Popen[bytes]", gently: bool) -> None:
    """End Snakemake and its jobs. `gently` gives it time to cancel what it has submitted."""
    import psutil

    def descendants() -> list[psutil.Process]:
        with contextlib.suppress(psutil.Error):
            return list(psutil.Process(process.pid).children(recursive=True))
        return []

    children = descendants()
    if gently:
        process.send_signal(signal.SIGINT)
        for child in children:  # Snakemake would wait for local jobs to end by themselves
            with contextlib.suppress(psutil.Error):
                if "owc.pipeline.running.worker" in child.cmdline():
                    child.kill()
        with contextlib.suppress(subprocess.TimeoutExpired, KeyboardInterrupt):
            process.wait(timeout=_SECONDS_TO_CANCEL)
    children += descendants() if process.poll() is None else []
    process.kill()
    process.wait()
    for child in children:
        with contextlib.suppress(psutil.Error):
            child.kill()
