"""The impurity as the first block of the chain, in the shifted basis.

A mean ⟨O⟩ = m displaces site n by ⟨f_n⟩ = −½ t_imp m G_n0, which can grow exponentially with n.
Shifting every site by just that cancels all linear terms on the chain, exactly, and leaves

    H = H_imp + ½ O (ε − λ m) + ½ t_imp (O − m)(f_0 + f_0†) + H_chain + ¼ λ m²,    λ = t_imp² G_00.

This holds for any m. The solver moves m to ⟨O⟩, so that the bases need hold only fluctuations.
"""

from dataclasses import dataclass, replace

import numpy as np

from owc.arrays import Array
from owc.physics.impurity import Model, Oscillator
from owc.physics.solvers.vmps.frame import Frame
from owc.physics.solvers.vmps.site import Site
from owc.physics.solvers.vmps.tensors import Block, mean_x, split
from owc.physics.solvers.vmps.truncation import Truncation

_PAULI_X = np.array([[0.0, 1.0], [1.0, 0.0]])


@dataclass(frozen=True)
class Impurity:
    model: Model
    sectors: int
    shift: float  # m
    site: Site | None  # an oscillator's basis, centred on m; a spin uses the eigenstates of σ_x

    @classmethod
    def initial(cls, model: Model, sectors: int, shift: float) -> "Impurity":
        site = Site.whole(Frame(1.0, 24), sectors) if isinstance(model, Oscillator) else None
        return cls(model, sectors, shift, site)

    @property
    def edge(self) -> Array:
        """(O − m)/√2, which is x for an oscillator, and a q that nothing couples to."""
        if self.site is not None:
            return self.site.edge
        x = (_PAULI_X - self.shift * np.eye(2)) / np.sqrt(2)
        return split(np.array([x, 0 * x]), self.sectors, odd=True)

    def block(self, reorganisation: float) -> tuple[Block, Array, float]:
        """The block, the rotation to its eigenbasis, and the constant that completes H."""
        m, edge = self.shift, self.edge
        force = self.model.bias - reorganisation * m
        constant = force * m / 2 + reorganisation * m * m / 4
        if isinstance(self.model, Oscillator):
            assert self.site is not None
            own = self.model.omega * self.site.number
            force += self.model.omega * m
            constant += self.model.omega * m * m / 4
        else:
            own = self.model.delta * np.array([-0.5, 0.5]).reshape(self.sectors, -1)
        hamiltonian = own[..., None] * np.eye(own.shape[1]) + force / np.sqrt(2) * edge[:, 0]
        energies, rotation = np.linalg.eigh(hamiltonian)
        ground = float(energies.min())
        block = Block(energies - ground, rotation.mT[:, None] @ edge @ rotation[::-1, None])
        return block, rotation, ground + constant

    def adapted(
        self, states: Array, truncation: Truncation, *, recentre: bool
    ) -> tuple["Impurity", Array, Array]:
        """As `Site.adapted`, but returns the states in the new basis."""
        moved = replace(self, shift=self.shift + recentre * 2**0.5 * mean_x(self.edge, states))
        if self.site is None:
            return moved, states, np.zeros(0)
        site, transfer, missed = self.site.adapted(states, truncation, recentre=recentre)
        return replace(moved, site=site), transfer @ states, missed
