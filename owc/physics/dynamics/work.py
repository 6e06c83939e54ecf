"""The work of one call. It is counted, not timed, so that the same call gives the same numbers."""

CALL_COST = 3e6  # operations that NumPy could do while it starts a few dozen calls
_ENOUGH = 2e12  # operations, or about a minute, after which no finer run is begun
_MOST_IN_A_RUN = 4e12  # after which it is cut short


class Work:
    def __init__(self) -> None:
        self.operations = self._before_run = 0.0

    def spend(self, operations: float) -> None:
        self.operations += operations

    def begin_run(self) -> None:
        self._before_run = self.operations

    def allows(self, operations: float) -> bool:
        """Whether so many would fit into one run."""
        return operations < _MOST_IN_A_RUN

    @property
    def is_enough(self) -> bool:
        return self.operations > _ENOUGH

    @property
    def is_exhausted(self) -> bool:
        return self.operations - self._before_run > _MOST_IN_A_RUN
