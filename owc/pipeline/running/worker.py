"""One job: `python -m owc.pipeline.running.worker OUTPUT`, run in the working folder.

Every job pays for the imports of this module, and most only hand themselves over to a process that
has the libraries loaded (see preloading.py). So all else is imported where it is used.
"""

from __future__ import annotations

import gc
import os
import socket
import sys
import threading
import time
from collections.abc import Iterator
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pathlib import Path

    from owc.pipeline.study.job import Job

# In the environment: the process that starts the next. `owc reproduce` starts Snakemake, and
# Snakemake a worker. None of them outlives its starter, even if that is killed alone.
STARTER = "OWC_STARTER"
_SECONDS_BETWEEN_LOOKS = 0.1
SERVER = "OWC_SERVER"  # in the environment: the name of the preloading server's socket
TAKEN = b"+"  # the server's first answer; the second is the exit status

# Results must not depend on how many cores a node has.
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)

Made = Iterator[tuple[str, Any]]  # each file's path and content


def end_with_starter() -> None:
    """End this process soon after the one named in the environment, if there is one."""
    if starter := os.environ.get(STARTER):
        threading.Thread(target=_watch, args=(int(starter), os.getppid()), daemon=True).start()


def _watch(starter: int, parent: int) -> None:
    while os.getppid() == parent and (parent == starter or _is_alive(starter)):
        time.sleep(_SECONDS_BETWEEN_LOOKS)
    os._exit(1)


def _is_alive(pid: int) -> bool:
    """For a starter that is not the parent: it died before we began, or has a wrapper."""
    import psutil

    try:
        return bool(psutil.Process(pid).status() != psutil.STATUS_ZOMBIE)
    except psutil.Error:
        return False


def _progress(message: str) -> None:
    print(time.strftime("%H:%M:%S"), message, flush=True)


def _dataset(job: Job, inputs: dict[str, Any]) -> Made:
    yield job.path, import_module(job.modules[0]).STAGE.run(job.params, inputs, _progress)


def _summary(job: Job, inputs: dict[str, Any]) -> Made:
    from owc.results.tables import summarise

    tables = summarise(list(inputs.values()), **job.params)
    for path in job.outputs:
        yield path, tables[path.rpartition("/")[2]]


def _figure(job: Job, inputs: dict[str, Any]) -> Made:
    from owc.results.figures.style import render, to_bytes

    fits = inputs["fits"].decode() if "fits" in inputs else None
    datasets = [dataset for role, dataset in inputs.items() if role != "fits"]
    figure = render(job.modules[0], datasets, fits)
    for path in job.outputs:
        yield path, to_bytes(figure, path.rpartition(".")[2])


def run_job(workdir: Path, job: Job) -> None:
    """Make the job's files, each with its provenance."""
    # Looking for garbage among the libraries' objects is a tenth of the time to import them.
    gc.disable()
    for module in ("xarray", *job.modules):
        import_module(module)
    gc.freeze()
    gc.enable()
    from owc.store.making import begin

    making = begin(workdir, job.targets[0])
    make = {"summary": _summary, "figure": _figure}.get(job.stage, _dataset)
    for path, content in make(job, making.inputs):
        making.save(content, path)
        _progress(f"wrote {path}")


def set_environment(workdir: Path) -> None:
    """To be called before NumPy and Matplotlib are imported."""
    from owc.pipeline.running.folder import cache_variables

    os.environ.update(ONE_THREAD | cache_variables(workdir))


def work(workdir: Path, job: Job) -> int:
    """Run the job with its log on standard output. Returns the exit status."""
    from owc.errors import InputError

    _progress(f"{job.label}: {job.params}")
    try:
        run_job(workdir, job)
    except (InputError, OSError) as error:
        print(error, flush=True)  # the last line of a log is what the run's message quotes
        return 1
    except Exception:
        sys.excepthook(*sys.exc_info())
        return 1
    return 0


def _hand_over(output: str) -> int | None:
    """Have the server run the job. Returns its exit status, or None if it was not taken."""
    if SERVER not in os.environ:
        return None
    with socket.socket(socket.AF_UNIX) as connection:
        try:
            connection.connect(f"\0{os.environ[SERVER]}")
            socket.send_fds(connection, [os.fsencode(output)], [1, 2])
            if connection.recv(1) != TAKEN:
                return None
        except OSError:
            return None
        if status := connection.recv(1):
            return status[0]
    print("the job's process was killed, perhaps for lack of memory", flush=True)
    return 1


def main(output: str) -> int:
    end_with_starter()
    if (status := _hand_over(output)) is not None:
        return status
    from pathlib import Path

    from owc.pipeline.running.schedule import scheduled_job

    set_environment(Path.cwd())
    return work(Path.cwd(), scheduled_job(Path.cwd(), output))


if __name__ == "__main__":
    os._exit(main(sys.argv[1]))  # all is flushed, and taking the libraries apart takes 0.1 s
