"""What the rules share. Each looks its job up in the schedule by the wildcard `name`."""

import sys

from owc.pipeline import resources as requests
from owc.pipeline.running.session import Session
from owc.shipped import shipped
from owc.pipeline.study.job import benchmark_path, log_path

session = Session(config, workflow.configfiles, workflow.is_main_process)
schedule = session.schedule

ENVIRONMENT = str(shipped("environment.yml"))
# With exec, the worker is Snakemake's own child, and so can tell when that has been killed.
WORKER = "exec {params.python:q} -P -m owc.pipeline.running.worker {params.job:q} > {log:q} 2>&1"


def of_job(stage, read):
    return lambda wildcards: read(schedule.job(stage, wildcards.name))


def inputs(stage):
    """File times say nothing about results, so every real input is `ancient`."""
    return of_job(stage, lambda job: [*map(ancient, schedule.inputs(job)), *schedule.trigger(job)])


def worker_params(stage):
    return {"python": lambda wildcards: sys.executable, "job": of_job(stage, lambda job: job.path)}


def longest_first(stage):
    return of_job(stage, schedule.priority)


def request(stage, amount):
    """Memory or time from the size of the problem, and more on each retry."""
    return lambda wildcards, attempt: amount(
        stage, schedule.job(stage, wildcards.name).params, attempt
    )
