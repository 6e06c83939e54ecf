"""A bath that is given at a list of frequencies."""

import re
from functools import cached_property
from typing import Any

import numpy as np

from owc.arrays import Array
from owc.bath.checks import as_matrices, numbers, physical
from owc.bath.measure import Measure, Window
from owc.bath.options import GAPS, MAX_ROWS
from owc.bath.piecewise import Origin, Piecewise
from owc.bath.reading.gaps import settle_gaps
from owc.bath.reading.order import rising_order
from owc.errors import InputError, require_range


class Table:
    """Γ(ω) = −Im Δ(ω)/π, straight from row to row and zero outside the table.

    omega: the frequencies, in any order. One that is given twice marks a jump.
    gamma: a number for each of them, or a Hermitian m×m matrix with no negative eigenvalue.
    gaps: whether a stretch of ω with no rows is "empty" or a straight "bridge". With "auto", a
        doubtful one is refused. `notes` says what was decided.
    """

    def __init__(self, omega: Any, gamma: Any, *, gaps: str = "auto") -> None:
        if gaps not in GAPS:
            raise InputError(f"gaps = {gaps!r} is not allowed: use {', '.join(GAPS)}")
        omega, gamma = _frequencies(omega), numbers("gamma", gamma)
        self.is_matrix: bool = gamma.ndim == 3
        matrices = physical(omega, as_matrices(gamma, len(omega)))
        try:
            order, notes = rising_order(omega, matrices, np.arange(len(omega)))
            omega, matrices, decided = settle_gaps(omega[order], matrices[order], order, gaps)
        except InputError as error:
            raise InputError(_in_python_terms(str(error))) from None
        self.notes: tuple[str, ...] = tuple(map(_in_python_terms, notes + decided))
        self.flavours: int = matrices.shape[1]
        self.omega: Array = omega
        self.gamma: Array = matrices if self.is_matrix else matrices[:, 0, 0]
        self.omega.flags.writeable = self.gamma.flags.writeable = False
        filled = matrices.any(axis=(1, 2))
        steps = np.flatnonzero((filled[:-1] | filled[1:]) & (np.diff(omega) > 0))
        if not len(steps):
            raise InputError("the spectrum has no weight: Γ is zero between all rows")
        self.support: Window = float(omega[steps[0]]), float(omega[steps[-1] + 1])

    def __repr__(self) -> str:
        lower, upper = self.support
        return (
            f"<Table: {len(self.omega)} rows, m = {self.flavours}, ω from {lower:g} to {upper:g}>"
        )

    def __call__(self, omega: Array) -> Array:
        values = self._measure.density(np.asarray(omega, dtype=float).ravel(), 1.0)
        return values.reshape(np.shape(omega) + self.gamma.shape[1:])

    def scaled(self, factor: float) -> "Table":
        """The table of factor·Γ(ω)."""
        require_range("factor", factor, above=0)
        table = Table(self.omega, factor * self.gamma, gaps="bridge")
        table.notes = self.notes
        return table

    def measure(self, depth: float) -> tuple[Measure, float]:
        return self._measure, 1.0

    @cached_property
    def _measure(self) -> Piecewise:
        gamma = as_matrices(self.gamma, len(self.omega))
        steps = np.flatnonzero(np.diff(self.omega) > 0)
        breaks = np.append(self.omega[steps], self.omega[-1])
        lines = np.stack([gamma[steps], gamma[steps + 1]], axis=1)
        return Piecewise(breaks, lines, _origin(self.omega, gamma))


def _frequencies(given: Any) -> Array:
    omega = numbers("omega", given)
    if omega.ndim != 1 or np.iscomplexobj(omega):
        raise InputError("omega must be a flat list of real frequencies")
    require_range("rows", len(omega), at_least=2, at_most=MAX_ROWS)
    if not np.isfinite(omega).all():
        row = np.isfinite(omega).argmin()
        raise InputError(f"omega[{row}] = {omega[row]} is not allowed: need a finite number")
    return omega


def _in_python_terms(message: str) -> str:
    """The reader's messages name lines and flags, where an array has rows and keywords."""
    message = re.sub(r"--gaps (\w+)", r'gaps="\1"', message)
    return re.sub(r"\bline(s? \d)", r"row\1", message)


def _origin(omega: Array, gamma: Array) -> Origin:
    """Up to the nearest row, Γ is a straight line on each side of ω = 0."""
    radius = float(abs(omega[omega != 0]).min())

    def side(row: int) -> tuple[Array, Array]:
        """Γ(0), and its change over the radius, on the line that ends at this row."""
        if row in (0, len(omega)):
            return 0 * gamma[0], 0 * gamma[0]
        (a, b), (first, second) = omega[row - 1 : row + 1], gamma[row - 1 : row + 1]
        return first * (b / (b - a)) - second * (a / (b - a)), (second - first) * (radius / (b - a))

    below, falling = side(int(np.searchsorted(omega, 0, "left")))
    above, rising = side(int(np.searchsorted(omega, 0, "right")))
    return Origin(radius, -0.5j * np.pi * (above + below), -(rising + falling), above - below)
