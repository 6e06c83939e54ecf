"""Runs a study: the paper, or the one named with `--config study=NAME|FILE`.

discretize ─┬─ critical ─┬─ vmps ─┬─ summary ─ figure
            └────────────┼─ flow ─┤
                         └─ nrg ──┘
"""


include: "workflow/rules/common.smk"
include: "workflow/rules/discretize.smk"
include: "workflow/rules/critical.smk"
include: "workflow/rules/vmps.smk"
include: "workflow/rules/flow.smk"
include: "workflow/rules/nrg.smk"
include: "workflow/rules/summary.smk"
include: "workflow/rules/figure.smk"


# Jobs of a second or two are not worth a place in a cluster's queue.
localrules:
    all,
    start,
    discretize,
    summary,
    figure,


rule all:
    default_target: True
    input:
        ancient(session.targets()),


# New in each run, and an input of exactly the jobs to do: see owc/pipeline/running/schedule.py.
rule start:
    output:
        touch(schedule.start),


onstart:
    session.start()


onsuccess:
    session.finish(succeeded=True)


onerror:
    session.finish(succeeded=False)
