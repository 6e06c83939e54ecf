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
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import product
from numbers import Complex
from typing import Any, ClassVar, Literal

import numpy as np

from owc.arrays import Array
from owc.errors import InputError, require_range
from owc.physics.pointer_basis import PointerBasis

MAX_SIZE = 32
_ROUNDING = 1e-12  # relative: a matrix that is Hermitian to this was meant to be
_LARGEST_ENTRY = 1e150  # so that its square is finite too
# An operator's mean is reported under its name, beside these.
_RESULT_NAMES = {
    *("free_energy", "magnetization", "chi", "entropy", "specific_heat", "entanglement_entropy"),
    *("density_matrix", "density_matrix_re", "density_matrix_im", "populations", "times"),
    *("temperature", "errors", "converged", "phase", "notes", "row", "column"),
    *("time", "frequency", "state", "alpha", "stable", "stale", "computed", "infinite", "units"),
}

_SIGMA_X = np.array([[0.0, 1.0], [1.0, 0.0]])
_SIGMA_Y = np.array([[0.0, -1j], [1j, 0.0]])
_SIGMA_Z = np.array([[1.0, 0.0], [0.0, -1.0]])


@dataclass(frozen=True)
class SpinBoson:
    """H_imp = −½ Δ σ_x and O = σ_z, in the basis (↑, ↓): Eq. (7) of the paper. `bias` is ε."""

    delta: float = 0.1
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

    omega: float = 1.0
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
        pointer = pointer_basis(self)
        if pointer.parity is None:
            return None
        return np.asarray(pointer.states @ pointer.parity @ pointer.states.T)

    @property
    def observables(self) -> dict[str, Array]:
        return dict(self.operators)


@dataclass(frozen=True, eq=False)
class _Derived(Impurity):
    """Matrices that were made from an impurity's, and remember how much rounding they carry."""

    pointer: PointerBasis | None = field(default=None, repr=False)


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


def pointer_basis(model: FiniteModel) -> PointerBasis:
    """The impurity in the eigenbasis of O."""
    if isinstance(model, _Derived) and model.pointer is not None:
        return model.pointer
    return _pointer_basis(Impurity(model.hamiltonian, model.coupling))


def as_impurity(pointer: PointerBasis, bias: float) -> Impurity:
    """The impurity whose basis states are these pointer states."""
    own = replace(pointer, states=np.eye(len(pointer.moments)))
    return _Derived(own.hamiltonian, np.diag(own.moments), bias, pointer=own)


def decoupled_sectors(model: FiniteModel) -> list[tuple[Array, FiniteModel]]:
    """The smallest subspaces that neither H_imp nor O leads out of, largest first.

    Two equal spins have a triplet and a singlet. Each sector comes as its orthonormal basis, in
    columns, and the impurity in that basis; an impurity that does not split comes back itself.
    """
    sectors = _sectors(pointer_basis(model))
    if len(sectors) == 1:
        return [(np.eye(len(model.coupling)), model)]
    return [(sector.states, as_impurity(sector, model.bias)) for sector in sectors]


@dataclass(frozen=True, eq=False)
class Kin:
    """A sector, as a copy of the first of its family: H_imp is the original's plus `shift`, and O
    is the original's times `sign`.
    """

    family: int
    original: FiniteModel
    basis: Array  # the original's states in the whole impurity, in columns
    shift: float = 0.0
    sign: int = 1


@lru_cache(maxsize=64)
def related_sectors(model: FiniteModel) -> list[Kin]:
    """The sectors, with copies and mirror images of one traced back to it."""
    originals: list[FiniteModel] = []

    def traced(basis: Array, sector: FiniteModel) -> Kin:
        for (family, original), sign in product(enumerate(originals), (1, -1)):
            if found := pointer_basis(original).likeness(pointer_basis(sector), sign):
                return Kin(family, original, basis @ found[0], found[1], sign)
        originals.append(sector)
        return Kin(len(originals) - 1, sector, basis)

    return [traced(*sector) for sector in decoupled_sectors(model)]


@lru_cache(maxsize=64)
def _pointer_basis(model: Impurity) -> PointerBasis:
    return PointerBasis.of(model.hamiltonian, model.coupling)


_sectors = lru_cache(maxsize=64)(PointerBasis.sectors)


def _checked_name(name: object) -> str:
    if not (isinstance(name, str) and name.isidentifier()):
        raise InputError(
            f"an operator cannot be called {name!r:.40}: use letters, digits and _, and begin "
            "with a letter"
        )
    if name in _RESULT_NAMES or name.endswith("_error"):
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
