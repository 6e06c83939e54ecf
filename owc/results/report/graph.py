"""The layout of a study's job graph: a column for each step, a dot for each job."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from graphlib import TopologicalSorter
from pathlib import PurePosixPath

from owc.store.layout import Target

_MOST_DOTS = 500  # in a larger study, one dot stands for a whole stage
_WIDTH, _LABEL_ROOM, _TOP = 960, 210, 40


@dataclass(frozen=True)
class Node:
    name: str
    stage: str
    x: float
    y: float
    faulty: bool


@dataclass(frozen=True)
class JobGraph:
    width: int
    height: int
    headings: list[tuple[float, list[tuple[int, str]]]]  # x, and the count of jobs by stage
    nodes: list[Node]
    edges: list[tuple[Node, Node]]


def job_name(target: Target) -> str:
    """A figure's PDF and PNG are one job, and so are all the tables."""
    if target.stage == "summary":
        return "tables"
    return PurePosixPath(target.path).stem if target.stage == "figure" else target.path


def lay_out(targets: Sequence[Target], faulty: set[str]) -> JobGraph:
    names = {target.path: job_name(target) for target in targets}
    jobs = Counter(stage for _, stage in {(names[t.path], t.stage) for t in targets})
    if jobs.total() > _MOST_DOTS:
        names |= {t.path: f"all {t.stage} jobs" for t in targets if t.stage != "figure"}
    stage_of = {names[target.path]: target.stage for target in targets}
    links = sorted({(names[p], names[t.path]) for t in targets for p in t.inputs.values()})
    columns = _columns(targets)
    height = max([160, *(min(22 * n, 600) for n in (sum(jobs[s] for s in c) for c in columns))])
    failed = {names[path] for path in faulty}

    nodes: dict[str, Node] = {}
    headings = []
    for number, stages in enumerate(columns):
        x = 60 + number * (_WIDTH - _LABEL_ROOM - 60) / max(len(columns) - 1, 1)
        headings.append((x, [(jobs[stage], stage) for stage in stages]))
        members = [name for stage in stages for name in stage_of if stage_of[name] == stage]
        if stages != ["figure"]:  # beside their inputs, so that few lines cross
            members.sort(
                key=lambda name: (stages.index(stage_of[name]), _input_height(name, links, nodes))
            )
        for row, name in enumerate(members):
            y = _TOP + height * (row + 0.5) / len(members)
            nodes[name] = Node(name, stage_of[name], round(x), round(y, 1), name in failed)
    edges = [(nodes[source], nodes[user]) for source, user in links]
    return JobGraph(_WIDTH, height + _TOP + 10, headings, list(nodes.values()), edges)


def _columns(targets: Sequence[Target]) -> list[list[str]]:
    """The stages from left to right, each one column past the last stage that it reads."""
    stage_of = {target.path: target.stage for target in targets}
    reads: dict[str, set[str]] = {target.stage: set() for target in targets}
    for target in targets:
        reads[target.stage].update(stage_of[path] for path in target.inputs.values())
    if "figure" in reads:  # their names need the last column
        reads["figure"] = reads.keys() - {"figure"}
    sorter = TopologicalSorter({stage: others - {stage} for stage, others in reads.items()})
    sorter.prepare()
    columns = []
    while ready := sorter.get_ready():
        columns.append([stage for stage in reads if stage in ready])
        sorter.done(*ready)
    return columns


def _input_height(name: str, links: Sequence[tuple[str, str]], placed: dict[str, Node]) -> float:
    heights = [placed[source].y for source, user in links if user == name and source in placed]
    return sum(heights) / len(heights) if heights else 0.0
