"""Starting Snakemake, and following it."""

import contextlib
import os
import queue
import re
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
from owc.errors import InputError
from owc.pipeline.running.folder import TEMPORARY, cache_variables
from owc.pipeline.running.orphans import STARTER
from owc.pipeline.running.profiles import sets_cores
from owc.pipeline.running.progress import Progress, Say
from owc.shipped import shipped

LOG = "logs/snakemake.log"
# In the environment: the schedule is written already; or else, the study to plan.
SCHEDULED, STUDY = "OWC_SCHEDULED", "OWC_STUDY"
EVENT = "owc-job:"  # starts a line about a job in Snakemake's output

# With one of these flags Snakemake runs no job, but prints something.
_LOOKING = re.compile(
    r"-[pkfFr]*n[pkfFrq]*|-[lSD]|-h|--(dry-?run|dag|rulegraph|filegraph|d3dag|lint|list.*|summary"
    r"|detailed-summary|report|help|version|unlock|print-compilation)(=.*)?"
)


@dataclass(frozen=True)
class Snakemake:
    """One way to call Snakemake on a working folder."""

    workdir: Path
    cores: int | None
    profile: Path | None
    arguments: Sequence[str]

    @property
    def only_looks(self) -> bool:
        return any(_LOOKING.fullmatch(word) for word in self.arguments)

    def command(self) -> list[str]:
        words = [sys.executable, "-P", "-m", "snakemake", f"--snakefile={shipped('Snakefile')}"]
        words.append(f"--workflow-profile={shipped('profiles', 'default')}")
        if self.profile:
            words.append(f"--profile={self.profile}")
        if self.cores or not (self.profile and sets_cores(self.profile)):
            words.append(f"--cores={self.cores or _available_cores()}")
        return [*words, *self.arguments]

    def look(self, config: str, say: Say) -> int:
        """Let Snakemake plan the study and print what the arguments ask for."""
        with self._start({STUDY: config}, say) as process:
            return process.wait()

    def run(self, progress: Progress) -> str | None:
        """Run the schedule. Returns the end of Snakemake's output if it failed."""
        tail: deque[str] = deque(maxlen=12)
        with self._start({SCHEDULED: "1"}, progress.say, subprocess.PIPE) as process:
            assert process.stdout
            for line in _lines(process.stdout, self.workdir / LOG):
                if line.startswith(EVENT):
                    progress.note(*line.rstrip("\n").split(" ", 2)[1:])
                elif line.strip():
                    tail.append(line)
                progress.tick()
            status = process.wait()
        if status == 2 and tail and tail[0].startswith(("usage:", " ")):
            complaint = tail[-1].partition("error: ")[2] or tail[-1]  # argparse's
            raise InputError(f"Snakemake refuses its arguments: {complaint.strip()}")
        return "".join(tail) or "it was killed" if status else None

    @contextlib.contextmanager
    def _start(
        self, variables: dict[str, str], say: Say, output: int | None = None
    ) -> Iterator["subprocess.Popen[bytes]"]:
        (self.workdir / TEMPORARY).mkdir(parents=True, exist_ok=True)
        environment = {**os.environ, **cache_variables(self.workdir), **source_variables()}
        environment |= variables | {
            STARTER: str(os.getpid()),
            "TMPDIR": str(self.workdir / TEMPORARY),
            # The nodes of a cluster take `python` from here.
            "PATH": os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()]),
        }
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
            process.wait(timeout=60)
    children += descendants() if process.poll() is None else []
    process.kill()
    process.wait()
    for child in children:
        with contextlib.suppress(psutil.Error):
            child.kill()
