"""Runs a study: the paper, or the one named with `--config study=NAME|FILE`.

discretize ─┬─ critical ─┬─ vmps, flow, nrg ─┬─ summary ─ figure
            └────────────┘                   │
               critical ─┬─ equilibrium ─────┤
                         ├─ dynamics ────────┤
                         └─ response ────────┘

A stage is one module in owc/pipeline/stages/, and workflow/rules/jobs.smk makes its rule.
"""

from owc.pipeline.running.session import Session, stop_polling

session = Session(config, workflow.configfiles, workflow.is_main_process)
schedule = session.schedule


include: "workflow/rules/jobs.smk"


localrules:
    all,
    start,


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
    stop_polling(workflow)


onsuccess:
    session.finish(succeeded=True)


onerror:
    session.finish(succeeded=False)
