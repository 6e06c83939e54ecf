"""The memory and time that a job asks a scheduler for, from the size of its problem.

The requests are upper bounds with room for a slow node, not forecasts. They never enter a result.
"""

import csv
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from owc.pipeline.stages.registry import STAGES

# Python with the numerical libraries, and the Snakemake processes that wrap a job on a cluster.
BASE_MB = 600
# Starting those from a shared file system.
BASE_MINUTES = 5
_TABLES_OR_FIGURE = (400, 5)  # MB and seconds


def mem_mb(stage: str, params: Mapping[str, Any], attempt: int = 1) -> int:
    """Memory in MB; it doubles with each retry."""
    return math.ceil(BASE_MB + _work(stage, params)[0]) * 2 ** (attempt - 1)


def runtime(stage: str, params: Mapping[str, Any], attempt: int = 1) -> int:
    """Wall time in minutes; it doubles with each retry."""
    return math.ceil(BASE_MINUTES + _work(stage, params)[1] / 60) * 2 ** (attempt - 1)


def expected_seconds(stage: str, params: Mapping[str, Any]) -> float:
    """A rough cost, good for starting the longest jobs first."""
    return _work(stage, params)[1]


def overruns(stage: str, params: Mapping[str, Any], benchmark: Path) -> list[str]:
    """What a job used beyond its first request, going by its Snakemake benchmark file."""
    with benchmark.open(newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    limits = {
        "max_rss": (mem_mb(stage, params), "MB"),
        "s": (60 * runtime(stage, params), "s"),
    }
    return [
        f"used {float(row[column]):.0f} {unit}, but asked for {limit} {unit}"
        for row in rows
        for column, (limit, unit) in limits.items()
        # Snakemake has no memory sample of a job that ends at once.
        if row[column] not in ("NA", "-") and float(row[column]) > limit
    ]


def _work(stage: str, params: Mapping[str, Any]) -> tuple[float, float]:
    """The (MB, seconds) of the computation itself."""
    return STAGES[stage].cost(params) if stage in STAGES else _TABLES_OR_FIGURE
