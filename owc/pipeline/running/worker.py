"""One job: `python -m owc.pipeline.running.worker OUTPUT`, run in the working folder.

Each kind of job imports only what it needs, as import time is paid by every job.
"""

import gc
import os
import sys
import time
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

from owc.errors import InputError
from owc.pipeline.running.folder import cache_variables
from owc.pipeline.running.orphans import end_with_starter
from owc.pipeline.running.schedule import scheduled_job
from owc.pipeline.study.job import Job

# Results must not depend on how many cores a node has.
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)

Made = Iterator[tuple[str, Any]]  # each file's path and content


def _progress(message: str) -> None:
    print(time.strftime("%H:%M:%S"), message, flush=True)


def _dataset(job: Job, inputs: dict[str, Any]) -> Made:
    yield job.path, import_module(job.modules[0]).compute(job.params, inputs, _progress)


def _summary(job: Job, inputs: dict[str, Any]) -> Made:
    from owc.results.tables import summarise

    tables = summarise(list(inputs.values()), **job.params)
    for path in job.outputs:
        yield path, tables[Path(path).name]


def _figure(job: Job, inputs: dict[str, Any]) -> Made:
    from owc.results.figures.style import render, to_bytes

    fits = inputs["fits"].decode() if "fits" in inputs else None
    datasets = [dataset for role, dataset in inputs.items() if role != "fits"]
    figure = render(job.modules[0], datasets, fits)
    for path in job.outputs:
        yield path, to_bytes(figure, Path(path).suffix[1:])


def run_job(workdir: Path, job: Job) -> None:
    # Looking for garbage among the libraries' objects is a tenth of the time to import them.
    gc.disable()
    from owc.store.making import begin

    for module in job.modules:
        import_module(module)
    gc.freeze()
    gc.enable()
    making = begin(workdir, job.targets[0])
    make = {"summary": _summary, "figure": _figure}.get(job.stage, _dataset)
    for path, content in make(job, making.inputs):
        making.save(content, path)
        _progress(f"wrote {path}")


def main(output: str) -> int:
    end_with_starter()
    workdir = Path.cwd()
    os.environ.update(ONE_THREAD | cache_variables(workdir))
    job = scheduled_job(workdir, output)
    _progress(f"{job.label}: {job.params}")
    try:
        run_job(workdir, job)
    except (InputError, OSError) as error:
        print(error, flush=True)  # the last line of a log is what the run's message quotes
        return 1
    return 0


if __name__ == "__main__":
    os._exit(main(sys.argv[1]))  # all is flushed, and taking the libraries apart takes 0.1 s
