"""Feed a chain to TeNPy: a spin loses its phase to a warm bath, evolved in time by TEBD.

With H = ½ σ_z t_imp (f₀ + f₀†) + the chain, and the spin along x at first, the closed form is
⟨σ_x(t)⟩ = exp[−∫ Γ(ω) coth(ω/2T) (1 − cos ωt)/ω² dω]. Add ½Δσ_x to go beyond it.
Needs `pip install physics-tenpy`.
"""

import numpy as np
from scipy.integrate import quad
from tenpy.algorithms.tebd import TEBDEngine
from tenpy.models.lattice import Lattice
from tenpy.models.model import CouplingModel, NearestNeighborModel
from tenpy.networks.mps import MPS
from tenpy.networks.site import BosonSite, SpinHalfSite

import owc

TEMPERATURE, TIME, STEPS, BOSONS = 0.2, 4.0, 40, 4

# The chain's vacuum stands for the thermal bath. A wave must not return from its end within TIME.
bath = owc.PowerLaw(s=1, alpha=0.1)
chain = owc.make_chain(bath, length=5, chain="tedopa", bath_temperature=TEMPERATURE)

# The spin is TeNPy's site 0, and site n of the chain is its site n + 1. Its Sz is σ_z/2.
sites = [SpinHalfSite(conserve=None)] + [BosonSite(BOSONS, conserve=None)] * len(chain.onsite)
lattice = Lattice([1], sites, bc="open", bc_MPS="finite")
terms = CouplingModel(lattice)
terms.add_coupling_term(chain.t_imp, 0, 1, "Sz", "B", plus_hc=True)
for n, energy in enumerate(chain.onsite, start=1):
    terms.add_onsite_term(energy, n, "N")
for n, hopping in enumerate(chain.hopping, start=1):
    terms.add_coupling_term(hopping, n, n + 1, "Bd", "B", plus_hc=True)
model = NearestNeighborModel(lattice, terms.calc_H_bond())

along_x = np.array([1, 1]) / np.sqrt(2)
state = MPS.from_product_state(
    sites, [along_x] + ["vac"] * len(chain.onsite), unit_cell_width=len(sites)
)
options = {"dt": TIME / STEPS, "N_steps": STEPS, "order": 2, "trunc_params": {"chi_max": 8}}
# All sites are one unit cell, which TeNPy would take for the ring of too wide a cylinder.
options["max_N_sites_per_ring"] = len(sites)
TEBDEngine(state, model, options).run()


def decay(omega: float) -> float:
    return bath(omega) / np.tanh(omega / (2 * TEMPERATURE)) * (1 - np.cos(omega * TIME)) / omega**2


print(f"TEBD  {state.expectation_value('Sigmax', [0])[0]:.6f}")
print(f"exact {np.exp(-quad(decay, 0, 1)[0]):.6f}")
