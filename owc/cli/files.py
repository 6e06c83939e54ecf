"""The files of --plot and --output."""

from __future__ import annotations

import argparse
import shlex
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from owc.cli.output import progress
from owc.cli.results import real_columns, titled
from owc.errors import InputError
from owc.formats.export.destinations import require_suffix, require_writable
from owc.quantities import ERROR, with_errors
from owc.store.atomic import write_atomically

if TYPE_CHECKING:
    import xarray as xr

_SUFFIXES = {"plot": (".png", ".pdf"), "output": (".nc", ".csv")}


def check(args: argparse.Namespace) -> None:
    """Refuse, before the work, a file that cannot be written or that is one of the inputs."""
    sources = [args.bath, args.impurity and Path(args.impurity), *args.tables]
    for name, suffixes in _SUFFIXES.items():
        if path := getattr(args, name, None):
            require_suffix(f"--{name}", path, suffixes)
            for source in sources:
                require_writable(f"--{name}", path, source)


def plot(datasets: Sequence[xr.Dataset], path: Path) -> None:
    from owc.results.catalogue import OVERVIEW
    from owc.results.figures.style import render, to_bytes

    write(path, to_bytes(render(OVERVIEW, datasets), path.suffix.lower()[1:]))


def as_csv(dataset: xr.Dataset, axis: str) -> str:
    """All that lies along the axis, a row for each of its points."""
    names = [axis, *(name + end for name in with_errors(dataset) for end in ("", ERROR))]
    columns = {
        titled(n + end, dataset[n]): v.tolist() for n, end, v in real_columns(dataset, axis, names)
    }
    columns["converged"] = [int(dataset["converged"])] * dataset.sizes[axis]
    rows = [columns, *zip(*columns.values(), strict=True)]
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def export(
    args: argparse.Namespace,
    dataset: xr.Dataset,
    stage: str,
    params: Mapping[str, Any],
    *modules: str,
) -> None:
    """Write --output as NetCDF, with its provenance and the command that makes it again."""
    from owc.store.making import export_dataset

    with writing(args.output):
        export_dataset(
            args.output.resolve(),
            dataset,
            stage=stage,
            params={**params, "command": shlex.join(["owc", *args.words])},
            modules=modules,
            run_time=time.perf_counter() - args.started,
        )


def write(path: Path, content: str | bytes) -> None:
    with writing(path):
        write_atomically(path.resolve(), content)


@contextmanager
def writing(path: Path, advice: str = "") -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    progress(f"wrote {path}{advice}")
