"""The checks on what `dynamics` and `response` are given, all made before any work."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np

from owc.arrays import Array
from owc.errors import InputError, require_range
from owc.physics.bath.checks import numbers
from owc.physics.bath.measure import Bath
from owc.physics.bath.nodes import reorganisation
from owc.physics.contact import MAX_CONTACTS, Contact
from owc.physics.dynamics.system import Coupling
from owc.physics.impurity import FiniteModel, checked_matrix

MOST_CORES = 256
SMALLEST = 1e-100  # temperature or span of time above 0, whose square doubles still hold
_STATE_ROUNDING = 1e-3  # a norm or trace this near 1 was typed with few digits, and is mended
_SHARP = 1e-8  # of O's size: a smaller spread of its value is rounding
_LARGEST_PHASE = 1e12  # of the fastest motion over the span: doubles then keep four digits of it


def check_settings(temperature: float, tolerance: float, cores: int) -> None:
    require_range("temperature", temperature, at_least=0)
    require_range("tolerance", tolerance, at_least=1e-8, at_most=0.1)
    require_range("cores", cores, at_least=1, at_most=MOST_CORES, whole=True)


def hamiltonian_of(model: FiniteModel) -> Array:
    """H_imp + ½ ε O."""
    return model.hamiltonian + model.bias / 2 * model.coupling if model.bias else model.hamiltonian


def operator_of(model: FiniteModel, name: str, given: Any) -> Array:
    """A Hermitian matrix of the model's size, given as itself or by its name."""
    if isinstance(given, str):
        if given not in model.operators:
            known = ", ".join(model.operators)
            has = f"choose from {known}" if known else "the impurity has no named operators"
            raise InputError(f"{name} = {given!r:.40} is not known: {has}")
        return model.operators[given]
    matrix, size = checked_matrix(name, given), len(model.hamiltonian)
    if len(matrix) != size:
        raise InputError(
            f"{name} is {len(matrix)}×{len(matrix)}, but the impurity is {size}×{size}: they must "
            "have the same size"
        )
    return matrix


def couplings_of(model: FiniteModel, baths: Any, temperature: float) -> list[Coupling]:
    """One bath on the model's O, or a list of contacts."""
    if hasattr(baths, "measure"):
        if model.coupling is None:
            raise InputError(
                "the impurity has no coupling for this bath to act on: give it one, or give a "
                "list of Contact(operator, bath)"
            )
        baths = [Contact(model.coupling, baths)]
    contacts = [baths] if isinstance(baths, Contact) else baths
    if not isinstance(contacts, Sequence) or not all(isinstance(c, Contact) for c in contacts):
        raise InputError(
            "baths must be one bath (PowerLaw, Form, Table, Spectrum or Modes, or a sum of them), "
            "or a list of Contact(operator, bath)"
        )
    if len(contacts) > MAX_CONTACTS:
        raise InputError(f"{len(contacts)} baths are past the limit of {MAX_CONTACTS}")
    couplings = []
    for index, contact in enumerate(contacts):
        name = f"bath {index + 1}" if len(contacts) > 1 else "the bath"
        own = float(temperature if contact.temperature is None else contact.temperature)
        require_finite_line_shape(name, contact.bath, own)
        operator = operator_of(model, f"the operator of {name}", contact.operator)
        couplings.append(Coupling(operator, contact.bath, own))
    return couplings


def require_finite_line_shape(name: str, bath: Bath, temperature: float) -> None:
    if not hasattr(bath, "measure"):
        raise InputError(f"{name} must be a PowerLaw, Form, Table, Spectrum or Modes")
    if bath.is_matrix:
        raise InputError(f"{name} is a matrix: give scalar baths, each as a contact of its own")
    if bath.support[0] < 0:
        raise InputError(
            f"{name} has weight at negative frequencies, down to ω = {bath.support[0]:g}: need "
            "Γ(ω) = 0 for ω < 0. Give the temperature by itself, not as part of Γ"
        )
    if temperature and not SMALLEST <= temperature <= 1 / SMALLEST:
        raise InputError(
            f"{name} has T = {temperature:g}: need 0, or from {SMALLEST:g} to {1 / SMALLEST:g}"
        )
    if temperature and np.isinf(reorganisation(bath)):
        raise InputError(
            f"{name} has an infinite G(t) at T = {temperature:g}, since ∫Γ coth(ω/2T) dω diverges "
            "at ω = 0: need Γ → 0 there (s > 0 for a power law) and no mode at ω = 0, or T = 0"
        )


def points_of(name: str, given: Any, most: int) -> Array:
    """A flat array of finite real numbers."""
    points = np.atleast_1d(numbers(name, given))
    if points.ndim != 1 or np.iscomplexobj(points):
        raise InputError(f"{name} must be a flat list of real numbers")
    if not len(points):
        raise InputError(f"{name} is empty: need at least one")
    if len(points) > most:
        raise InputError(
            f"{len(points)} {name} are too many: the limit is {most} for this impurity"
        )
    if not np.isfinite(points).all():
        row = np.isfinite(points).argmin()
        raise InputError(f"{name}[{row}] = {points[row]} is not allowed: need a finite number")
    return points


def require_resolvable(hamiltonian: Array, span: float) -> None:
    phase = np.ptp(np.linalg.eigvalsh(hamiltonian)) * span
    if not phase <= _LARGEST_PHASE:
        raise InputError(
            f"the impurity turns by {phase:.2g} radians up to t = {span:g}: the limit is "
            f"{_LARGEST_PHASE:g}. Times are in ħ over the unit of energy"
        )


def state_of(initial: Any, size: int) -> Array:
    """The density matrix of a basis state, a vector or a density matrix."""
    if isinstance(initial, Integral) and not isinstance(initial, bool):
        if not 0 <= int(initial) < size:
            raise InputError(
                f"initial = {initial} is no state of this impurity: need 0 to {size - 1}"
            )
        return np.diag(np.arange(size) == initial).astype(float)
    kinds = f"a basis state from 0 to {size - 1}, a vector of {size}, or a {size}×{size} matrix"
    if isinstance(initial, str) or initial is None:
        raise InputError(f"initial = {initial!r:.40} is no state: need 'equilibrium', {kinds}")
    given = numbers("initial", initial)
    if given.shape not in ((size,), (size, 1), (size, size)) or not np.isfinite(given).all():
        raise InputError(f"initial is no state of this impurity: need {kinds}")
    if given.shape == (size, size):
        density, what = checked_matrix("initial", given), "trace"
    else:
        density, what = np.outer(given, given.conj()), "squared norm"
    trace, lowest = np.trace(density).real, np.linalg.eigvalsh(density)[0]
    if abs(trace - 1) > _STATE_ROUNDING:
        raise InputError(f"initial is no state: its {what} is {trace:.6g}, and must be 1")
    if lowest < -(_STATE_ROUNDING**2):
        raise InputError(f"initial is no state: it has the negative eigenvalue {lowest:.3g}")
    return density / trace


def relaxed(
    hamiltonian: Array, couplings: list[Coupling], density: Array
) -> tuple[Array, list[Coupling]]:
    """A bath that has settled around O = o is a bare one on O − o, with the field −½ λ o O."""
    shifted = []
    for index, coupling in enumerate(couplings):
        name = f"bath {index + 1}" if len(couplings) > 1 else "the bath"
        operator, energy = coupling.operator, reorganisation(coupling.bath)
        value = np.trace(operator @ density).real
        departure = operator - value * np.eye(len(operator))
        if abs(departure @ density).max() > _SHARP * abs(operator).max():
            raise InputError(
                f"relaxed_bath needs an initial state with a sharp value of every O, and that of "
                f"{name} has none: start from an eigenstate of O, or from 'equilibrium'"
            )
        if value and np.isinf(energy):
            raise InputError(f"{name} cannot relax, since its ∫Γ/ω dω diverges: need s > 0")
        hamiltonian = hamiltonian - (energy * value / 2 * operator if value else 0)
        shifted.append(Coupling(departure, coupling.bath, coupling.temperature))
    return hamiltonian, shifted
