"""A bath that is given at a list of frequencies.

Its rows are put in the order of rising ω, with the two sides of each jump the right way round.
Then each stretch with no rows is judged: is it a gap in the spectrum, or only in the mesh? Across
the gap of a superconductor, a straight line would hold many times the weight of all the rest.
"""

import re
from typing import Any

import numpy as np

from owc.arrays import Array
from owc.errors import InputError, require_range
from owc.physics.bath.checks import as_matrices, finite_list, numbers, physical
from owc.physics.bath.lines import Lines
from owc.physics.bath.options import GAPS, MAX_ROWS
from owc.text_files import LineError

_FEW_ROWS = 8  # show no pattern: neither a stray row, nor a second spectrum in an ordered file
_SPIKE = 3  # a stray row adds this many of the largest steps to a column's total variation
_PRINTED = 1e-5  # a smaller relative step may be the rounding of the last digit

NEIGHBOURS = 8  # steps on either side with which a step is compared
WIDER = 12.0  # a hole is this much wider than its neighbours,
WIDER_IF_EVEN = 3.5  # or this much, if they are evenly spaced
NEGLIGIBLE = 1e-6  # shares of the weight: below this, a line across a hole goes unmentioned;
DOUBTFUL = 1e-3  # above this, the user must decide
_EVEN = 1.01  # steps that differ by less than this factor are even, as printed
_SAME_RATIO = 0.05  # and ratios that differ by less than this fraction are of one logarithmic mesh
_PEAKED = 2.5  # Γ at an edge over Γ at twice the distance: |ω|^s stays below 2 for all s > −1
_ZERO_OMEGA = 1e-9  # of the next ω: what np.arange leaves of ω = 0, on up to a million rows
_ZERO_GAMMA = 1e-3  # of the next Γ: what ω^s makes of the usual 1e-15, for s > 0.2
_MOST_NOTES = 3  # more would bury the other warnings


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
        omega, matrices, at_origin = settle_origin(omega, matrices)
        gamma = matrices if gamma.ndim == 3 else matrices[:, 0, 0]
        omega.flags.writeable = gamma.flags.writeable = False
        super().__init__(omega, gamma)
        self.notes = tuple(map(_in_python_terms, notes + decided + at_origin))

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


def is_ordered(omega: Array) -> bool:
    """Whether the values rise or fall throughout."""
    steps = np.diff(omega)
    return bool(np.all(steps >= 0) or np.all(steps <= 0))


def rising_order(omega: Array, gamma: Array, lines: Array) -> tuple[Array, list[str]]:
    """The rows to keep, in order: one for each ω, or two where Γ jumps. Also any remarks."""
    ordered = is_ordered(omega)
    order = np.arange(len(omega))[:: 1 if omega[-1] >= omega[0] else -1]
    order = order[np.argsort(omega[order], kind="stable")]
    values = gamma.reshape(len(gamma), -1)
    repeated = np.flatnonzero(np.diff(omega[order]) == 0)
    copies = repeated[np.all(values[order[repeated]] == values[order[repeated + 1]], axis=1)]
    order = np.delete(order, copies + 1)
    if omega[order[0]] == omega[order[-1]]:
        raise InputError(f"the spectrum has no weight: every row has ω = {omega[0]:g}")

    same = np.diff(omega[order]) == 0
    inner = np.flatnonzero(same[:-1] & same[1:]) + 1
    notes = []
    if len(inner):
        row = order[inner[0]]
        cause = f"ω = {omega[row]:g} has more than two values"
        if not ordered or np.all(np.append(same, False) | np.append(False, same)):
            raise LineError(lines[row], f"{cause}; keep one table in a file, or see --columns")
        notes.append(
            f"line {lines[row]}: {cause}, of which the first and last were kept, as a jump "
            f"({len(inner)} rows dropped); was ω saved with too few digits?"
        )
        order = np.delete(order, inner)

    jumps = np.flatnonzero(np.diff(omega[order]) == 0)
    _refuse_repeats(omega, values, lines, order, jumps, ordered)
    saved = np.sort(order)
    if not is_ordered(omega[saved]):
        _face_neighbours(values, order, jumps)
        height = np.einsum("nii->n", gamma).real
        merged = np.searchsorted(saved, order)
        _refuse_stray_row(omega[saved], height[saved], lines[saved], merged)
        notes += _check_merge(omega[saved], height[saved], lines[saved], merged)
    return order, notes


def _refuse_repeats(
    omega: Array, values: Array, lines: Array, order: Array, jumps: Array, ordered: bool
) -> None:
    """Jump after jump is a histogram if Γ is level between them, and otherwise two spectra."""
    adjacent = jumps[:-1][np.diff(jumps) == 2]
    sloped = adjacent[np.any(values[order[adjacent + 1]] != values[order[adjacent + 2]], axis=1)]
    if len(sloped) > (_FEW_ROWS if ordered else 1) and 2 * len(sloped) > len(adjacent):
        first, second = sorted(order[sloped[0] : sloped[0] + 2])
        raise LineError(
            lines[second],
            f"ω = {omega[second]:g} repeats line {lines[first]} with another value, as do "
            f"{len(jumps) - 1} more rows: too many for jumps. Keep one spectrum in a file, "
            "and save ω with enough digits",
        )


def _refuse_stray_row(omega: Array, height: Array, lines: Array, order: Array) -> None:
    """A first or last row that alone is out of order, and is a spike or far from the rest."""
    for stray, rest in (0, slice(1, None)), (-1, slice(-1)):
        if len(omega) > _FEW_ROWS and is_ordered(omega[rest]):
            for column in omega, height:
                changes = np.abs(np.diff(column[rest]))
                if np.abs(np.diff(column[order])).sum() > changes.sum() + _SPIKE * changes.max():
                    raise LineError(
                        lines[stray],
                        f"this row, at ω = {omega[stray]:g}, is out of order and does not fit "
                        "the others; remove it if it holds parameters or totals, or sort the rows",
                    )


def _check_merge(omega: Array, height: Array, lines: Array, order: Array) -> list[str]:
    """Sorting the rows of one spectrum smooths it. Sorting in foreign rows makes it jagged."""
    steps = np.diff(omega)
    row = int(np.argmax(steps * (np.sign(steps).sum() or 1) < 0)) + 1
    again = f"ω starts again at {omega[row]:g}"
    if turns(height[order]) > 2 * turns(height) + 4:
        raise LineError(
            lines[row],
            f"{again}, with values that do not fit the rows above; keep one spectrum, or sort "
            "the rows if they are one",
        )
    shuffled = 4 * turns(omega) > len(omega)
    interleaved = np.count_nonzero(np.abs(np.diff(order)) != 1) > 1
    note = f"line {lines[row]}: {again}; all rows were merged into one spectrum"
    return [note] if interleaved and not shuffled else []


def turns(column: Array) -> int:
    """The number of peaks and dips, not counting those at the level of rounding."""
    steps = np.diff(column)
    return int(np.count_nonzero(np.diff(steps[np.abs(steps) > _PRINTED * np.abs(column[1:])] > 0)))


def _face_neighbours(values: Array, order: Array, jumps: Array) -> None:
    """In an unsorted file, give each side of a jump the value nearer to its neighbour's."""
    padded = np.concatenate([0 * values[:1], values[order], 0 * values[:1]])
    before, left, right, after = (padded[jumps + offset] for offset in range(4))
    straight = np.sum(abs(before - left) ** 2 + abs(right - after) ** 2, axis=1)
    crossed = np.sum(abs(before - right) ** 2 + abs(left - after) ** 2, axis=1)
    swap = jumps[crossed < straight]
    order[swap], order[swap + 1] = order[swap + 1], order[swap]


def settle_origin(omega: Array, gamma: Array) -> tuple[Array, Array, list[str]]:
    """The table with a row `0 0` where its rows show that Γ begins at ω = 0, and a remark.

    Without that row, the straight line from the row before would leave weight at ω < 0.
    """
    height = np.einsum("nii->n", gamma).real
    row = int(abs(omega).argmin())
    if omega[row] and row + 1 < len(omega):
        near = abs(omega[row]) <= _ZERO_OMEGA * omega[row + 1] and omega[row + 1] > 0
        if (
            near
            and height[row] <= _ZERO_GAMMA * height[row + 1]
            and (omega[:row] < omega[row]).all()
        ):
            omega, gamma = omega.copy(), gamma.copy()
            omega[row] = gamma[row] = 0
    first = int(np.searchsorted(omega, 0))
    is_padded = first > 1 or (first and len(omega) > _FEW_ROWS)  # and is no polygon of few corners
    if not is_padded or first == len(omega) or height[:first].any():
        return omega, gamma, []
    if not (omega[first] and height[first]):
        return omega, gamma, []
    note = "Γ is zero on all rows with ω < 0, and no row has ω = 0: it was taken to begin there"
    return np.insert(omega, first, 0.0), np.insert(gamma, first, 0, axis=0), [note]


def settle_gaps(
    omega: Array, gamma: Array, lines: Array, gaps: str
) -> tuple[Array, Array, list[str]]:
    """The table with jumps to zero at the edges of each gap, and what was decided."""
    if gaps == "bridge":
        return omega, gamma, []
    height = np.einsum("nii->n", gamma).real
    weights = np.diff(omega) * (height[:-1] + height[1:]) / 2
    holes = _holes(omega)
    holes = holes[~_continues_ratio(omega, holes)]
    rest = np.delete(weights, holes).sum() or weights.sum()
    about_zero = (omega[holes] <= 0) & (omega[holes + 1] >= 0)
    holes = holes[weights[holes] > np.where(about_zero, 0, NEGLIGIBLE * rest)]
    empty, notes = [], []
    for row in holes:
        share = weights[row] / rest
        place = f"no rows between ω = {omega[row]:.6g} and {omega[row + 1]:.6g}"
        added = f"{share:.0f} times" if share > 10 else f"{100 * share:.3g}% to"
        line = f"a straight line there adds {added} the weight"
        central = _is_centre_of_logarithmic_mesh(omega, row)
        if gaps == "empty":
            empty.append(row)
            notes.append(f"line {lines[row]}: {place}: read as a gap")
        elif _has_peaked_edges(omega, height, row):
            empty.append(row)
            notes.append(
                f"line {lines[row]}: {place}, and Γ peaks at the edges: read as a gap "
                f"({line}; --gaps bridge draws it)"
            )
        elif share > DOUBTFUL and not central:
            raise LineError(
                lines[row],
                f"{place}, and {line}; use --gaps empty if Γ is zero there, "
                "or --gaps bridge for the line",
            )
        elif share > DOUBTFUL or not central:
            notes.append(f"line {lines[row]}: {place}; {line} (--gaps empty reads it as a gap)")
    if (more := len(notes) - _MOST_NOTES) > 0:
        notes[_MOST_NOTES:] = [f"{more} more stretches have no rows; {len(empty)} in all are gaps"]
    if gaps == "empty" and not empty:
        notes.append("--gaps empty: no gap was found; mark one by rows with Γ = 0 at its edges")
    return *_with_zeros(omega, gamma, np.array(empty, dtype=int)), notes


def _holes(omega: Array) -> Array:
    """The rows after which comes a step far wider than all but one of the steps around it."""
    rows = np.flatnonzero(np.diff(omega) > 0)
    steps = np.diff(omega)[rows]
    if len(steps) <= NEIGHBOURS:
        return rows[:0]
    padded = np.pad(steps, NEIGHBOURS, constant_values=np.nan)
    windows = np.lib.stride_tricks.sliding_window_view(padded, 2 * NEIGHBOURS + 1)
    adjacent = np.fmin(windows[:, NEIGHBOURS - 1], windows[:, NEIGHBOURS + 1])
    wide = np.flatnonzero(steps > WIDER_IF_EVEN * adjacent)
    around = np.delete(windows[wide], NEIGHBOURS, axis=1)
    usual = -np.sort(-around, axis=1)[:, 1]  # the exception allows a lone row inside a gap
    even = usual < _EVEN * np.nanmin(around, axis=1)
    return rows[wide[steps[wide] > np.where(even, WIDER_IF_EVEN, WIDER) * usual]]


def _continues_ratio(omega: Array, holes: Array) -> Array:
    """Whether each is only the outermost step of a coarse logarithmic mesh."""
    inwards = np.where(omega[holes] > 0, -1, 1)
    near = holes + (inwards > 0)
    inner, middle, outer = (omega.take(near + k * inwards, mode="clip") for k in (1, 0, -1))
    coarse = (inner * outer > 0) & (np.abs(outer) > 2 * np.abs(middle))
    return coarse & np.isclose(inner * outer, middle**2, rtol=_SAME_RATIO, atol=0)


def _is_centre_of_logarithmic_mesh(omega: Array, row: int) -> bool:
    """Whether the hole is what any mesh of constant ratio leaves open around ω = 0."""
    if not omega[row] <= 0 <= omega[row + 1]:
        return False
    for side in (omega[omega > 0], -omega[omega < 0][::-1]):
        if len(side) > 2:
            # Out to three times the first ω, so that a fine linear mesh does not pass for one.
            far = int(np.clip(np.searchsorted(side, 3 * side[0]), 2, len(side) - 1))
            inner, outer = (np.log(side[k] / side[0]) / k for k in (far // 2, far))
            if abs(inner - outer) > _SAME_RATIO * outer:
                return False
    return True


def _has_peaked_edges(omega: Array, height: Array, row: int) -> bool:
    """Whether Γ rises towards the hole on each side where it is not zero.

    The rise must be steeper than that of |ω|^s about a hole at zero, for any s > −1.
    """
    edges = omega[row : row + 2]
    reach = np.minimum(edges[1] - edges[0], np.abs(omega[[0, -1]] - edges)) / 2
    outside = np.interp(edges + reach * [-1, 1], omega, height)
    at_edges = height[row : row + 2]
    return bool(np.all((at_edges > _PEAKED * outside) | (at_edges == 0)))


def _with_zeros(omega: Array, gamma: Array, holes: Array) -> tuple[Array, Array]:
    if not len(holes):
        return omega, gamma
    places = np.repeat(holes + 1, 2)
    edges = np.column_stack([omega[holes], omega[holes + 1]]).ravel()
    omega, gamma = np.insert(omega, places, edges), np.insert(gamma, places, 0, axis=0)
    inner = np.flatnonzero(omega[:-2] == omega[2:]) + 1  # where an edge was a jump already
    return np.delete(omega, inner), np.delete(gamma, inner, axis=0)
