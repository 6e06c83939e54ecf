"""A job: one process that makes one dataset, the tables, or a figure in both its formats."""

from dataclasses import dataclass
from pathlib import PurePosixPath

from owc.store.layout import Target, is_dataset


@dataclass(frozen=True)
class Job(Target):
    siblings: tuple[str, ...] = ()  # further files that are made along with `path`

    @property
    def outputs(self) -> tuple[str, ...]:
        return (self.path, *self.siblings)

    @property
    def targets(self) -> list[Target]:
        return [Target(p, self.stage, self.params, self.inputs, self.modules) for p in self.outputs]

    @property
    def makes_dataset(self) -> bool:
        return is_dataset(self.path)

    @property
    def name(self) -> str:
        """What tells it from the other jobs of its stage: the wildcard of its rule."""
        path = PurePosixPath(self.path)
        if self.stage == "summary":
            return path.parent.name
        return path.stem if self.makes_dataset else f"{path.parent.name}/{path.stem}"

    @property
    def label(self) -> str:
        return f"{self.stage} {self.name}"

    @property
    def log(self) -> str:
        return log_path(self.stage, self.name)

    @property
    def benchmark(self) -> str:
        return benchmark_path(self.stage, self.name)


def log_path(stage: str, name: str) -> str:
    return f"logs/{stage}/{name}.log"


def benchmark_path(stage: str, name: str) -> str:
    return f"logs/{stage}/{name}.benchmark.tsv"
