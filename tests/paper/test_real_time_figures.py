"""The figures of the study `dynamics`, drawn from closed forms."""

import json

import numpy as np
import pytest

from owc.pipeline.study.plan import plan_study
from owc.quantities import labelled
from owc.results.figures.style import render

PLAN = plan_study("dynamics")


def made_up(job):
    """Toulouse's decay for every spin, and a spectrum that obeys Shiba's relation throughout."""
    p = job.params
    if job.stage == "critical":
        return labelled({"alpha_c": 0.1, "error": 2e-4})
    if job.stage == "response":
        omega = np.linspace(0, 0.15, 7)
        chi = 3 + 1j * np.pi / 2 * 2 * p["alpha"] * omega * np.exp(-omega) * 9
        values = {"chi": chi, "peak_frequency": [0.05], "peak_half_width": [0.01]}
        errors = {"chi": 1e-3 + 0 * omega, "peak_frequency": [0], "peak_half_width": [0]}
        return labelled(values | {"converged": True}, errors, along={"frequency": omega})
    times, cutoff = np.linspace(0, p["until"], 5), 4 if "cutoff=4" in p.get("bath", "") else 1
    mean = np.exp(-np.pi * 0.01 * times / (2 * cutoff))
    values = {"magnetization": mean, "density_matrix": mean[:, None, None] * np.eye(7) / 7}
    return labelled(values, dict.fromkeys(values, 0 * times), along={"time": times})


def drawn(stem):
    (figure,) = (job for job in PLAN.jobs if job.path.endswith(f"/{stem}.png"))
    jobs = (job for job in PLAN.jobs if job.path in figure.inputs)
    datasets = [
        made_up(job).assign_attrs(stage=job.stage, parameters=json.dumps(job.params))
        for job in jobs
    ]
    return render(figure.modules[0], datasets).axes


def test_the_toulouse_limit_lies_on_its_line_at_every_cutoff():
    lines = drawn("ohmic_dynamics")[1].lines
    assert len(lines) == 3
    for line in lines:
        assert line.get_ydata() == pytest.approx(np.exp(-line.get_xdata()))


def test_shibas_relation_gives_a_ratio_of_one():
    lines = drawn("ohmic_spectra")[1].lines[:-1]
    assert [line.get_ydata()[1:] for line in lines] == [pytest.approx(1)] * 5


def test_the_others_name_their_alpha_c_temperatures_and_unit():
    assert drawn("subohmic_dynamics")[0].get_title().endswith("= 0.1000(2)")
    cold, warm = drawn("fmo_populations")
    assert (cold.get_title("left"), warm.get_title("left")) == ("(a) $T$ = 77 K", "(b) $T$ = 300 K")
    assert (cold.get_xlabel(), len(cold.lines)) == ("$t$ (ps)", 7)
