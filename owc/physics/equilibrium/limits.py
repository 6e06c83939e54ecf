"""The limits of size. They are checked before the work, and keep a run within 1 GB.

They also keep each call of LAPACK to about a second, since Ctrl-C is not heard during one.
"""

import math

MAX_STATES = 1200  # of a block
MAX_BOSONS = 600  # of a mode
# Of the numbers that one step holds at once, of which there are a few copies: 8 bytes each.
MAX_ENTRIES = 25_000_000
MAX_OPERATIONS = 6e9  # rows × columns × the lesser of the two, of a matrix that is decomposed


class Unresolved(ArithmeticError):
    """The problem is beyond the limits of size, or of double precision."""


def checked_states(count: int) -> int:
    if count > MAX_STATES:
        raise Unresolved(f"a block needs more than {MAX_STATES} states")
    return count


def checked_bosons(count: int) -> int:
    if count > MAX_BOSONS:
        raise Unresolved(f"a mode needs more than {MAX_BOSONS} boson states")
    return count


def require_room(*shape: int) -> None:
    """Refuse to build an array of this shape if it is too large."""
    if math.prod(shape) > MAX_ENTRIES:
        raise Unresolved("a finer basis needs more than 1 GB of memory")


def require_decomposable(rows: int, columns: int) -> None:
    if rows * columns * min(rows, columns) > MAX_OPERATIONS:
        raise Unresolved(f"a finer basis needs a matrix of {rows}×{columns}, which is too large")
