"""Datasets laid out as the stages write them, filled with known power laws; and their plots."""

import json

import numpy as np
import xarray as xr

from owc.pipeline.stages.registry import FIGURES
from owc.results.catalogue import plan_figures
from owc.results.figures.style import render
from owc.results.selection import parameters
from owc.results.tables import summarise

SPIN = {"model": "spin-boson", "delta": 0.1, "s": 0.3, "Lambda": 4.0, "z": 1.0, "chain": "C2"}
CRITICAL = {"bias": 0.0, "alpha_factor": 1.0, "search": "flow"}
ALPHA_C = 0.04


def _dataset(stage, params, variables):
    params = {name: value for name, value in params.items() if value is not None}
    if stage != "critical":
        variables["alpha"] = params.get("alpha", ALPHA_C * params.get("alpha_factor", 1))
    dataset = xr.Dataset(variables, attrs={"stage": stage, "parameters": json.dumps(params)})
    return dataset.assign_coords({name: np.arange(n) for name, n in dataset.sizes.items()})


def _by_length(params, failed):
    scale = params["Lambda"] ** -np.arange(params["length"] + 1.0)
    good = ~np.isin(np.arange(len(scale)), failed)
    common = {"scale": scale, "energy": -0.1 + 0 * scale, "error": 1e-6 + 0 * scale}
    return common | {"converged": good, "stable": np.ones_like(good)}


def vmps(x=0.5, thermal_x=0.5, failed=(), **changes):
    """χ = T^−x, except at the `failed` lengths, which hold nonsense."""
    params = SPIN | CRITICAL | {"length": 10, "theta": 0.02, "thermal": True} | changes
    data = _by_length(params, failed)
    temperature = params["theta"] * data["scale"]
    nonsense = np.where(data["converged"], 1, 50)
    data |= {
        "temperature": temperature,
        "gap": 0.1 * data["scale"],
        "chi": nonsense * temperature**-x,
        "chi_thermal": nonsense * temperature**-thermal_x,
        "thermal_error": data["error"],
        "thermal_converged": data["converged"],
    }
    return _dataset("vmps", params, {name: ("length", value) for name, value in data.items()})


def flow(gap=lambda scale: 0.1 * scale**0.13, failed=(), **changes):
    """Evenly spaced levels, whose rescaled first gap is `gap(scale)`."""
    params = SPIN | CRITICAL | {"length": 10, "levels": 4} | changes
    data = _by_length(params, failed)
    level = np.arange(params["levels"])
    excitation = np.outer(data["scale"] * gap(data["scale"]), level)
    parity = np.broadcast_to(0 if params["bias"] else (-1) ** level, excitation.shape)
    variables = {name: ("length", value) for name, value in data.items()}
    both = ("length", "level")
    return _dataset(
        "flow", params, variables | {"excitation": (both, excitation), "parity": (both, parity)}
    )


def crossover(nu, factors=(0.9, 0.95, 0.98, 0.99, 0.995, 0.998), **changes):
    """Flows that rise from one plateau to another at the scale 0.05 (1 − α/α_c)^ν."""

    def one(factor):
        t_star = 0.05 * (1 - factor) ** nu
        gap = lambda scale: 0.03 + 0.1 / (1 + (scale / t_star) ** 0.6)  # noqa: E731
        return flow(gap, **{"length": 24, "alpha_factor": factor} | changes)

    return [one(factor) for factor in factors]


def critical(alpha_c=ALPHA_C, converged=True, error=1e-9, **changes):
    params = SPIN | {"search": "flow"} | changes
    return _dataset(
        "critical", params, {"alpha_c": alpha_c, "error": error, "converged": converged}
    )


def model_alpha_c(alpha_c=ALPHA_C, **changes):
    return critical(alpha_c, **{"chain": "continuum", "Lambda": None, "z": None} | changes)


def equilibrium(chi=10.0, m=0.0, converged=True, noise=1e-7, **changes):
    """At α_c, T = 0 and no bias, unless `changes` say otherwise."""
    params = {"model": "spin-boson", "delta": 0.1, "s": 0.3, "chain": "continuum", "bias": 0.0}
    params |= {"alpha_factor": 1.0, "temperature": 0.0, "tolerance": 1e-4} | changes
    results = {"free_energy": -0.1, "magnetization": m, "chi": chi}
    results |= {"sigma_x": 0.5} if params["model"] == "spin-boson" else {}
    errors = {f"{name}_error": noise * abs(value) for name, value in results.items()}
    flags = {"converged": converged, "stable": bool(np.isfinite(m)), "phase": ""}
    return _dataset("equilibrium", params, results | errors | flags)


def scans(x=0.5, beta=0.4, inverse_delta=0.25, **changes):
    """Pure power laws along the three ways to the critical point."""
    return [
        *(equilibrium(T**-x, temperature=T, **changes) for T in 10.0 ** -np.arange(3, 9)),
        *(equilibrium(m=t**beta, alpha_factor=1 + t, **changes) for t in 4.0 ** -np.arange(2, 7)),
        *(equilibrium(m=-(h**inverse_delta), bias=h, **changes) for h in 10.0 ** -np.arange(3, 8)),
    ]


def draw_all(datasets, names=None):
    fits = summarise(datasets, study="test", claims=False)["fits.json"]
    planned = plan_figures(FIGURES, [(d.attrs["stage"], parameters(d)) for d in datasets], names)
    return {
        p.stem: render(p.module, [datasets[i] for i in p.jobs], fits if p.needs_fits else None)
        for p in planned
    }
