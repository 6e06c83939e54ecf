"""One sector of an impurity on a star: bring it to a standard form, and choose the method."""

from dataclasses import replace

import numpy as np

from owc.arrays import Progress
from owc.physics.equilibrium import settling
from owc.physics.equilibrium.cooling import Cooling
from owc.physics.equilibrium.estimate import StarEstimate
from owc.physics.equilibrium.saturated import by_weak_tunnelling
from owc.physics.equilibrium.star import Goal, Star
from owc.physics.impurity import FiniteModel, as_impurity, coupling_size, pointer_basis
from owc.physics.pointer_basis import ROUNDING

_AS_GOOD = 10.0  # goals: an expansion with no larger an error is as good as the star
_MEAN_ROUNDING = 1e-12  # of ⟨O⟩, in units of O
_LINEAR = 1e-5  # a field this small beside its scale is linear to ten digits


def solve_sector(
    model: FiniteModel, star: Star, temperature: float, goal: Goal, progress: Progress
) -> StarEstimate:
    """The equilibrium, by way of a model whose O is centred on 0 and whose H holds no bias.

    A constant c in O only displaces the bath, which acts back as a bias −λc.
    """
    pointer, centre, hidden, level = pointer_basis(model).centred()
    static, span = star.static_beyond(0), float(np.ptp(pointer.moments)) / 2
    bias = model.bias + hidden - static * centre
    terms = level, model.bias * centre / 2, -static * centre**2 / 4
    states, sign = pointer.states, 1
    if not span:  # one state
        found = StarEstimate(0.0, 0.0, 0.0, np.ones((1, 1)))
    else:
        if pointer.parity is not None and bias < 0:
            states, sign = states @ pointer.parity, -1
        found = _by_best_method(
            as_impurity(pointer, sign * bias), star, temperature, goal, progress
        )
        # Rounding tilts the wells by this energy, unless a symmetry is exact.
        tilt = pointer.asymmetry + ROUNDING * (abs(hidden) + abs(static * centre)) * span
        if pointer.parity is None:
            tilt += ROUNDING * (abs(found.free_energy) + static * span**2)
        # ε → 0⁺ is a convention for models with a symmetry. For others the sign of ε must be known.
        level_wells = model.symmetry is None and abs(bias) * span <= tilt
        rounding = found.rounding + tilt * np.nan_to_num(found.chi, posinf=0.0) / span**2
        found = replace(found, rounding=rounding)
        if level_wells and found.localised and not temperature:
            found = replace(found, rounding=1.0, tied=True)
    return replace(
        found,
        free_energy=found.free_energy + sum(terms),
        magnetization=centre + sign * found.magnetization,
        density_matrix=states @ found.density_matrix @ states.T,
        energy_error=found.energy_error + ROUNDING * sum(map(abs, terms)),
    )


def _by_best_method(
    model: FiniteModel, star: Star, temperature: float, goal: Goal, progress: Progress
) -> StarEstimate:
    found = by_weak_tunnelling(model, star, temperature, goal)
    if found is None or found.unsettled > _AS_GOOD * goal.bottom:
        found = settling.solved(Cooling(model, star, temperature, goal, progress))
    return with_all_digits(model, found, temperature)


def with_all_digits(model: FiniteModel, found: StarEstimate, temperature: float) -> StarEstimate:
    """Take ⟨O⟩ from the linear response where only rounding tells the two apart."""
    if model.symmetry is None or (found.localised and not temperature):
        return found
    if not model.bias:
        return replace(found, magnetization=0.0)
    linear, size = -found.chi * model.bias, coupling_size(model)
    weak = abs(model.bias) * size <= _LINEAR * max(temperature, found.lead)
    close = max(abs(found.magnetization - linear), _LINEAR * abs(linear)) <= _MEAN_ROUNDING * size
    return replace(found, magnetization=linear) if weak and close else found
