"""Feed a chain to TeNPy: a fermionic level in a semicircular band, solved by DMRG.

The model is quadratic, so that the one-particle matrix gives its exact energy to compare with.
Needs `pip install physics-tenpy`.
"""

import numpy as np
from tenpy.algorithms import dmrg
from tenpy.models.lattice import Chain
from tenpy.models.model import CouplingModel, MPOModel
from tenpy.networks.mps import MPS
from tenpy.networks.site import FermionSite

import owc

LEVEL = -0.1

bath = owc.Spectrum(lambda omega: 0.1 * np.sqrt(1 - omega**2), (-1, 1))
chain = owc.make_chain(bath, Lambda=1.5, length=6)

# The impurity is TeNPy's site 0, and site n of the chain is its site n + 1.
onsite = np.append(LEVEL, chain.onsite)
hopping = np.append(chain.t_imp, chain.hopping)

lattice = Chain(len(onsite), FermionSite(conserve="N"))
terms = CouplingModel(lattice)
terms.add_onsite(onsite, 0, "N")
terms.add_coupling(hopping, 0, "Cd", 0, "C", [1], plus_hc=True)
model = MPOModel(lattice, terms.calc_H_MPO())

half_filled = [["full" if site % 2 else "empty"] for site in range(len(onsite))]
state = MPS.from_lat_product_state(lattice, half_filled)
energy = dmrg.run(state, model, {"trunc_params": {"chi_max": 32}, "mixer": False})["E"]

levels = np.linalg.eigvalsh(np.diag(onsite) + np.diag(hopping, -1))
print(f"DMRG  {energy:.12f}")
print(f"exact {levels[: len(onsite) // 2].sum():.12f}")
