"""Closed forms for the dissipative oscillator on a finite chain."""

from owc.arrays import Array
from owc.errors import UnstableError
from owc.physics.chain.wilson import WilsonChain
from owc.physics.impurity import Oscillator
from owc.physics.models.static import first_column, reorganisation


def critical_factor(model: Oscillator, chain: WilsonChain) -> float:
    """The factor on Γ at which Ω_r = Ω − t_imp² G_00 vanishes: α_c for a chain made at α = 1."""
    return model.omega / reorganisation(chain)


def renormalised_frequency(model: Oscillator, chain: WilsonChain) -> float:
    """Ω_r = Ω − t_imp² G_00. Raises UnstableError unless it is positive."""
    frequency = model.omega - reorganisation(chain)
    if frequency <= 1e-13 * model.omega:
        raise UnstableError(
            f"the oscillator is unstable: alpha is {1 / critical_factor(model, chain):.6g} times "
            "this chain's alpha_c; need 0 <= alpha < alpha_c (s*omega/2 for the power law on C2)"
        )
    return frequency


def susceptibility(model: Oscillator, chain: WilsonChain) -> float:
    """χ = −d⟨a + a†⟩/dε = 1/Ω_r at every temperature: the paper's CFE result."""
    return 1 / renormalised_frequency(model, chain)


def displacements(model: Oscillator, chain: WilsonChain) -> Array:
    """⟨f_n + f_n†⟩ on every site, for the model's bias."""
    return model.bias * susceptibility(model, chain) * chain.t_imp * first_column(chain)
