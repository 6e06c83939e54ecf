"""Datasets of a world in which the paper is right, to be spoilt by one piece of wrong physics.

The chains are real. What the solvers would give on them is written down in closed form.
"""

import json

import numpy as np
import xarray as xr
from scipy.linalg import eigvalsh_tridiagonal

import owc
from owc.paper.derived import continued_fraction_chi
from owc.physics.bath.measure import hybridisation
from owc.results.selection import parameters
from owc.shipped import shipped
from tests.results.synthetic import critical, flow, vmps

OSCILLATOR = {"model": "oscillator", "delta": None, "omega": 1.0, "s": 0.4}
MESH = {"mesh": "logarithmic", "splitting": "step"}
SITE = xr.DataArray(np.arange(17), dims="site")


def shipped_bath(name):
    return owc.read_bath(shipped("config", "baths", f"{name}.dat"))


def labelled(dataset, **point):
    point = (
        {"Lambda": 4, "z": 1, "scheme": "open", "length": dataset.sizes["site"] - 1} | MESH | point
    )
    return dataset.assign_attrs(stage="discretize", parameters=json.dumps(point))


def real_chain(bath, length, kind="C2"):
    return owc.make_chain(bath, 4, length, kind).to_xarray()


def _with_green(chain, omega, **variants):
    dims = ("variant", "omega", "row", "column")[: np.ndim(variants["exact"]) + 1]
    green = np.array(list(variants.values()))
    chain = chain.assign_coords(omega=omega, variant=[v.replace("_", "-") for v in variants])
    return chain.assign(green=(dims, green))


def _power_law_chains():
    chain = real_chain(owc.PowerLaw(0.4), 25)
    yield labelled(chain, s=0.4)
    omega = np.geomspace(1e-18, 0.9, 100)
    exact = -3 - 1j * omega**0.4
    without_slow = {f"fast_{n}": np.where(omega < 4.0**-n, -3, exact) for n in (5, 25)}
    rebuilt = _with_green(chain, omega, exact=exact, full=exact, **without_slow)
    shape = ("step", "x"), np.outer(chain["cutoff"][[0, 1, 4, 9]], [1 + 1j, 2 + 2j, 3 + 3j])
    rebuilt = rebuilt.assign(sigma_slow=shape, step=[0, 1, 4, 9])
    yield labelled(rebuilt, s=0.4, self_energies=True)
    for scheme in ("BTV", "ZP"):
        star = real_chain(owc.PowerLaw(0.4), 20, scheme)
        yield labelled(star, s=0.4, scheme=scheme)
        fast = (0.1 * 0.1 ** star["site"] - 0.2) * star["epsilon"]
        tuned = star.assign(epsilon=1.2 * star["epsilon"], shift_fast=fast, shift_slow=fast)
        yield labelled(tuned, s=0.4, mesh=f"match-{scheme}")


def _other_chains():
    bath = shipped_bath("two-flavours")
    chain, omega = owc.make_chain(bath, 4, 2), np.array([1e-9, 2 + 1j])
    norm = np.linalg.inv(chain.t_imp)
    exact = norm @ hybridisation(bath, omega) @ norm
    matrix = _with_green(chain.to_xarray(), abs(omega), exact=exact, full=exact)
    yield labelled(matrix, bath="two-flavours", self_energies=True)
    yield labelled(real_chain(shipped_bath("nearly-symmetric"), 2), bath="nearly-symmetric")
    # ZP has what the paper promises of C2, and BTV the artefacts.
    good, poor = (real_chain(shipped_bath("lopsided-band"), 24, kind) for kind in ("ZP", "BTV"))
    shift = 0.1 * good["scale"]
    good = good.assign(epsilon=good["epsilon"] - shift, shift_fast=shift, shift_slow=0 * shift)
    yield from (labelled(good, bath="lopsided-band", Lambda=Lambda) for Lambda in (2, 4))
    yield from (labelled(poor, bath="lopsided-band", scheme=scheme) for scheme in ("BTV", "ZP"))


def _oscillator(chains, stage, chain, alpha=0.199):
    job = vmps(**OSCILLATOR, **MESH, chain=chain, alpha=alpha, alpha_factor=None, length=18)
    stable = continued_fraction_chi(chains, parameters(job))
    ground = thermal = np.pad(stable, (0, 19 - len(stable)), constant_values=np.nan)
    if (stage, chain) == ("nrg", "C2"):  # exact on one site, where no feedback is needed
        ground, thermal = (ground * np.where(job["length"], share, 1) for share in (0.8, 0.5))
    results = {"chi": ground, "chi_thermal": thermal, "chi_dynamic": thermal}
    results |= {"stable": np.isfinite(ground), "bosons": np.full(19, 16)}
    return job.assign({k: ("length", v) for k, v in results.items()}).assign_attrs(stage=stage)


def _oscillators(chains):
    for alpha in (0.1, 0.19, 0.199, 0.1999):
        yield _oscillator(chains, "vmps", "C2", alpha)
        yield _oscillator(chains, "nrg", "C1", alpha)
    yield from (_oscillator(chains, "vmps", chain) for chain in ("C0", "C1"))
    yield from (_oscillator(chains, "nrg", chain) for chain in ("C0", "CS", "C2", "BTV", "ZP"))
    for chain, alpha_c in {"C2": 0.2, "BTV": 0.228, "ZP": 0.1984}.items():
        yield critical(alpha_c, **OSCILLATOR, chain=chain)


def _quartic_levels():
    """Of p² + x⁴ by finite differences, which is not how the claim finds them."""
    x, step = np.linspace(-5, 5, 2001, retstep=True)
    hopping = np.full(len(x) - 1, -(step**-2))
    energies = eigvalsh_tridiagonal(x**4, hopping, select="i", select_range=(0, 3))
    return energies - energies[0]


def _spins():
    for s in (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9):
        yield vmps(s, s=s, chain="C1", thermal=False)
        job = vmps(max(s, 0.5), s=s, theta=0.01, length=16, thermal=s < 0.5)
        coupling = 1 / (1 + job["length"]) if s == 0.5 else job["scale"] ** max(1 - 2 * s, 0)
        yield job.assign(gap=job["scale"] * coupling ** (1 / 3))
    yield vmps(0.4, s=0.4, chain="BTV", thermal=False)
    yield from (vmps(theta=theta) for theta in (0.005, 0.02))
    for factor, magnetization in {0.8: 1e-5, 1.2: 0.8}.items():
        job = vmps(s=0.6, alpha_factor=factor, bias=1e-7, length=16)
        ones = xr.ones_like(job["scale"])
        yield job.assign(magnetization=magnetization * ones, displacement=ones * 1.3**SITE)
    yield from (critical(s=0.6, search=s) for s in ("flow", "susceptibility", "occupation"))
    yield critical(s=0.6, Lambda=3)


def _flows():
    def one(s, chain, kappa=0.0, factor=1, growth=1.0, bosons=1.0):
        job = flow(lambda scale: scale**kappa, s=s, chain=chain, alpha_factor=factor, length=16)
        return job.assign(occupation=xr.ones_like(job["scale"]) * bosons * growth**SITE)

    yield from (one(0.4, "C1"), one(0.6, "C1"), one(0.6, "C2", bosons=2), one(0.4, "C2", 0.067))
    gaussian = one(0.3, "C2", 0.133)
    quartic = xr.DataArray(_quartic_levels(), dims="level")
    yield gaussian.assign(excitation=gaussian["excitation"].sel(level=1, drop=True) * quartic)
    yield one(0.6, "C2", factor=0.98, growth=0.5)
    localised = one(0.6, "C2", factor=1.02, growth=1.7)
    localised["excitation"][:, 1] *= np.where(localised["length"] < 9, localised["scale"], 0)
    yield localised


def world():
    chains = list(_power_law_chains())
    return [*chains, *_other_chains(), *_oscillators(chains), *_spins(), *_flows()]
