"""Grids computed in this process, with no file but the study's."""

import json

import pytest
import yaml

from owc.arrays import silent
from owc.pipeline.stages.registry import STAGES
from owc.pipeline.study.plan import plan_study


@pytest.fixture(scope="session")
def computed(tmp_path_factory):
    """For a grid of one point: a copy of its last dataset, and that one's inputs."""
    folder, datasets = tmp_path_factory.mktemp("grids"), {}
    (folder / "modes.dat").write_text("0.5 0.1\n0.2 0.05\n0.9 0.2\n")
    (folder / "even.dat").write_text("".join(f"{i / 20} {(i / 5) ** 0.5}\n" for i in range(21)))

    def run(**grid):
        (folder / "study.yaml").write_text(yaml.safe_dump({"figures": [], "grids": [grid]}))
        plan = plan_study(folder / "study.yaml")
        datasets.update({given.target.path: given.dataset for given in plan.given})
        for job in (job for job in plan.jobs if job.makes_dataset):
            inputs = {role: datasets[path] for role, path in job.inputs.items()}
            if job.path not in datasets:
                made = STAGES[job.stage].compute(job.params, inputs, silent)
                datasets[job.path] = made.assign_attrs(
                    stage=job.stage, parameters=json.dumps(job.params)
                )
        return datasets[job.path].copy(deep=True), inputs

    return run
