"""A small study made in this process, and the ways in which its files get damaged."""

import shutil
from dataclasses import replace

import xarray as xr

from owc.pipeline.running.worker import run_job
from owc.pipeline.study.plan import plan_study
from owc.results.report.page import write_report
from owc.store.content import content_hash
from owc.store.datasets import inspect_dataset, read_dataset, to_bytes
from owc.store.making import begin
from owc.store.studies import write_record

STUDY = """
name: small
figures: [susceptibility]
grids:
  - {model: oscillator, s: 0.4, alpha: 0.9*critical, length: 3, levels: 4,
     compute: [susceptibility, flow]}
  - {s: 0.6, chain: C1, alpha: 0.1, length: 3, levels: 4, compute: [susceptibility, flow, nrg]}
  - {s: 0.6, alpha: 0.1, bias: 0.01, length: 2, thermal: false}
  - {s: 0.4, chain: [BTV, ZP], length: 8, compute: chain}
  - {bath: [lopsided.dat, gapped.dat, matrix.dat], length: 3, compute: chain}
  - {s: 0.5, length: 1, compute: self-energies}
  - {s: 0.6, alpha: 0.5, length: 3}
  - {s: 0.8, compute: critical, critical_precision: 1e-2}
  - compute: equilibrium
    impurity: {hamiltonian: [[0, 0.1], [0.1, 0.05]], coupling: [[1, 0], [0, -1]]}
    bath: {sum: [{file: modes.dat, values: modes}, {name: drude, reorganisation: 0.1, width: 1}]}
    temperature: 0.5
    tolerance: 1e-2
"""
BATHS = {
    "modes.dat": "0.5 0.1\n0.2 0.05\n",
    "lopsided.dat": "-1 0\n-0.4 0.3\n0.1 0.5\n0.5 0.2\n1 0.1\n",
    "gapped.dat": "-1 0.5\n-0.3 0\n0.1 0\n1 0.8\n",
    "matrix.dat": "-1 1 0.2j -0.2j 0.5\n0.2 0.4 0.3 0.3 1\n1 0.7 -0.1j 0.1j 0.2\n",
}


class Study:
    def __init__(self, workdir, plan):
        self.workdir, self.plan = workdir, plan

    @classmethod
    def run(cls, home, text=STUDY):
        for name, table in BATHS.items():
            (home / name).write_text(table)
        (home / "study.yaml").write_text(text, encoding="utf-8")
        plan, workdir = plan_study(home / "study.yaml"), home / "work"
        write_record(workdir, plan.record(), plan.copy())
        for given in plan.given:
            begin(workdir, given.target).save(given.dataset)
        for job in plan.jobs:
            run_job(workdir, job)
        write_report(workdir, plan.folder)
        return cls(workdir, plan)

    def copy(self, workdir):
        return Study(shutil.copytree(self.workdir, workdir), self.plan)

    def path(self, stage, **wanted):
        """The first file of a stage whose parameters include those wanted."""
        targets = (target for target in self.plan.record().targets if target.stage == stage)
        return next(t.path for t in targets if wanted.items() <= t.params.items())

    def edit(self, path, change):
        """Change a dataset as a user of xarray would."""
        dataset = xr.load_dataset(self.workdir / path)
        change(dataset)
        dataset.to_netcdf(self.workdir / path)

    def forge(self, path, change=lambda dataset: None, **provenance):
        """Change a dataset, and make all its hashes fit."""
        file = self.workdir / path
        dataset, old = read_dataset(file), inspect_dataset(file)[0]
        change(dataset)
        new = replace(old, content_hash=content_hash(dataset), **provenance)
        file.write_bytes(to_bytes(dataset, new))


def scaled(name, factor, *index):
    def change(dataset):
        dataset[name].values[index or ...] *= factor

    return change
