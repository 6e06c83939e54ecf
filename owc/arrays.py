"""Type aliases shared by the physics modules."""

from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
Progress = Callable[[str], None]


def silent(message: str) -> None:
    """The progress callback that says nothing."""
