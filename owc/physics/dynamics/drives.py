"""Drives: the terms function(t)·matrix of H, and how long a step may be without missing a pulse."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from owc.arrays import Array
from owc.errors import InputError
from owc.physics.dynamics.driven import Forcing
from owc.physics.dynamics.inputs import operator_of
from owc.physics.impurity import FiniteModel

_MOST_DRIVES = 32
_PROBES = 20_000  # over the span, beside the times asked for: a pulse between them can be missed
_SWING = 0.25  # of a drive's range: a landmark is set each time it has changed by this
_LANDMARKS_A_STEP = 3  # at most; fewer would force short steps on a drive that hardly matters


@dataclass(frozen=True, eq=False)
class Drive:
    name: str
    matrix: Array
    function: Callable[[float], Any]

    def __call__(self, time: float) -> float:
        try:
            value = complex(np.asarray(self.function(time)).item())
        except (TypeError, ValueError, ArithmeticError) as error:
            raise InputError(f"{self.name} gives no number at t = {time:.9g}: {error}") from None
        if value.imag or not abs(value.real) < np.inf:
            raise InputError(
                f"{self.name} is {value if value.imag else value.real} at t = {time:.9g}: need a "
                "finite real number"
            )
        return value.real


def drives_of(model: FiniteModel, given: Any) -> list[Drive]:
    is_one = isinstance(given, Sequence) and len(given) == 2 and callable(given[1])
    pairs = [given] if is_one else () if given is None else given
    if not isinstance(pairs, Sequence) or not all(
        isinstance(pair, Sequence) and len(pair) == 2 and callable(pair[1]) for pair in pairs
    ):
        raise InputError("drive must be a list of pairs (matrix, function of t)")
    if len(pairs) > _MOST_DRIVES:
        raise InputError(f"{len(pairs)} drives are past the limit of {_MOST_DRIVES}")
    names = [f"drive {k + 1}" if len(pairs) > 1 else "the drive" for k in range(len(pairs))]
    return [
        Drive(name, operator_of(model, f"the matrix of {name}", matrix), function)
        for name, (matrix, function) in zip(names, pairs, strict=True)
    ]


class Schedule:
    """What a first look at the drives shows: how strong each gets, and where they change."""

    def __init__(self, drives: list[Drive], times: Array) -> None:
        self.drives, span = drives, times.max()
        probes = np.union1d(times, np.linspace(0, span, _PROBES if drives else 0))
        self.strongest: list[Array] = []
        travelled = np.zeros(len(probes))
        for drive in drives:
            values = np.array([drive(time) for time in probes.tolist()])
            self.strongest.append(abs(values).max() * drive.matrix)
            changes = abs(np.diff(values, prepend=values[0])) / (_SWING * np.ptp(values) or 1.0)
            travelled += np.cumsum(changes)
        crossed = np.diff(travelled.astype(int))
        ends = np.repeat(probes[1:], crossed)
        self._landmarks = np.append(ends, np.full(_LANDMARKS_A_STEP, np.inf))

    def forcing(self, beats: Array, lift: Callable[[Array], Array]) -> Forcing:
        """Between two sectors a drive turns with the frame, at the beat of their offsets."""
        matrices, terms = [], []
        for index, drive in enumerate(self.drives):
            for beat in np.unique(abs(beats)[drive.matrix != 0]):
                part = drive.matrix * (abs(beats) == beat)
                for matrix, lag in [(part, 0), (1j * np.sign(beats) * part, np.pi / 2)][
                    : 1 + bool(beat)
                ]:
                    matrices.append(lift(matrix))
                    terms.append((index, beat, lag))

        @lru_cache(8)
        def strengths(time: float) -> Array:
            values = [drive(float(time)) for drive in self.drives]
            return np.array([values[k] * math.cos(beat * time - lag) for k, beat, lag in terms])

        return Forcing(matrices, strengths, self._longest_step)

    def _longest_step(self, time: float) -> float:
        ahead = np.searchsorted(self._landmarks, time, "right")
        return float(self._landmarks[ahead + _LANDMARKS_A_STEP - 1] - time)
