"""Every stage that stores datasets, each after those that it reads."""

from importlib import import_module

from owc.pipeline.stages.stage import Stage
from owc.results.catalogue import overview

_MODULES = (
    "bath",
    "impurity",
    "discretize",
    "critical",
    "vmps",
    "flow",
    "nrg",
    "equilibrium",
    "dynamics",
    "response",
)

STAGES: dict[str, Stage] = {
    name: import_module(f"owc.pipeline.stages.{name}").STAGE for name in _MODULES
}
# The stage behind each word of `compute:`.
ASKED_BY = {word: stage for stage in STAGES.values() for word in stage.words}
FIGURES = [
    figure
    for stage in STAGES.values()
    if stage.computed
    for figure in ([overview(stage.name)] if stage.figures is None else stage.figures)
]
