"""How far an expansion can be trusted, and what its user should be told."""

import numpy as np

from owc.arrays import Array
from owc.errors import InputError
from owc.physics.chain.expansion import Expansion
from owc.physics.chain.matrices import largest
from owc.physics.chain.mesh import Adaptive, Mesh
from owc.physics.chain.options import TOLERANCE

_TRACE = TOLERANCE**0.5  # a hopping, in its step's unit, whose weight is within the tolerance
_LOST = 1e-2  # an error at which no digit can be relied on
_DEFICIENT = 1e-5  # the ratio of Γ's eigenvalues below which its rank takes the blame
_HUGE = 1e3  # of a shift, in its step's unit


def judge(expansion: Expansion) -> tuple[Expansion, Array, tuple[str, ...]]:
    """The part of the expansion that stands, the error of each of its sites, and remarks."""
    errors = expansion.errors()
    hopping = largest(expansion.values["t_slow"])
    ended = not hopping[-1]
    remarks = []
    if not errors.max() <= TOLERANCE:
        bad = int(np.argmin(errors <= TOLERANCE))
        if bad and hopping[bad - 1] < _TRACE:  # as in the tail of a Gaussian
            expansion, errors, ended = expansion.cut(bad - 1), errors[:bad], True
        elif _is_rank_deficient(expansion, bad):
            cause = (
                f"Γ is rank-deficient, or too nearly so for double precision, at |ω| < "
                f"{expansion.units[bad]:.3g}"
            )
            if not errors.max() < _LOST:
                remedy = f"use a length of at most {bad - 1}, or " * (bad > 0)
                raise InputError(f"{cause}: {remedy}give it in a basis in which it is diagonal")
            remarks.append(f"{cause}.")
    huge = np.flatnonzero(largest(expansion.values["shift_slow"]) > _HUGE)
    if len(huge):
        remarks.append(
            f"Σ has a pole next to ω = 0, so the slow shift of site {huge[0]} is far above its "
            "other energies: the bath is nearly symmetric about a gap. C1 leaves that shift out."
        )
    errors = np.maximum(errors, expansion.first.measure.error)
    return expansion, errors, (*notes(ended, errors), *remarks)


def notes(ended: bool, errors: Array) -> tuple[str, ...]:
    found = []
    if ended:
        found.append(
            f"The chain ends at site {len(errors) - 1}: its slow bath has no weight left that "
            "double precision can resolve."
        )
    if not errors.max() <= TOLERANCE:
        found.append(
            f"The chain is not converged from site {np.argmin(errors <= TOLERANCE)} on: its "
            f"estimated error is {errors.max():.1e}, above {TOLERANCE:g}."
        )
    return tuple(found)


def separation_notes(mesh: Mesh) -> tuple[str, ...]:
    if not isinstance(mesh, Adaptive) or not mesh.failed:
        return ()
    steps = ", ".join(map(str, mesh.failed))
    return (f"No cutoff separates the energy scales at step {steps}: 1/Λ was used there.",)


def _is_rank_deficient(expansion: Expansion, site: int) -> bool:
    """Whether Γ is close to singular at most of the frequencies that a site stands for."""
    gamma = expansion.first.measure.density(np.linspace(-0.99, 0.99, 40), expansion.units[site])
    levels = np.linalg.eigvalsh(gamma[gamma.any(axis=(1, 2))])
    return bool(len(levels) and np.median(levels[:, 0] / levels[:, -1]) < _DEFICIENT)
