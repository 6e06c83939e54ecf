"""A bath that is given at a list of frequencies."""

import re
from typing import Any

import numpy as np

from owc.errors import InputError, require_range
from owc.physics.bath.checks import as_matrices, finite_list, numbers, physical
from owc.physics.bath.gaps import settle_gaps
from owc.physics.bath.lines import Lines
from owc.physics.bath.options import GAPS, MAX_ROWS
from owc.physics.bath.order import rising_order


class Table(Lines):
    """Γ(ω) = −Im Δ(ω)/π, straight from row to row and zero outside the table.

    omega: the frequencies, in any order. One that is given twice marks a jump.
    gamma: a number for each of them, or a Hermitian m×m matrix with no negative eigenvalue.
    gaps: whether a stretch of ω with no rows is "empty" or a straight "bridge". With "auto", a
        doubtful one is refused. `notes` says what was decided.
    """

    def __init__(self, omega: Any, gamma: Any, *, gaps: str = "auto") -> None:
        if gaps not in GAPS:
            raise InputError(f"gaps = {gaps!r} is not allowed: use {', '.join(GAPS)}")
        omega, gamma = finite_list("omega", omega), numbers("gamma", gamma)
        require_range("rows", len(omega), at_least=2, at_most=MAX_ROWS)
        matrices = physical(omega, as_matrices(gamma, len(omega)))
        try:
            order, notes = rising_order(omega, matrices, np.arange(len(omega)))
            omega, matrices, decided = settle_gaps(omega[order], matrices[order], order, gaps)
        except InputError as error:
            raise InputError(_in_python_terms(str(error))) from None
        gamma = matrices if gamma.ndim == 3 else matrices[:, 0, 0]
        omega.flags.writeable = gamma.flags.writeable = False
        super().__init__(omega, gamma)
        self.notes = tuple(map(_in_python_terms, notes + decided))

    def __repr__(self) -> str:
        return f"<Table of {len(self.omega)} rows, with the support {self.support}>"

    def scaled(self, factor: float) -> "Table":
        """The table of factor·Γ(ω)."""
        require_range("factor", factor, above=0)
        table = Table(self.omega, factor * self.gamma, gaps="bridge")
        table.notes = self.notes
        return table


def _in_python_terms(message: str) -> str:
    """The reader's messages name lines and flags, where an array has rows and keywords."""
    message = re.sub(r"--gaps (\w+)", r'gaps="\1"', message)
    return re.sub(r"\bline(s? \d)", r"row\1", message)
