"""Errors that are the input's fault, and the range checks that raise them."""

import math
from collections.abc import Collection
from numbers import Integral, Real


class InputError(ValueError):
    """Bad input. The message names the cause and the place; commands exit with status 2.

    `key` is the argument at fault, if it is one: a study then points at the line of that key.
    """

    def __init__(self, cause: object = "", *, key: str = "") -> None:
        super().__init__(str(cause))
        self.key = key


class UnstableError(InputError):
    """The Hamiltonian has no ground state, as for an oscillator past its α_c."""


class NoScaling(InputError):
    """A chain has no critical point, as at low energies it acts as a bath with s >= 1."""


def require_choice(name: str, value: str, allowed: Collection[str]) -> None:
    if value not in allowed:
        cause = f"{name} = {value!r} is not known: choose from {', '.join(allowed)}"
        raise InputError(cause, key=name)


def require_range(
    name: str,
    value: float,
    *,
    above: float | None = None,
    at_least: float | None = None,
    at_most: float | None = None,
    whole: bool = False,
) -> None:
    """Refuse a value that is not finite or lies outside the given bounds."""
    if (
        isinstance(value, Integral if whole else Real)
        and math.isfinite(value)
        and (above is None or value > above)
        and (at_least is None or value >= at_least)
        and (at_most is None or value <= at_most)
    ):
        return
    bounds = {">": above, ">=": at_least, "<=": at_most}
    allowed = " and ".join(f"{name} {sign} {b:g}" for sign, b in bounds.items() if b is not None)
    cause = f"{name} = {value} is not allowed: need {allowed or 'a finite number'}"
    if not isinstance(value, Integral if whole else Real):
        cause = f"{name} = {value!r} is not a {'whole' if whole else 'real'} number"
    raise InputError(cause, key=name)
