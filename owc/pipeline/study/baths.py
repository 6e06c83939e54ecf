"""The bath files of a study. They are read before any job, and known by their numbers."""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from owc.errors import InputError
from owc.physics.chain.options import STAR_CHAINS
from owc.pipeline.stages.registry import STAGES
from owc.pipeline.study.schema import BathFile, Grid
from owc.store.layout import Params, Target

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class StudyBath:
    params: Params  # `bath`, its name, and `bath_hash`: they stand in place of s
    dataset: "xr.Dataset"
    notes: tuple[str, ...] = ()  # what the reader has to say of the file

    @property
    def target(self) -> Target:
        return STAGES["bath"].target(self.params)

    def require_fit_for(self, grid: Grid) -> None:
        """The solvers take scalar bosonic baths, and BTV and ZP chains scalar ones."""
        name = self.params["bath"]
        solves = bool(set(grid.compute) - {"chain", "self-energies"})
        if "i" in self.dataset.dims:
            if solves:
                raise InputError(f"{name} is a matrix bath, which only compute: chain takes")
            if any(word.endswith(STAR_CHAINS) for word in [*grid.chain, *grid.mesh]):
                raise InputError(f"{name} is a matrix bath, which has no BTV or ZP chain")
            return
        omega = self.dataset["omega"].values
        weighty = self.dataset["gamma"].values > 0
        below = (omega[:-1] < 0) & (omega[:-1] < omega[1:]) & (weighty[:-1] | weighty[1:])
        if solves and below.any():
            raise InputError(f"{name} has weight at ω < 0, so only compute: chain takes it")


def load_bath(bath: BathFile, folder: Path) -> StudyBath:
    """Read a table, or the dataset in data/bath/ that an earlier run made of one."""
    # A study of power laws is planned without xarray.
    from owc.formats.reader import read_table
    from owc.pipeline.stages.bath import bath_dataset, bath_hash

    path = folder / Path(bath.file).expanduser()
    if path.suffix == ".nc":
        return _stored_bath(path)
    try:
        reading = read_table(path, bath.values, bath.columns, gaps=bath.gaps, clip=bath.clip)
    except InputError as error:
        raise InputError(_in_study_words(str(error))) from None
    dataset = bath_dataset(reading.table.omega, reading.table.gamma)
    params = {"bath": path.stem, "bath_hash": bath_hash(dataset)}
    return StudyBath(params, dataset, tuple(map(_in_study_words, reading.notes)))


def _stored_bath(path: Path) -> StudyBath:
    from owc.store.datasets import read_dataset

    dataset = read_dataset(path)
    if dataset.attrs["stage"] != "bath":
        raise InputError(f"{path} is not a bath: need a table, or a dataset from data/bath/")
    return StudyBath(json.loads(dataset.attrs["parameters"]), dataset.drop_attrs(deep=False))


def _in_study_words(message: str) -> str:
    """The reader advises flags of `owc chain`; here they are keys beside `file`."""
    message = re.sub(r"(?<!\S)--clip\b", "{file: ..., clip: true}", message)
    return re.sub(r"(?<!\S)--(values|columns|gaps) ([\w,-]*\w)", r"{file: ..., \1: '\2'}", message)
