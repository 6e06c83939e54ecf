"""Making a file: read and check its inputs, then write it with its provenance."""

from __future__ import annotations

import time
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any

from owc.store import environment
from owc.store.atomic import write_atomically
from owc.store.content import content_hash
from owc.store.datasets import read_dataset, to_bytes
from owc.store.fingerprint import fingerprint, source_hashes
from owc.store.layout import Folder, Params, Target, digest, is_dataset, lineage_path
from owc.store.provenance import DamagedFile, Provenance, read_bytes, to_lineage
from owc.store.verdict import inspect_file

if TYPE_CHECKING:  # the report is made without it
    import xarray as xr


@dataclass
class Making:
    """A file being made. Use `begin`, compute from `inputs`, then `save`."""

    folder: Folder
    target: Target
    inputs: dict[str, Any] = field(default_factory=dict)  # role -> Dataset, or a table's bytes
    input_hashes: dict[str, str] = field(default_factory=dict)
    started: float = field(default_factory=time.perf_counter)

    def __post_init__(self) -> None:
        self._sources = source_hashes(*self.target.modules)  # now: it may be edited while we work

    def save(self, content: xr.Dataset | bytes | str, path: str | None = None) -> Provenance:
        """Write the target, or a sibling at `path` that was made in the same way."""
        path = path or self.target.path
        provenance = self._describe(content)
        if not isinstance(content, bytes | str):
            write_atomically(self.folder.locate(path), to_bytes(content, provenance))
        else:
            # A crash between the steps leaves a file without lineage, which is only stale.
            lineage = self.folder.locate(lineage_path(path))
            lineage.unlink(missing_ok=True)
            write_atomically(self.folder.locate(path), content)
            write_atomically(lineage, to_lineage(provenance, path))
        return provenance

    def _describe(self, content: xr.Dataset | bytes | str) -> Provenance:
        if isinstance(content, bytes | str):
            hashed, attributes, converged = digest(content), {}, True
        else:
            hashed, attributes = content_hash(content), content.attrs
            converged = is_converged(content)
        seed = attributes.get("seed")
        commit, dirty = environment.git_state()
        return Provenance(
            stage=self.target.stage,
            parameters=dict(self.target.params),
            inputs={
                role: {"path": path, "content_hash": self.input_hashes[role]}
                for role, path in self.target.inputs.items()
            },
            content_hash=hashed,
            modules=list(self.target.modules),
            source_fingerprint=fingerprint(self._sources),
            source_hashes=self._sources,
            seed=int(seed) if isinstance(seed, Integral) else None,
            converged=converged,
            note=str(attributes.get("note", "")),
            git_commit=commit,
            git_dirty=dirty,
            versions=environment.versions(),
            created=datetime.now(UTC).isoformat(timespec="seconds"),
            run_time_s=round(time.perf_counter() - self.started, 3),
            peak_memory_mb=environment.peak_memory_mb(),
        )


def begin(workdir: Path | Folder, target: Target) -> Making:
    """Start the clock and read the target's inputs. Raises DamagedFile for a damaged one."""
    making = Making(Folder.at(workdir), target)
    for role, path in target.inputs.items():
        making.inputs[role], making.input_hashes[role] = _read_input(making.folder, path)
    return making


def export_dataset(
    path: Path,
    dataset: xr.Dataset,
    *,
    stage: str,
    params: Params,
    modules: Iterable[str],
    run_time: float = 0.0,
) -> None:
    """Write a dataset with its provenance, outside any cache."""
    making = Making(Folder.at(path.parent), Target(path.name, stage, params, {}, tuple(modules)))
    making.started = time.perf_counter() - run_time
    making.save(dataset)


def _read_input(folder: Folder, path: str) -> tuple[xr.Dataset | bytes, str]:
    if is_dataset(path):
        dataset = read_dataset(folder.locate(path))
        return dataset, dataset.attrs["content_hash"]
    content = read_bytes(folder.locate(path))
    provenance, actual = inspect_file(folder, path)
    if provenance is None or provenance.content_hash != actual:
        raise DamagedFile(path, "edited", "it does not match its lineage")
    return content, actual


def is_converged(dataset: xr.Dataset) -> bool:
    """Whether there is a result, and it converged at every length at which there is one."""
    if "converged" not in dataset:
        return True
    if "stable" not in dataset:
        return bool(dataset["converged"].all())
    stable = dataset["stable"].astype(bool)
    return bool(stable.any() and (dataset["converged"].astype(bool) | ~stable).all())
