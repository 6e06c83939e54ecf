"""The work of one call. It is counted and not timed, so that the same call gives the same numbers."""

CALL_COST = (
    3e6  # operations that NumPy could do in the time that it takes to start a few dozen calls
)
_ENOUGH = 3e12  # operations, or about two minutes, after which no finer run is begun
_MOST = 1.2e13  # after which a run is cut short


class Work:
    def __init__(self) -> None:
        self._operations = 0.0

    def spend(self, operations: float) -> None:
        self._operations += operations

    @property
    def is_enough(self) -> bool:
        return self._operations > _ENOUGH

    @property
    def is_exhausted(self) -> bool:
        return self._operations > _MOST
