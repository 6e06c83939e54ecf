"""`owc.equilibrium` beside QuTiP's hierarchy of equations of motion (HEOM), on Drude baths.

Both solve H = ½ε σ_z − ½Δ σ_x + ½σ_z Σ g (b + b†). QuTiP's J is πΓ, and its λ is ours. HEOM has
the terminator for the exponents that it leaves out. Its error is taken as the change from half as
many exponents plus that from one level less, and its time is that of the largest run alone. Exits
with 1 if the two disagree by more than their errors.
Needs the extra `heom`.
"""

import sys
import time

import numpy as np
import qutip
from qutip.solver.heom import HEOMSolver

import owc

DELTA, BIAS, REORGANISATION, WIDTH = 1.0, 0.3, 0.4, 0.5
# For each temperature: the number of Padé exponents, and the depth of the hierarchy.
SIZES = {1.0: (4, 6), 0.25: (8, 5), 0.05: (12, 4)}


def hierarchy(temperature: float, exponents: int, depth: int) -> np.ndarray:
    """⟨σ_z⟩ and ⟨σ_x⟩ in the steady state."""
    hamiltonian = (BIAS * qutip.sigmaz() - DELTA * qutip.sigmax()) / 2
    coupling = qutip.sigmaz() / 2
    environment = qutip.DrudeLorentzEnvironment(temperature, REORGANISATION, WIDTH)
    bath, rest = environment.approximate("pade", Nk=exponents, compute_delta=True)
    liouvillian = qutip.liouvillian(hamiltonian) + qutip.system_terminator(coupling, rest)
    state, _ = HEOMSolver(liouvillian, (bath, coupling), depth).steady_state(use_mkl=False)
    return np.real(qutip.expect([qutip.sigmaz(), qutip.sigmax()], state))


def show(temperature: float, method: str, values: np.ndarray, errors: np.ndarray, start: float):
    cells = "".join(f"{v:13.7f}{e:8.0e}" for v, e in zip(values, errors, strict=True))
    print(f"{temperature:5} {method:28}{cells}{time.process_time() - start:8.2f}", flush=True)


def main() -> int:
    model = owc.SpinBoson(delta=DELTA, bias=BIAS)
    bath = owc.Form("drude", reorganisation=REORGANISATION, width=WIDTH)
    equilibrium, agree = owc.equilibrium, True  # imported here, so that no time counts for that
    print(f"{'T':>5} {'':28}{'⟨σ_z⟩':>13}{'error':>8}{'⟨σ_x⟩':>13}{'error':>8}{'CPU s':>8}")
    for temperature, (exponents, depth) in SIZES.items():
        start = time.process_time()
        found = equilibrium(model, bath, temperature)
        ours = np.array([found.magnetization, found.sigma_x])
        errors = np.array([found.errors["magnetization"], found.errors["sigma_x"]])
        show(temperature, "owc", ours, errors, start)
        smaller = [(exponents // 2, depth), (exponents, depth - 1)]
        before = np.array([hierarchy(temperature, *size) for size in smaller])
        start = time.process_time()
        theirs = hierarchy(temperature, exponents, depth)
        change = abs(theirs - before).sum(axis=0)
        show(temperature, f"HEOM: {exponents} exponents, depth {depth}", theirs, change, start)
        agree &= found.converged and bool(np.all(abs(ours - theirs) <= errors + change))
    return int(not agree)


if __name__ == "__main__":
    sys.exit(main())
