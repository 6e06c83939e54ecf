"""One process imports the libraries, and each local job is a fork of it.

Importing NumPy, SciPy, xarray and Matplotlib takes longer than most jobs do. So `owc reproduce`
starts this server beside Snakemake, and the worker that Snakemake starts only hands its job over:

    owc reproduce ─┬─ snakemake ── worker ┐ the job's path and log go one way,
                   └─ server ───── fork   ┘ the exit status the other

Each job still has a process of its own, which ends if its worker does. A worker that the server
does not take runs the job itself, as it always does on a cluster's nodes and outside Linux.
"""

import contextlib
import csv
import gc
import io
import os
import secrets
import select
import signal
import socket
import struct
import subprocess
import sys
import threading
from collections.abc import Iterator, Mapping
from importlib import import_module
from pathlib import Path
from typing import Any, NoReturn

from owc.pipeline.running import worker
from owc.pipeline.running.schedule import JobSchedule
from owc.pipeline.study.job import Job
from owc.store.atomic import write_atomically
from owc.store.fingerprint import source_hashes

# For fewer jobs, a server would import no less than the jobs themselves.
FEWEST_JOBS = 3
_SECONDS_TO_END = 10
_LONGEST_PATH = 4096
# For glibc: keep freed arrays for the next ones, whose pages would otherwise be faulted in anew.
_KEEP_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**26)}
# The columns of a benchmark file that describe the worker, and that nobody measured for the fork.
_UNMEASURED = ("max_vms", "max_uss", "max_pss", "io_in", "io_out", "mean_load")


@contextlib.contextmanager
def server(workdir: Path, environment: Mapping[str, str], jobs: int) -> Iterator[dict[str, str]]:
    """Serve the scheduled jobs for a while. Gives the variables that lead workers to the server."""
    # An abstract socket leaves no file behind, and no other machine can reach it.
    name = f"owc-{secrets.token_hex(16)}"
    process = None
    if sys.platform == "linux" and jobs >= FEWEST_JOBS:
        with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX) as listener:
            listener.bind(f"\0{name}")
            listener.listen(socket.SOMAXCONN)
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, str(listener.fileno())],
                cwd=workdir,
                env=_KEEP_MEMORY | dict(environment),
                pass_fds=[listener.fileno()],
                stdin=subprocess.PIPE,  # it ends when this is closed, as by our death
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,  # whatever stops it, the workers meet again and log
            )
    try:
        yield {worker.SERVER: name} if process else {}
    finally:
        if process:
            try:
                process.communicate(timeout=_SECONDS_TO_END)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()


def _serve(listener: socket.socket) -> None:
    """Fork a job for each worker that connects, until standard input is closed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # on Ctrl-C the workers end, and their forks too
    workdir = Path.cwd()
    worker.set_environment(workdir)
    schedule = JobSchedule.read(workdir)
    jobs = {job.path: job for job in schedule.jobs if job.path in schedule.to_do}
    sources = {modules: source_hashes(*modules) for modules in {j.modules for j in jobs.values()}}
    _preload({module for hashes in sources.values() for module in hashes})
    running: dict[int, Job] = {}
    usage: dict[str, Any] = {}  # by the job's benchmark file

    def reap(options: int) -> None:
        while running and (ended := os.wait4(-1, options))[0]:
            if job := running.pop(ended[0], None):
                usage[job.benchmark] = ended[2]

    while sys.stdin not in select.select([listener, sys.stdin], [], [])[0]:
        reap(os.WNOHANG)
        with contextlib.suppress(OSError), _next_worker(listener) as (connection, path, streams):
            job = jobs.get(path)
            # Source that was edited since is not the source that this process has imported.
            if job and source_hashes(*job.modules) == sources[job.modules]:
                if (pid := os.fork()) == 0:
                    listener.close()
                    _run_fork(connection, streams, workdir, job)
                running[pid] = job
    for pid in running:
        os.kill(pid, signal.SIGKILL)
    reap(0)
    for benchmark, used in usage.items():
        _correct_benchmark(workdir / benchmark, used)


def _preload(modules: set[str]) -> None:
    """Import all that the jobs will, and use once what the libraries set up on first use."""
    gc.disable()
    from owc.store import environment

    for module in ["owc.store.making", *sorted(modules)]:
        import_module(module)
    environment.git_state()
    import xarray as xr

    content = xr.Dataset({"x": ("n", [0.0])}, {"n": [0]}).to_netcdf(engine="scipy")
    xr.load_dataset(io.BytesIO(content), engine="scipy")
    if style := sys.modules.get("owc.results.figures.style"):
        style.warm_up()
    gc.freeze()
    gc.enable()


@contextlib.contextmanager
def _next_worker(listener: socket.socket) -> Iterator[tuple[socket.socket, str, list[int]]]:
    """Its connection, its job, and its standard output and error. Other users' are turned away."""
    with listener.accept()[0] as connection:
        peer = connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, struct.calcsize("iII"))
        if struct.unpack("iII", peer)[1] != os.geteuid():
            raise PermissionError
        message, streams, *_ = socket.recv_fds(connection, _LONGEST_PATH, 2)
        try:
            yield connection, os.fsdecode(message), streams
        finally:
            for stream in streams:
                os.close(stream)


def _run_fork(connection: socket.socket, streams: list[int], workdir: Path, job: Job) -> NoReturn:
    def end_with_worker() -> None:
        with contextlib.suppress(OSError):
            connection.recv(1)
        os._exit(1)

    try:
        for ours, theirs in enumerate(streams, 1):
            os.dup2(theirs, ours)
        connection.sendall(worker.TAKEN)
        threading.Thread(target=end_with_worker, daemon=True).start()
        connection.sendall(bytes([worker.work(workdir, job)]))
    finally:
        os._exit(0)  # never back into the server's loop


def _correct_benchmark(file: Path, used: Any) -> None:
    """Snakemake measured the worker that waited. Enter what the fork used."""
    with contextlib.suppress(OSError, ValueError):  # a job that failed has no such file
        (row,) = csv.DictReader(file.read_text("utf-8").splitlines(), delimiter="\t")
        row |= dict.fromkeys(_UNMEASURED, "NA")
        row["max_rss"] = f"{used.ru_maxrss / 2**10:.2f}"
        row["cpu_time"] = f"{used.ru_utime + used.ru_stime:.2f}"
        write_atomically(file, "\t".join(row) + "\n" + "\t".join(row.values()) + "\n")


if __name__ == "__main__":
    _serve(socket.socket(fileno=int(sys.argv[1])))
    os._exit(0)  # taking the libraries apart would take 0.1 s
