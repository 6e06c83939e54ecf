"""Exact diagonalisation of both models on a short chain, as the solvers' independent check.

It shares nothing with them: plain Fock states, no symmetry sectors, and χ by finite differences.
Up to about 5000 states take well under a second.
"""

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import eigsh

from owc.physics.chain.wilson import WilsonChain
from owc.physics.impurity import SpinBoson


@dataclass(frozen=True)
class Exact:
    """The lowest levels, and averages over them (in the ground state at temperature 0)."""

    energy: float
    gaps: np.ndarray  # E_j − E_0 from j = 1
    parities: np.ndarray  # ⟨σ_x (−1)^Σn⟩ or ⟨(−1)^Σn⟩ from j = 0: ±1 without a bias
    magnetization: float  # ⟨σ_z⟩ or ⟨a + a†⟩
    occupations: np.ndarray  # ⟨f_n† f_n⟩
    displacements: np.ndarray  # ⟨f_n + f_n†⟩


def toy_chain(length, t_imp=0.4, Lambda=3.0, last_shift=-0.15):
    """A stable geometric chain that needs no discretization; `last_shift=0` makes it C1-like."""
    scale = Lambda ** -np.arange(length + 1.0)
    return WilsonChain(t_imp, 0.55 * scale, last_shift * scale, 0.12 * scale[:-1], scale)


def diagonalise(model, chain, bosons=12, levels=6, temperature=0.0):
    """`bosons` Fock states on each site: one number, or a list (an oscillator's own come first)."""
    hamiltonian, coupled, parity, sites = _operators(model, chain, bosons)
    energies, states = _lowest(hamiltonian, levels)
    weights = np.eye(levels)[0]
    if temperature:
        weights = np.exp((energies[0] - energies) / temperature)
        weights /= weights.sum()
        assert weights[-1] < 1e-7, "too few levels for this temperature"

    def by_level(operator):
        return np.sum(states * (operator @ states), axis=0)

    return Exact(
        energy=energies[0],
        gaps=energies[1:] - energies[0],
        parities=by_level(parity),
        magnetization=weights @ by_level(coupled),
        occupations=np.array([weights @ by_level(f.T @ f) for f in sites]),
        displacements=np.array([weights @ by_level(f.T + f) for f in sites]),
    )


def susceptibility(model, chain, bosons=12, levels=2, temperature=0.0, step=1e-6):
    """χ = −d⟨O⟩/dε by a central difference. At T > 0, `levels` must reach to about 17 T."""
    below, above = (
        diagonalise(replace(model, bias=model.bias + shift), chain, bosons, levels, temperature)
        for shift in (-step, step)
    )
    return (below.magnetization - above.magnetization) / (2 * step)


def _annihilator(size):
    return sparse.diags(np.sqrt(np.arange(1.0, size)), 1)


def _boson_parity(size):
    return sparse.diags((-1.0) ** np.arange(size))


def _operators(model, chain, bosons):
    """H, O, the parity and every f_n, on the full space."""
    if isinstance(model, SpinBoson):
        sizes = [2, *np.broadcast_to(bosons, chain.length + 1)]
        parity = sparse.csr_matrix([[0.0, 1.0], [1.0, 0.0]])
        free, coupled = -0.5 * model.delta * parity, sparse.diags([1.0, -1.0])
    else:
        sizes = list(np.broadcast_to(bosons, chain.length + 2))
        a, parity = _annihilator(sizes[0]), _boson_parity(sizes[0])
        free, coupled = model.omega * a.T @ a, a + a.T

    def embed(operator, place):
        factors = [operator if i == place else sparse.identity(n) for i, n in enumerate(sizes)]
        return reduce(sparse.kron, factors).tocsr()

    sites = [embed(_annihilator(size), n + 1) for n, size in enumerate(sizes[1:])]
    coupled = embed(coupled, 0)
    hamiltonian = embed(free, 0) + 0.5 * model.bias * coupled
    hamiltonian += 0.5 * chain.t_imp * coupled @ (sites[0] + sites[0].T)
    for onsite, f in zip(chain.onsite, sites, strict=True):
        hamiltonian += onsite * f.T @ f
    for hopping, f, g in zip(chain.hopping, sites, sites[1:], strict=False):
        hamiltonian += hopping * (f.T @ g + g.T @ f)
    parity = reduce(sparse.kron, [parity, *map(_boson_parity, sizes[1:])]).tocsr()
    return hamiltonian.tocsc(), coupled, parity, sites


def _lowest(hamiltonian, levels):
    size = hamiltonian.shape[0]
    if size <= max(400, 4 * levels):
        energies, states = np.linalg.eigh(hamiltonian.toarray())
        return energies[:levels], states[:, :levels]
    start = np.random.default_rng(0).standard_normal(size)
    energies, states = eigsh(hamiltonian, levels, which="SA", v0=start, ncv=2 * levels + 40)
    order = np.argsort(energies)
    return energies[order], states[:, order]
