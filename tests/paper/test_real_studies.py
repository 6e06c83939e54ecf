"""Small studies through the real stages, to their fits, verdicts and figures."""

import csv
import io
import json
from importlib import import_module

import numpy as np
import pytest

from owc.pipeline.study.plan import plan_study
from owc.results.tables import summarise
from tests.results.synthetic import draw_all

SPIN = """
grids:
  - &grid {s: 0.3, chain: [C1, C2], alpha: critical, critical_precision: 1e-5, tolerance: 1e-3,
           length: 8}
  - {<<: *grid, compute: flow, chain: C2, levels: 3}
"""
OSCILLATOR = """
grids:
  - &grid {model: oscillator, s: 0.4, chain: [C1, C2], alpha: [0.1, 0.199], thermal: false,
           length: 2}
  - {<<: *grid, compute: nrg, kept: 60, bosons: 12}
  - {<<: *grid, chain: C2, alpha: 0.3}
"""


def solve(text, folder):
    (folder / "study.yaml").write_text(text)
    made = {}
    for job in plan_study(folder / "study.yaml").jobs:
        if job.makes_dataset:
            inputs = {role: made[path] for role, path in job.inputs.items()}
            dataset = import_module(job.modules[0]).compute(job.params, inputs, lambda _: None)
            made[job.path] = dataset.assign_attrs(
                stage=job.stage, parameters=json.dumps(job.params)
            )
    return list(made.values())


@pytest.fixture(scope="module")
def spin(tmp_path_factory):
    return solve(SPIN, tmp_path_factory.mktemp("spin"))


@pytest.fixture(scope="module")
def oscillator(tmp_path_factory):
    return solve(OSCILLATOR, tmp_path_factory.mktemp("oscillator"))


def exponents(datasets):
    text = summarise(datasets, study="test", claims=False)["exponents.csv"]
    rows = csv.DictReader(io.StringIO(text))
    return {(r["quantity"], r["chain"], r["average"]): float(r["value"] or "nan") for r in rows}


def test_slow_shift_turns_x_from_s_into_one_half(spin):
    found = exponents(spin)
    assert found["x", "C1", "ground"] == pytest.approx(0.3, abs=0.01)
    assert found["x", "C2", "thermal"] == pytest.approx(0.5, abs=0.02)


def test_ground_state_x_follows_the_falling_gap(spin):
    """A quartic oscillator at T = 0 has χ ∝ 1/gap², so x = s + 2κ."""
    found = exponents(spin)
    expected = 0.3 + 2 * found["kappa", "C2", ""]
    assert found["x", "C2", "ground"] == pytest.approx(expected, abs=0.005)


def test_fits_heed_the_error_of_the_search_behind_them(spin):
    vague = [d.assign(error=0.02 * d["alpha_c"]) if "alpha_c" in d else d for d in spin]
    assert np.isnan(exponents(vague)["x", "C2", "thermal"])


def test_a_wrong_level_turns_the_verdict_on_kappa(spin):
    def verdict(datasets):
        claims = json.loads(summarise(datasets, study="test", claims=True)["claims.json"])
        return next(claim for claim in claims if claim["id"] == "kappa-s0.3")["checks"][0]

    tilted = [
        d.assign(excitation=d.excitation * d.scale**0.1) if "parity" in d else d for d in spin
    ]
    assert verdict(spin)["verdict"] != "differs"
    assert verdict(tilted)["verdict"] == "differs"


def test_figure_2_puts_vmps_on_the_exact_lines_and_nrg_below(oscillator):
    (axes,) = draw_all(oscillator, ["fig2"])["fig2_oscillator"].axes
    nrg, vmps, exact = (line.get_ydata() for line in axes.lines[:3])
    assert exact == pytest.approx([2, 2])
    assert vmps == pytest.approx([2, 2, 2], rel=1e-3)
    assert len(nrg) == 3
    assert (nrg < 1.9).all()


def test_figure_s5_has_a_flat_continued_fraction_on_c2_only(oscillator):
    (axes,) = draw_all(oscillator, ["figS5"])["figS5_susceptibility_overview"].axes
    c1, c2 = (line.get_ydata() for line in axes.lines if line.get_linestyle() == "-")
    assert c2 == pytest.approx([200] * 3)
    assert (np.diff(c1) > 1).all()


def test_unstable_point_is_listed_and_costs_no_plot(oscillator):
    files = summarise(oscillator, study="test", claims=False)
    assert "unstable,0 1 2" in files["omitted.csv"]
    assert "unstable" in files["results.txt"]
    assert set(draw_all(oscillator)) == {"susceptibility", "flows"}
