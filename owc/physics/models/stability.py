"""Whether a model has a ground state on a chain."""

from owc.physics.chain.wilson import WilsonChain
from owc.physics.impurity import Model, Oscillator
from owc.physics.models.oscillator import renormalised_frequency
from owc.physics.models.static import first_column


def require_stable(model: Model, chain: WilsonChain) -> None:
    """Raise UnstableError if the energy is not bounded below."""
    if isinstance(model, Oscillator):
        renormalised_frequency(model, chain)
    else:
        first_column(chain)
