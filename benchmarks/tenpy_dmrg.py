"""The first gap of the spin-boson model by TeNPy's DMRG: one run in each parity sector."""

import time
from dataclasses import dataclass

from tenpy.algorithms import dmrg
from tenpy.models.lattice import TrivialLattice
from tenpy.models.model import CouplingModel, MPOModel
from tenpy.networks.mps import MPS
from tenpy.networks.site import BosonSite
from tenpy.tools.optimization import temporary_level

from owc.physics.chain.wilson import WilsonChain
from owc.physics.impurity import SpinBoson

ENGINES = {"one-site": dmrg.SingleSiteDMRGEngine, "two-site": dmrg.TwoSiteDMRGEngine}
MAX_SWEEPS = 10


@dataclass(frozen=True)
class Settings:
    engine: str
    bond: int  # D
    bosons: int  # d
    lanczos: int  # the most iterations in one update
    mixer_sweeps: int = 2


@dataclass(frozen=True)
class Timing:
    seconds: float  # of CPU time
    sweeps: int
    error: float  # of the gap, relative


# By s, the fastest settings from a search with TeNPy 1.1.1 over the engine, D, d, the Lanczos
# steps and the mixer. The first has the smallest D that was seen to reach 1e-5. Convergence this
# near the limit is erratic, so the benchmark tries each and counts the fastest that is accurate.
BEST = {
    0.6: [
        Settings("one-site", 14, 14, 16),
        Settings("one-site", 14, 14, 20),
        Settings("one-site", 16, 14, 16),
        Settings("two-site", 14, 14, 20, mixer_sweeps=0),
    ],
    0.3: [
        Settings("one-site", 10, 26, 25),
        Settings("one-site", 11, 26, 25),
        Settings("one-site", 12, 24, 25),
        Settings("two-site", 12, 28, 30, mixer_sweeps=0),
    ],
}


def _model(spin: SpinBoson, chain: WilsonChain, bosons: int) -> MPOModel:
    """In the eigenbasis of σ_x the spin is a boson with two states, and σ_z = B + B†."""
    site = BosonSite(bosons - 1, conserve="parity")
    lattice = TrivialLattice([BosonSite(1, conserve="parity")] + [site] * (chain.length + 1))
    terms = CouplingModel(lattice)
    terms.add_onsite_term(spin.delta, 0, "N")
    for first in ("B", "Bd"):
        for second in ("B", "Bd"):
            terms.add_coupling_term(chain.t_imp / 2, 0, 1, first, second)
    for n, onsite in enumerate(chain.onsite, start=1):
        terms.add_onsite_term(onsite, n, "N")
    for n, hopping in enumerate(chain.hopping, start=1):
        terms.add_coupling_term(hopping, n, n + 1, "Bd", "B", plus_hc=True)
    return MPOModel(lattice, terms.calc_H_MPO())


def _engine(model: MPOModel, odd: bool, settings: Settings) -> dmrg.DMRGEngine:
    sites = model.lat.mps_sites()
    start = [0] * (len(sites) - 1) + [int(odd)]
    state = MPS.from_product_state(sites, start, unit_cell_width=len(sites))
    options = {
        "trunc_params": {"chi_max": settings.bond, "svd_min": 1e-14},
        # The default tolerances stop Lanczos long before a gap of 1e-8 is resolved.
        "lanczos_params": {"N_max": settings.lanczos, "P_tol": 1e-20},
        "P_tol_to_trunc": None,
        "diag_method": "lanczos",
        "combine": True,
        "mixer": bool(settings.mixer_sweeps),
        "mixer_params": {"disable_after": settings.mixer_sweeps},
    }
    engine = ENGINES[settings.engine](state, model, options)
    engine.pre_run_initialize()
    return engine


def time_to_accuracy(
    spin: SpinBoson, chain: WilsonChain, settings: Settings, gap: float, accuracy: float
) -> Timing:
    """The cost up to the first sweep that is within `accuracy` of `gap`, or else of them all.

    TeNPy is told the answer and pays nothing to find out that it has converged. One more sweep,
    not counted, shows that the gap did not merely pass through the right value.
    """
    history: list[Timing] = []
    start = time.process_time()
    with temporary_level("skip_arg_checks"):
        model = _model(spin, chain, settings.bosons)
        engines = [_engine(model, odd, settings) for odd in (False, True)]
        for sweep in range(1, MAX_SWEEPS + 1):
            even, odd = (engine.run_iteration()[0] for engine in engines)
            history.append(Timing(time.process_time() - start, sweep, abs((odd - even) / gap - 1)))
            if sweep > 1 and all(timing.error <= accuracy for timing in history[-2:]):
                return history[-2]
    return history[-1]
