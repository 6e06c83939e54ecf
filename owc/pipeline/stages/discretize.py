"""The discretize stage: a bath becomes a chain, at α = 1."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from owc.arrays import Array, Progress
from owc.physics.bath.lines import Lines
from owc.physics.bath.measure import Bath
from owc.physics.bath.power_law import PowerLaw
from owc.physics.bath.transform import hybridisation
from owc.physics.chain.build import make_chain
from owc.physics.chain.result import Chain

_OPTIONS = ("z", "mesh", "cutoffs", "splitting", "crossover")
_BY_SITE = {
    "scale": "highest frequency that the site stands for",
    "epsilon": "on-site energy without shifts",
    "t_slow": "hopping to the next site",
    "t_fast": "coupling to the fast bath",
    "shift_slow": "slow shift, Re Σ^S(0)",
    "shift_fast": "fast shift, Re Σ^F(0)",
    "broadening": "−Im Σ^S(0)",
    "variance": "variance of A_n in units of scale²",
}
# What Fig. S4 of the paper shows: the steps, and the lengths of the continued fractions.
_STEPS = (0, 1, 4, 9)
_SHORT, _LONG = 5, 25


def compute(
    params: Mapping[str, Any], inputs: Mapping[str, xr.Dataset], progress: Progress
) -> xr.Dataset:
    bath = _table(inputs["bath"]) if "bath" in inputs else PowerLaw(params["s"])
    scheme = params.get("scheme", "open")
    options = {key: params[key] for key in _OPTIONS if key in params}
    kind = "C2" if scheme == "open" else scheme
    chain = make_chain(bath, params["Lambda"], params["length"], kind, **options)
    progress(f"{chain.length + 1} sites, with an estimated error of {chain.error:.1e}")
    dataset = chain_dataset(chain)
    if params.get("self_energies"):
        dataset.update(_self_energies(chain))
        dataset.update(_rebuilt_green(bath, chain))
    return dataset


def _table(dataset: xr.Dataset) -> Bath:
    if "gamma" in dataset:
        gamma = dataset["gamma"].values
    else:
        gamma = dataset["gamma_re"].values + 1j * dataset["gamma_im"].values
    return Lines(dataset["omega"].values, gamma)


def _variable(name: str, dims: tuple[str, ...], values: Array, long_name: str) -> dict[str, Any]:
    """NetCDF has no complex numbers, so matrices and complex values become a pair."""
    values = np.asarray(values)
    if values.ndim == len(dims) and not np.iscomplexobj(values):
        return {name: (dims, values, {"long_name": long_name})}
    dims += ("row", "column")[: values.ndim - len(dims)]
    return {
        f"{name}_re": (dims, values.real, {"long_name": f"{long_name}, real part"}),
        f"{name}_im": (dims, values.imag, {"long_name": f"{long_name}, imaginary part"}),
    }


def chain_dataset(chain: Chain) -> xr.Dataset:
    """Everything of a chain that does not depend on which shifts its kind includes."""
    entries: list[tuple[str, tuple[str, ...], Any, str]] = [
        ("t_imp", (), chain.t_imp, "coupling of the impurity to site 0"),
        ("error", (), chain.error, "largest estimated relative error"),
        ("converged", (), chain.converged, "the error is within tolerance"),
        ("bosonic", (), chain.is_bosonic, "the bath is scalar and has no weight at ω < 0"),
        *((name, ("site",), getattr(chain, name), text) for name, text in _BY_SITE.items()),
    ]
    if chain.cutoffs is not None:
        entries.append(("cutoff", ("site",), chain.cutoffs[:, 1], "upper end of the slow window"))
        entries.append(("cutoff_lower", ("site",), chain.cutoffs[:, 0], "its lower end"))
    variables = {k: v for e in entries if e[2] is not None for k, v in _variable(*e).items()}
    site = ("site", np.arange(chain.length + 1), {"long_name": "site n"})
    attrs = {"note": " ".join(chain.notes)} if chain.notes else {}
    return xr.Dataset(variables, {"site": site}, attrs)


def _midpoints(lower: float, upper: float, count: int) -> Array:
    """An even grid that misses the round frequencies, where self-energies are singular."""
    return lower + (upper - lower) * (np.arange(count) + 0.47) / count


def _self_energies(chain: Chain) -> xr.Dataset:
    assert chain.cutoffs is not None
    steps = [n for n in _STEPS if n <= chain.length]
    x = _midpoints(-0.5, 1.5, 300)
    slow, fast = chain.self_energies(abs(chain.cutoffs[steps]).max(axis=1)[:, None] * x)
    own = (steps, np.arange(len(steps)))
    return xr.Dataset(
        _variable("sigma_slow", ("step", "x"), slow[own], "Σ_n^S")
        | _variable("sigma_fast", ("step", "x"), fast[own], "Σ_n^F"),
        {
            "step": ("step", steps, {"long_name": "step n"}),
            "x": ("x", x, {"long_name": "frequency over the cutoff of the step"}),
        },
    )


def _rebuilt_green(bath: Bath, chain: Chain) -> xr.Dataset:
    assert chain.cutoffs is not None
    short, long = min(_SHORT, chain.length), min(_LONG, chain.length)
    edge, lowest = chain.scale[0], abs(chain.cutoffs[long]).max() / 1000
    logarithmic = np.exp(_midpoints(np.log(lowest), np.log(edge / 10), 500))
    omega = np.union1d(edge * _midpoints(-0.25, 1.25, 450), logarithmic)
    slow, fast = chain.self_energies(omega)
    exact = hybridisation(bath, omega)
    norm = np.linalg.pinv(np.atleast_2d(chain.t_imp))
    variants = {
        "exact": norm @ exact @ norm if chain.is_matrix else exact / chain.weight,
        "full": chain.continued_fraction(omega, long, slow, fast),
        f"fast-{short}": chain.continued_fraction(omega, short, fast=fast),
        f"fast-{long}": chain.continued_fraction(omega, long, fast=fast),
        "bare": chain.continued_fraction(omega, long),
    }
    return xr.Dataset(
        _variable("green", ("variant", "omega"), np.array([*variants.values()]), "G of the bath"),
        {
            "variant": ("variant", [*variants], {"long_name": "what the fraction includes"}),
            "omega": ("omega", omega, {"long_name": "frequency"}),
        },
    )
