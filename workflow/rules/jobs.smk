"""One rule for each kind of job. A rule looks its job up in the schedule by the wildcard `name`."""

import sys

from owc.pipeline import resources as requests
from owc.pipeline.stages.registry import STAGES
from owc.pipeline.study.job import benchmark_path, log_path
from owc.shipped import shipped

ENVIRONMENT = str(shipped("environment.yml"))
# With exec, the worker is Snakemake's own child, and so can tell when that has been killed.
WORKER = "exec {params.python:q} -P -m owc.pipeline.running.worker {params.job:q} > {log:q} 2>&1"

# By the name of each rule: its purpose, its outputs, and whether it stays out of a cluster's queue.
KINDS = {
    **{
        stage.name: (stage.purpose, [f"data/{stage.name}/{{name}}.nc"], stage.local)
        for stage in STAGES.values()
        if stage.computed
    },
    "summary": (
        "The fits of the exponents, the study's tables, and the verdicts on its claims.",
        [f"data/summary/{{name}}/{file}" for file in schedule.summary_files()],
        True,
    ),
    "figure": (
        "One figure of a study; its name is <study>/<figure>.",
        ["figures/{name}.png", "figures/{name}.pdf"],
        True,
    ),
}


def of_job(kind, read):
    return lambda wildcards: read(schedule.job(kind, wildcards.name))


def inputs(job):
    """File times say nothing about results, so every real input is `ancient`."""
    return [*map(ancient, schedule.inputs(job)), *schedule.trigger(job)]


def request(kind, amount):
    """Memory or time from the size of the problem, and more on each retry."""
    return lambda wildcards, attempt: amount(
        kind, schedule.job(kind, wildcards.name).params, attempt
    )


for kind, (purpose, outputs, is_local) in KINDS.items():

    rule:
        name:
            kind
        input:
            of_job(kind, inputs),
        output:
            outputs,
        log:
            log_path(kind, "{name}"),
        benchmark:
            benchmark_path(kind, "{name}")
        params:
            python=lambda wildcards: sys.executable,
            job=of_job(kind, lambda job: job.path),
        threads: 1
        priority: of_job(kind, schedule.priority)
        resources:
            mem_mb=request(kind, requests.mem_mb),
            runtime=request(kind, requests.runtime),
        localrule: is_local
        conda:
            ENVIRONMENT
        shell:
            WORKER

    workflow.get_rule(kind).docstring = purpose  # for `snakemake --list-rules`
