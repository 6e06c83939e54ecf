"""The array and progress types that the physics modules share."""

import time
from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
Progress = Callable[[str], None]


def silent(message: str) -> None:
    """The progress callback that says nothing."""


def throttled(progress: Progress, seconds: float = 3.0) -> Progress:
    """Passes on a message only after so long a silence, so that quick work says nothing."""
    last = time.monotonic()

    def report(message: str) -> None:
        nonlocal last
        if time.monotonic() > last + seconds:
            last = time.monotonic()
            progress(message)

    return report
