"""Each check passes what is right and catches a number that is wrong."""

import json
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from owc.arrays import silent
from owc.physics.equilibrium import api
from owc.pipeline.auditing.audit import check_physics, shortfall
from owc.pipeline.stages.checks.comparing import differences
from owc.pipeline.stages.registry import STAGES

THREE_LEVELS = {
    "hamiltonian": [[0, 0.1, 0], [0.1, 0.05, 0.2], [0, 0.2, 0.3]],
    "coupling": [[1, 0, 0], [0, 0.2, 0], [0, 0, -1]],
}
MODES = {"file": "modes.dat", "values": "modes"}
OHMIC = {"name": "exponential", "s": 1, "cutoff": 1}
CHAIN = {"compute": "chain", "length": 6}
MODEL = {"compute": "equilibrium", "s": 0.6, "alpha": 0.02, "tolerance": 1e-3}
GRIDS = {
    "gauss": CHAIN | {"form": OHMIC, "chain": "gauss", "length": 12},
    "tedopa": CHAIN | {"s": 0.5, "chain": "tedopa", "length": 80},
    "thermal": CHAIN | {"s": 0.5, "chain": "tedopa", "bath_temperature": 0.2},
    "sum": CHAIN | {"bath": {"sum": [MODES, OHMIC]}, "chain": "tedopa", "band_edge": 3},
    "saturated": {
        "s": 0.5,
        "alpha": 0.05,
        "delta": 1e-4,
        "bias": 0.1,
        "length": 2,
        "thermal": False,
    },
    "doublet": {"s": 0.5, "alpha": 0.05, "delta": 1e-8, "length": 1, "thermal": False},
    "three levels": {
        "impurity": THREE_LEVELS,
        "bath": MODES,
        "chain": "gauss",
        "length": 1,
        "thermal": False,
    },
    "alpha_c": {"model": "oscillator", "form": OHMIC, "chain": "continuum", "compute": "critical"},
    "oscillator": MODEL | {"model": "oscillator", "alpha": "0.5*critical", "temperature": 0.3},
    "cold oscillator": MODEL | {"model": "oscillator", "bias": 0.1},
    "spin": MODEL | {"temperature": 0.2},
    "cold spin": MODEL | {"delta": 1e-3, "bias": 0.5},
}


@pytest.mark.parametrize("name", GRIDS)
def test_what_a_stage_computes_is_converged_and_passes(computed, name):
    dataset, inputs = computed(**GRIDS[name])
    assert shortfall("x", dataset) is None
    assert check_physics(dataset, inputs) == check_physics(dataset, None) == []


@pytest.mark.parametrize(
    ("name", "variable", "index", "factor", "complaint"),
    [
        ("gauss", "t_slow", 4, 1.001, "static sum rule"),
        ("gauss", "shift_slow", 6, 1.01, "∫Γ/ω is"),
        ("gauss", "t_slow", 0, 1.01, "the bath's Σ"),
        ("tedopa", "t_slow", 79, 1 + 1e-6, "closed form"),
        ("thermal", "t_imp", ..., 1.0001, "∫Γ by"),
        ("sum", "epsilon", 2, 1.01, "a moment"),
        # The release a85b142 gave these two, marked converged.
        ("saturated", "chi", 2, 2.421672 / 2.429409, "perturbation theory"),
        ("doublet", "chi", 1, np.inf, "chi is infinite"),
        ("doublet", "chi", 1, 1.001, "perturbation theory"),
        ("saturated", "sigma_x", 1, 2, "not that of the density matrix"),
        ("three levels", "chi", 0, 1.01, "exact diagonalisation"),
        ("three levels", "energy", 1, 1.2, "variational bounds"),
        ("three levels", "density_matrix", (1, 1, 1), 1.01, "trace of 1"),
        ("alpha_c", "alpha_c", ..., 1 + 1e-6, "closed form"),
        ("oscillator", "free_energy", ..., 1.01, "closed form"),
        ("oscillator", "chi", ..., 1.01, "closed form"),
        ("oscillator", "alpha", ..., 1 + 1e-9, "its settings give"),
        ("cold oscillator", "free_energy", ..., 1.01, "closed form"),
        ("cold oscillator", "magnetization", ..., -1, "closed form"),
        ("spin", "free_energy", ..., 1.02, "exact bounds"),
        ("spin", "free_energy", ..., 0.95, "exact bounds"),
        ("spin", "chi", ..., 1.03, "sum rules"),
        ("spin", "chi", ..., 0.99, "sum rules"),
        ("spin", "chi", ..., np.inf, "not a finite number"),
        ("spin", "chi_error", ..., 1e7, "despite its error"),
        ("spin", "sigma_x", ..., 1.05, "not that of the density matrix"),
        ("cold spin", "chi", ..., 1.01, "perturbation theory"),
        ("cold spin", "magnetization", ..., -1, "oppose the bias"),
    ],
)
def test_a_wrong_number_is_caught(computed, name, variable, index, factor, complaint):
    dataset, inputs = computed(**GRIDS[name])
    dataset[variable].values[index] *= factor
    assert complaint in "\n".join(check_physics(dataset, inputs))


@pytest.mark.parametrize(("errors", "faults"), [(2, 0), (4, 1)])
def test_a_saturated_spin_is_held_to_three_of_its_errors(computed, errors, faults):
    dataset, inputs = computed(**GRIDS["saturated"])
    dataset["error"].values[2] = 2e-4
    dataset["chi"].values[2] *= 1 + errors * 2e-4
    assert len(check_physics(dataset, inputs)) == faults


def test_a_band_edge_cuts_the_bath_of_every_stage(computed):
    """Below 2, Γ = 2ω e^−ω has ∫Γ = 2 − 6/e² and ∫Γ/ω = 2 − 2/e²."""
    cut = {"form": OHMIC, "band_edge": 2}
    chain, _ = computed(**cut | CHAIN | {"chain": "tedopa"})
    assert float(chain["t_imp"]) ** 2 == pytest.approx(2 - 6 / np.e**2)
    found, _ = computed(**cut, compute="critical", model="oscillator", chain="continuum")
    assert float(found["alpha_c"]) == pytest.approx(1 / (2 - 2 / np.e**2))


def test_a_bias_reaches_a_users_impurity(computed):
    spin = {"hamiltonian": [[0, -0.15], [-0.15, 0]], "coupling": [[1, 0], [0, -1]]}
    dataset, _ = computed(compute="equilibrium", impurity=spin, bath=MODES, alpha=0, bias=0.4)
    assert float(dataset["magnetization"]) == pytest.approx(-0.4 / np.hypot(0.3, 0.4))


@pytest.mark.parametrize("doubtful", ["alpha_c", "itself"])
def test_an_equilibrium_is_no_better_than_its_solver_or_its_alpha_c(
    computed, monkeypatch, doubtful
):
    stored, inputs = computed(**GRIDS["oscillator"])
    if doubtful == "alpha_c":
        inputs["critical"] = inputs["critical"].assign(converged=False)
    else:
        solve = api.equilibrium
        monkeypatch.setattr(
            api, "equilibrium", lambda *a, **k: replace(solve(*a, **k), converged=False)
        )
    dataset = STAGES["equilibrium"].compute(json.loads(stored.parameters), inputs, silent)
    assert stored["converged"] and not dataset["converged"]


def test_a_phase_is_named_only_at_zero_temperature_and_bias(computed):
    dataset, inputs = computed(**GRIDS["spin"])
    dataset["phase"] = "localised"
    assert "cannot be localised" in check_physics(dataset, inputs)[0]


def test_an_oscillator_past_its_critical_coupling_is_stored_as_unstable(computed):
    dataset, inputs = computed(**GRIDS["oscillator"] | {"alpha": "1.1*critical"})
    assert shortfall("x", dataset).kind == "unstable"
    assert np.isnan(dataset["chi"]) and check_physics(dataset, inputs) == []


@pytest.mark.parametrize(("model", "noted"), [("oscillator", True), ("spin-boson", False)])
def test_the_error_of_alpha_c_is_mentioned_where_it_outweighs_the_tolerance(model, noted):
    """At 0.9999 α_c an oscillator's χ magnifies it 9999 times, and that of a warm spin hardly."""
    params = {"model": model, "s": 0.5, "alpha_factor": 0.9999, "bias": 0.0, "temperature": 1.0}
    critical = xr.Dataset({"alpha_c": 0.25, "error": 0.25e-5})
    dataset = STAGES["equilibrium"].compute(
        params | {"tolerance": 1e-2}, {"critical": critical}, silent
    )
    assert ("may move chi by 0.1 " in dataset.attrs.get("note", "")) == noted
    assert ("note" in dataset.attrs) == noted


def test_an_uncoupled_spin_on_a_table_of_modes_is_free(computed):
    dataset, _ = computed(compute="equilibrium", bath=MODES, alpha=0, temperature=0.1)
    assert float(dataset["chi"]) == pytest.approx(np.tanh(0.5) / 0.1)


def test_a_recomputation_may_add_variables_but_not_move_or_lose_any(computed):
    fresh, _ = computed(**GRIDS["saturated"])
    fresh["error"].values[:] = 1e-5
    older = fresh.drop_vars(["density_matrix", "sigma_x"]).copy(deep=True)
    stage = STAGES["vmps"]
    assert list(differences(stage, older, fresh)) == []
    assert "has no density_matrix" in next(differences(stage, fresh, older))
    older["chi"].values[1] *= 1 + 5e-4  # within another machine's reach, but not its error bar
    assert list(differences(stage, older, fresh)) == []
    assert "at length 1" in next(differences(stage, older, fresh, by_errors=True))
    for errors, moved in ((1.9, 0), (2.1, 1)):  # each of the two has one
        older["chi"].values[1] = fresh["chi"].values[1] * (1 + errors * 1e-5)
        assert len(list(differences(stage, older, fresh, by_errors=True))) == moved
    older["chi"].values[1] = np.inf
    assert "chi is inf" in next(differences(stage, older, fresh, by_errors=True))
