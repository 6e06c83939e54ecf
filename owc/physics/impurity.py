"""Impurities, as data. Each has H = H_imp + ½ O [ε + t_imp (f_0 + f_0†)], with no counter-term.

Solvers read these attributes, and never ask for a class:

    bias          ε
    bosonic       False for finite matrices; True for one bosonic mode of frequency `omega`
    observables   matrices by name, whose means are reported beside ⟨O⟩

and, of finite matrices,

    hamiltonian   H_imp, without the bias
    coupling      O; None where contacts bring their own operators
    operators     matrices by name, which flags and contacts may name
    symmetry      a symmetric orthogonal P with P H_imp P = H_imp and P O P = −O, or None
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from numbers import Complex
from typing import Any, ClassVar, Literal

import numpy as np

from owc.arrays import Array
from owc.errors import InputError, require_range

MAX_SIZE = 32
# An entry this small beside its matrix is rounding, as a change of basis leaves it.
_ROUNDING = 1e-12
# What the errors of that size may grow to in a symmetry that is built from them.
_SYMMETRY_RESIDUAL = 1e-10
_LARGEST_ENTRY = 1e150  # so that its square is finite too
_SEED = 0  # of the weights that make a combination of matrices a generic one
# An operator's mean is reported under its name, beside these.
_RESULT_NAMES = {
    *("free_energy", "magnetization", "chi", "entropy", "specific_heat", "entanglement_entropy"),
    *("density_matrix", "density_matrix_re", "density_matrix_im", "populations", "times"),
    *("temperature", "errors", "converged", "phase", "notes", "row", "column"),
}

_SIGMA_X = np.array([[0.0, 1.0], [1.0, 0.0]])
_SIGMA_Y = np.array([[0.0, -1j], [1j, 0.0]])
_SIGMA_Z = np.array([[1.0, 0.0], [0.0, -1.0]])


@dataclass(frozen=True)
class SpinBoson:
    """H_imp = −½ Δ σ_x and O = σ_z, in the basis (↑, ↓): Eq. (7) of the paper. `bias` is ε."""

    delta: float = field(default=0.1, metadata={"help": "the spin's Δ"})
    bias: float = 0.0
    bosonic: ClassVar[Literal[False]] = False

    def __post_init__(self) -> None:
        require_range("delta", self.delta)
        require_range("bias", self.bias)

    @property
    def hamiltonian(self) -> Array:
        return -0.5 * self.delta * _SIGMA_X

    @property
    def coupling(self) -> Array:
        return _SIGMA_Z.copy()

    @property
    def symmetry(self) -> Array:
        return -_SIGMA_X if self.delta < 0 else _SIGMA_X.copy()  # the bare ground state is even

    @property
    def operators(self) -> dict[str, Array]:
        return {"sigma_x": _SIGMA_X.copy(), "sigma_y": _SIGMA_Y.copy(), "sigma_z": _SIGMA_Z.copy()}

    @property
    def observables(self) -> dict[str, Array]:
        return {"sigma_x": _SIGMA_X.copy()}


@dataclass(frozen=True)
class Oscillator:
    """H_imp = Ω a†a and O = a + a†: Eq. (5) of the paper. `bias` is ε."""

    omega: float = field(default=1.0, metadata={"help": "the oscillator's Ω"})
    bias: float = 0.0
    bosonic: ClassVar[Literal[True]] = True

    def __post_init__(self) -> None:
        require_range("omega", self.omega, above=0)
        require_range("bias", self.bias)

    @property
    def observables(self) -> dict[str, Array]:
        return {}


@dataclass(frozen=True, eq=False)
class Impurity:
    """Any impurity, as Hermitian matrices of one size, up to 32×32.

    H = `hamiltonian` + ½ `coupling` [`bias` + t_imp (f_0 + f_0†)], with no counter-term.
    `coupling` may be left out where contacts bring their own operators. The means of the named
    `operators` are reported. A matrix without an imaginary part is kept as a real array.
    """

    hamiltonian: Array
    coupling: Array | Any = None  # None too, which `require_solvable` keeps from the solvers
    bias: float = 0.0
    operators: dict[str, Array] | Any = None  # None becomes {}
    bosonic: ClassVar[Literal[False]] = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "hamiltonian", checked_matrix("hamiltonian", self.hamiltonian))
        require_range("bias", self.bias)
        if self.coupling is not None:
            object.__setattr__(self, "coupling", self._alike("coupling", self.coupling))
        elif self.bias:
            raise InputError(
                f"bias = {self.bias:g} acts on the coupling, and there is none: give `coupling`, "
                "or add the field to the hamiltonian"
            )
        given = {} if self.operators is None else self.operators
        if not isinstance(given, Mapping):
            raise InputError('operators must be matrices by name, as in {"n": [[1, 0], [0, 0]]}')
        operators = {
            _checked_name(name): self._alike(f"the operator {name}", matrix)
            for name, matrix in given.items()
        }
        object.__setattr__(self, "operators", operators)

    def _alike(self, name: str, given: Any) -> Array:
        matrix = checked_matrix(name, given)
        first, second = len(self.hamiltonian), len(matrix)
        if first != second:
            raise InputError(
                f"hamiltonian is {first}×{first} but {name} is {second}×{second}: "
                "they must have the same size"
            )
        return matrix

    def _identity(self) -> tuple[object, ...]:
        coupling = None if self.coupling is None else self.coupling.tobytes()
        operators = frozenset((name, a.tobytes()) for name, a in self.operators.items())
        return self.hamiltonian.tobytes(), coupling, self.bias, operators

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Impurity) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    @property
    def symmetry(self) -> Array | None:
        """None also where there is no O, or a matrix is complex: no solver then uses one."""
        if self.coupling is None or _complex_matrix(self):
            return None
        return _symmetry(Impurity(self.hamiltonian, self.coupling))

    @property
    def observables(self) -> dict[str, Array]:
        return dict(self.operators)


FiniteModel = SpinBoson | Impurity
Model = FiniteModel | Oscillator
# The impurities that have a name. Their fields become flags and keys of a study.
MODELS: dict[str, type[Model]] = {"spin-boson": SpinBoson, "oscillator": Oscillator}


def require_model(model: object) -> None:
    """Refuse anything but an impurity."""
    if not isinstance(model, Model):
        raise InputError(
            f"the model must be a SpinBoson, an Oscillator or an Impurity, not {model!r}"
        )


def require_solvable(model: Model, bath: object) -> None:
    """Refuse what `equilibrium`, `solve` and `critical` cannot do, and say what can."""
    require_model(model)
    entries = bath if isinstance(bath, list | tuple) else [bath]
    if any(hasattr(entry, "operator") for entry in entries):
        cause = "this calculation takes one bath, on the impurity's coupling, and no contacts"
    elif not model.bosonic and model.coupling is None:
        cause = "this calculation needs the impurity's coupling, and it has none"
    elif not model.bosonic and (name := _complex_matrix(model)):
        cause = f"{name} is complex, and this calculation needs a basis in which it is real"
    else:
        return
    raise InputError(
        f"{cause}. `owc response` gives the settled density matrix of any impurity on any "
        "contacts, and `owc dynamics` its evolution"
    )


def _complex_matrix(model: FiniteModel) -> str | None:
    """The name of the first of H_imp and O that is complex."""
    return next(
        (n for n in ("hamiltonian", "coupling") if np.iscomplexobj(getattr(model, n))), None
    )


def has_symmetry(model: Model) -> bool:
    """Whether O → −O leaves the unbiased impurity as it is. For a bosonic mode, (−1)^a†a does."""
    return model.bosonic or model.symmetry is not None


def coupling_range(model: FiniteModel) -> tuple[float, float]:
    """The lowest and the highest eigenvalue of O."""
    values = np.linalg.eigvalsh(model.coupling)
    return float(values[0]), float(values[-1])


def coupling_size(model: Model) -> float:
    """The unit in which ⟨O⟩ is large or small: half the range of O, or 1 for a bosonic mode."""
    return 1.0 if model.bosonic else float(np.ptp(coupling_range(model))) / 2


def observable_means(model: Model, density_matrix: Array | None) -> dict[str, float]:
    """Tr ρA for each of the model's named matrices. A bosonic mode has no ρ, and so none."""
    if density_matrix is None:
        return {}
    return {name: float(np.vdot(a, density_matrix).real) for name, a in model.observables.items()}


def instant_levels(model: FiniteModel, reorganisation: float) -> Array:
    """Those of H_imp + ½εO − ¼λO², where the bath follows at once. No energy lies below them."""
    o = model.coupling
    return np.linalg.eigvalsh(model.hamiltonian + model.bias * o / 2 - reorganisation * o @ o / 4)


def decoupled_sectors(model: FiniteModel) -> list[tuple[Array, FiniteModel]]:
    """The smallest subspaces that neither H_imp nor O leads out of, largest first.

    Two equal spins have a triplet and a singlet. Each sector comes as its orthonormal basis, in
    columns, and the impurity in that basis; an impurity that does not split comes back itself.
    """
    bases = _invariant_subspaces(Impurity(model.hamiltonian, model.coupling))
    if len(bases) == 1:
        return [(np.eye(len(model.coupling)), model)]

    def projected(matrix: Array, basis: Array) -> Array:
        part = basis.T @ matrix @ basis
        return np.where(np.abs(part) > _ROUNDING * np.abs(matrix).max(), (part + part.T) / 2, 0.0)

    return [
        (b, Impurity(projected(model.hamiltonian, b), projected(model.coupling, b), model.bias))
        for b in bases
    ]


def _checked_name(name: object) -> str:
    if not (isinstance(name, str) and name.isidentifier()):
        raise InputError(
            f"an operator cannot be called {name!r:.40}: use letters, digits and _, and begin "
            "with a letter"
        )
    if name in _RESULT_NAMES:
        raise InputError(f"an operator cannot be called {name!r}, which names a result")
    return name


def checked_matrix(name: str, given: Any) -> Array:
    """A read-only copy, exactly Hermitian, and real if it can be.

    What is not square, finite, Hermitian and within the limit of size raises an InputError that
    names the entry at fault.
    """
    try:
        entries = np.array(given, dtype=object)
    except ValueError:
        entries = np.array(None)
    if entries.ndim != 2 or entries.shape[0] != entries.shape[1] or not entries.size:
        shape = f", not {entries.shape[0]}×{entries.shape[1]}" if entries.ndim == 2 else ""
        raise InputError(f"{name} must be a square matrix, as n rows of n numbers{shape}")
    if len(entries) > MAX_SIZE:
        raise InputError(
            f"{name} is {len(entries)}×{len(entries)}: the limit is {MAX_SIZE}×{MAX_SIZE}"
        )
    matrix = np.zeros(entries.shape, dtype=complex)
    for (row, column), entry in np.ndenumerate(entries):
        place = f"row {row + 1}, column {column + 1}"
        if not isinstance(entry, Complex):
            raise InputError(f"{name} has {entry!r:.40} in {place}, which is not a number")
        if not abs(entry) < _LARGEST_ENTRY:  # type: ignore[operator]
            raise InputError(f"{name} is not finite, or too large: {entry} in {place}")
        matrix[row, column] = entry
    matrix = _real_if_possible(matrix)
    asymmetry = np.abs(matrix - matrix.conj().T)
    if asymmetry.max() > _ROUNDING * np.abs(matrix).max():
        i, j = divmod(int(asymmetry.argmax()), len(matrix))
        kind = "Hermitian" if np.iscomplexobj(matrix) else "symmetric"
        fault = "is not real" if i == j else f"row {j + 1}, column {i + 1} has {matrix[j, i]:.15g}"
        raise InputError(
            f"{name} is not {kind}: row {i + 1}, column {j + 1} has {matrix[i, j]:.15g}, "
            f"{'which' if i == j else 'but'} {fault}"
        )
    # Adding 0 turns −0 into 0, for the hash.
    matrix = _real_if_possible((matrix + matrix.conj().T) / 2 + 0.0)
    matrix.setflags(write=False)
    return matrix


def _real_if_possible(matrix: Array) -> Array:
    return matrix if matrix.imag.any() else matrix.real.copy()


def _normalised(model: Impurity) -> tuple[Array, Array]:
    """H_imp less its mean level, and O, each scaled to entries of order 1 unless it is zero."""
    h, o = model.hamiltonian, model.coupling
    centred = h - np.trace(h) / len(h) * np.eye(len(h))
    # A large mean level leaves its rounding behind, which must not count as structure.
    unit = max(np.abs(centred).max(), 1e-3 * np.abs(h).max())
    return centred / (unit or 1.0), o / (np.abs(o).max() or 1.0)


def _generic_solution(model: Impurity, sign: int) -> Array:
    """A generic symmetric X with X H_imp = H_imp X and X O = sign · O X; zero if there is none.

    These equations are linear in X, so a degenerate spectrum needs no care.
    """
    h, o = _normalised(model)
    rows, columns = np.triu_indices(len(h))
    units = np.zeros((len(rows), len(h), len(h)))
    units[np.arange(len(rows)), rows, columns] = units[np.arange(len(rows)), columns, rows] = 1
    residuals = [units @ h - h @ units, units @ o - sign * o @ units]
    equations = np.concatenate([residual[:, rows, columns] for residual in residuals], axis=1)
    solutions, singular, _ = np.linalg.svd(equations, full_matrices=False)
    solutions = solutions[:, singular < _ROUNDING * len(h)]
    weights = np.random.default_rng(_SEED).standard_normal(len(rows))
    return np.tensordot(solutions @ (solutions.T @ weights), units, 1)


@lru_cache(maxsize=64)
def _symmetry(model: Impurity) -> Array | None:
    """P as the sign function of a generic solution, which as an odd function of it is one too."""
    values, vectors = np.linalg.eigh(_generic_solution(model, -1))
    parity = vectors * np.where(values < 0, -1.0, 1.0) @ vectors.T
    h, o = _normalised(model)
    residuals = [parity @ h @ parity - h, parity @ o @ parity + o]
    if np.abs(residuals).max() > _SYMMETRY_RESIDUAL:
        return None
    lowest = np.linalg.eigh(h)[1][:, 0]  # −P is a symmetry too: call the bare ground state even
    parity *= 1 if lowest @ parity @ lowest > -0.5 else -1
    parity.setflags(write=False)
    return parity


@lru_cache(maxsize=64)
def _invariant_subspaces(model: Impurity) -> list[Array]:
    """The eigenspaces of a generic matrix that commutes with H_imp and O."""
    values, vectors = np.linalg.eigh(_generic_solution(model, 1))
    distinct = np.diff(values) > _ROUNDING**0.5 * np.abs(values).max()
    bases = np.split(vectors, np.flatnonzero(distinct) + 1, axis=1)
    return sorted(bases, key=lambda basis: -basis.shape[1])
