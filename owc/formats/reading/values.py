"""From the columns after ω to Γ(ω): a number, or a Hermitian matrix that is nowhere negative."""

from dataclasses import dataclass

import numpy as np

from owc.arrays import Array
from owc.errors import InputError
from owc.formats.reading.columns import Picked, flag_for, flavours_of
from owc.physics.bath.options import DENSITIES
from owc.text_files import LineError

# What counts as rounding: five printed digits of a row, or a millionth of the usual height.
ROW_ROUNDING = 2e-5
TABLE_ROUNDING = 1e-6
_MIRRORED = 0.5  # at ω < 0, an odd J(ω) is negative in more than this net share of its size
_WRONG_SIGN = (
    1e-3  # a spectrum that rises no higher than this share of its depth is wholly negative
)


@dataclass(frozen=True)
class Cells:
    """The columns after ω, and what is known about them."""

    omega: Array
    numbers: Array  # (row, column)
    lines: Array
    picked: Picked


@dataclass(frozen=True)
class Interpretation:
    """Γ by one way of reading the columns, that way in words, and remarks."""

    gamma: Array  # (row, flavour, flavour)
    description: str
    notes: list[str]


def interpret(cells: Cells, values: str, clip: bool) -> Interpretation:
    """The one reading of the columns that gives a spectrum."""
    found: list[Interpretation] = []
    errors: list[InputError] = []
    for description, matrices in _arrangements(cells, values):
        try:
            gamma, meaning = _hermitian(matrices, cells, values, description)
            gamma, notes = _positive(gamma, cells, values, clip)
            notes += _doubts(gamma, cells)
            found.append(Interpretation(gamma, description + meaning, notes))
        except InputError as error:
            errors.append(error)
    if not found:
        raise errors[0]
    if len(found) > 1 and not np.array_equal(found[0].gamma, found[1].gamma):
        raise LineError(
            cells.lines[0],
            "the columns could be Re and Im of each element in turn, or all Re and then all Im; "
            f"list them element by element, as in {flag_for(cells.picked.columns)}",
        )
    return found[0]


def _arrangements(cells: Cells, values: str) -> list[tuple[str, Array]]:
    """Each way in which the columns could form one matrix a row."""
    numbers = cells.numbers
    count = numbers.shape[1]
    flavours = flavours_of(count)
    if flavours**2 != count and np.iscomplexobj(numbers):
        raise LineError(
            cells.lines[0],
            f"{count} complex columns follow ω, but an m×m matrix has m²; pick ω and one "
            f"spectrum as in {flag_for(cells.picked.columns[:2])}",
        )
    shape = (len(numbers), flavours, flavours)
    name = f"one {flavours}×{flavours} matrix" if flavours > 1 else "one value"
    if flavours**2 == count:
        return [(name, numbers.reshape(shape))]
    if flavours == 1:
        _require_complex_pair(cells, values)
    ways = [(f"{name}, as Re and Im", numbers[:, ::2], numbers[:, 1::2])]
    if flavours > 1 and not cells.picked.chosen:
        half = count // 2
        ways.append((f"{name}, all Re and then all Im", numbers[:, :half], numbers[:, half:]))
    joined = [(way, re + 1j * im if im.any() else re) for way, re, im in ways]
    return [(way, elements.reshape(shape)) for way, elements in joined]


def _doubts(gamma: Array, cells: Cells) -> list[str]:
    """Four degenerate orbitals side by side also pass for a matrix."""
    if gamma.shape[1] == 1 or cells.picked.chosen or cells.picked.names or not gamma[:, 0, 1].any():
        return []
    if not np.allclose(gamma[:, 0, 1], gamma[:, 0, 0], rtol=ROW_ROUNDING, atol=0):
        return []
    return [
        "the equal columns were read as elements of one matrix; if they are separate spectra, "
        "pick one with --columns"
    ]


def _require_complex_pair(cells: Cells, values: str) -> None:
    """Two columns may be Re and Im, but also two spins, or a spectrum and its error."""
    omega, second, third = cells.picked.columns
    real, imaginary = cells.numbers.T
    if not imaginary.any():
        return
    if values == "im-delta":
        # Re Δ is positive at the top of a band, so a column that never is could be another Im Δ.
        if cells.picked.chosen or not real.any() or real.max() > 0:
            return
    elif values != "im-delta" and -imaginary.min() > imaginary.max():
        raise LineError(
            cells.lines[0],
            f"column {third + 1} is negative, as in ω, Re Δ, Im Δ: if so, use --values im-delta; "
            f"if the spectrum is column {second + 1}, use {flag_for([omega, second])}",
        )
    raise LineError(
        cells.lines[0],
        f"either of two columns could be the spectrum; pick one with "
        f"{flag_for([omega, second])} or {flag_for([omega, third])}",
    )


def _hermitian(matrices: Array, cells: Cells, values: str, description: str) -> tuple[Array, str]:
    """Γ, from a Hermitian matrix in the given convention or from Δ as (Δ† − Δ)/2πi."""
    adjoint = matrices.conj().swapaxes(1, 2)
    difference = matrices - adjoint
    defect = np.abs(difference).max(axis=(1, 2))
    faulty = defect > _tolerance(matrices, cells.omega)
    if values == "im-delta" and np.iscomplexobj(matrices) and faulty.any():
        return _real_if_possible(difference * (DENSITIES[values] / 2j)), " of Δ"
    if not faulty.any():
        return _real_if_possible((matrices + adjoint) * (DENSITIES[values] / 2)), ""
    row = int(faulty.argmax())
    hint = "" if values == "im-delta" else "if the file holds Δ(ω), use --values im-delta; "
    if matrices.shape[1] == 1:
        raise LineError(cells.lines[row], f"the spectrum is complex; {hint}Γ itself is real")
    i, j = np.unravel_index(np.abs(difference[row]).argmax(), difference.shape[1:])
    mirror = f" and ({j + 1},{i + 1}) is {matrices[row, j, i]:.6g}" if i != j else ""
    raise LineError(
        cells.lines[row],
        f"read as {description}, the spectrum is not Hermitian: element ({i + 1},{j + 1}) is "
        f"{matrices[row, i, j]:.6g}{mirror}; "
        f"{hint}pick one spectrum, or list the elements row by row, with --columns",
    )


def _real_if_possible(gamma: Array) -> Array:
    return gamma.real.copy() if np.iscomplexobj(gamma) and not gamma.imag.any() else gamma


def _tolerance(matrices: Array, omega: Array) -> Array:
    height = np.abs(matrices).max(axis=(1, 2))
    # The usual height is averaged with the weight, so that a singular edge does not set it.
    order = np.argsort(omega)
    relative = height[order] / (height.max() or 1.0)
    weight = np.trapezoid(relative, omega[order])
    usual = height.max() * np.trapezoid(relative**2, omega[order]) / weight if weight else 0.0
    return ROW_ROUNDING * matrices.shape[1] * height + TABLE_ROUNDING * usual


def _positive(gamma: Array, cells: Cells, values: str, clip: bool) -> tuple[Array, list[str]]:
    """Γ with its negative eigenvalues set to zero, if they are rounding or the user asks."""
    if not gamma.any():
        raise InputError(
            f"the spectrum has no weight: it is zero on all lines, {cells.lines[0]} to "
            f"{cells.lines[-1]}; pick other columns with --columns"
        )
    scalar = gamma.shape[1] == 1
    levels = gamma[:, 0] if scalar else np.linalg.eigvalsh(gamma)
    tolerance = _tolerance(gamma, cells.omega)
    faulty = levels[:, 0] < -tolerance
    row = int(faulty.argmax())
    if faulty.any() and levels.max() < -_WRONG_SIGN * levels.min():
        if values == "im-delta":
            cause = "Im Δ is nowhere negative; use --values gamma for Γ, or pi-gamma for −Im Δ"
        else:
            cause = "the spectrum is wholly negative; if it is Im Δ, use --values im-delta"
        raise LineError(cells.lines[row], cause)
    if faulty.any() and not clip:
        what = "Γ is negative:" if scalar else "the matrix Γ is not positive: it has the eigenvalue"
        raise LineError(
            cells.lines[row],
            f"{what} {levels[row, 0]:.3g} at ω = {cells.omega[row]:g} ({faulty.sum()} of "
            f"{len(faulty)} rows); check --columns and --values, or drop noise with --clip",
        )
    notes = [f"--clip: negative Γ, down to {levels.min():.3g}, set to zero in {faulty.sum()} rows"]
    negative = levels[:, 0] < 0
    below = cells.omega < 0
    if faulty.any() and levels[below].sum() < -_MIRRORED * abs(levels[below]).sum():
        gamma[below] = 0  # of an odd J(ω), also the mirror images of its negative noise
        notes.append("--clip: Γ is negative at ω < 0, as an odd J(ω) is: those rows were dropped")
    eigenvalues, vectors = np.linalg.eigh(gamma[negative])
    mended = (vectors * eigenvalues.clip(0)[:, None, :]) @ vectors.conj().swapaxes(1, 2)
    gamma[negative] = (mended + mended.conj().swapaxes(1, 2)) / 2
    return gamma, notes if faulty.any() else []
