"""The names and limits of bath options. Free of NumPy, so that parsers can import it."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from owc.errors import InputError, require_choice, require_range

# What a column of a table holds, and the factor that turns it into Γ = −Im Δ/π.
DENSITIES = {"gamma": 1.0, "pi-gamma": 1 / math.pi, "im-delta": -1 / math.pi}
CONVENTIONS = {
    "gamma": "Γ = −Im Δ/π",
    "pi-gamma": "J = −Im Δ = πΓ",
    "im-delta": "Im Δ = −πΓ",
    "modes": "couplings g_k, for Γ = Σ g_k² δ(ω − ω_k)",
    "huang-rhys": "Huang-Rhys factors S_k = g_k²/ω_k²",
}
VALUES = tuple(CONVENTIONS)
GAPS = ("auto", "empty", "bridge")

FORMS = {
    "exponential": ("s", "cutoff"),
    "gaussian": ("s", "cutoff"),
    "drude": ("reorganisation", "width"),
    "underdamped": ("reorganisation", "width", "frequency"),
}

MAX_ROWS = 10**6
MAX_FLAVOURS = 8
MAX_BYTES = 2**30
MAX_EXPONENT = 20  # of Γ ∝ ω^s
_ENERGIES = 1e-30, 1e30  # joules to hertz, with room for their powers within double precision
_SHARPEST = 1e-8  # width over frequency: rounding ω spoils a peak by 1e-16 over this


def check_form(name: str, keys: Mapping[str, Any]) -> None:
    """Refuse a named form whose keys are unknown, missing or out of range."""
    require_choice("form", name, tuple(FORMS))
    needed = f"the form {name} takes {', '.join(FORMS[name])}"
    for key in keys:
        if key not in FORMS[name]:
            raise InputError(f"the key {key!r} is not known: {needed}")
    for key in FORMS[name]:
        if key not in keys:
            raise InputError(f"the key {key!r} is missing: {needed}")
        if key == "s":
            require_range(key, keys[key], above=-1, at_most=MAX_EXPONENT)
        else:
            require_range(key, keys[key], above=0)
            require_range(key, keys[key], at_least=_ENERGIES[0], at_most=_ENERGIES[1])
    if keys.get("width", math.inf) < _SHARPEST * keys.get("frequency", 0):
        raise InputError(
            f"width = {keys['width']:g} is below {_SHARPEST:g} of the frequency: give so sharp a "
            "peak as a list of modes"
        )


def form_keys(words: Sequence[str]) -> tuple[str, dict[str, float]]:
    """The name and the checked keys in words such as drude, reorganisation=0.4, width=0.5.

    The key `alpha` weighs this form alone.
    """
    name, *pairs = " ".join(words).replace(",", " ").split() or [""]
    require_choice("form", name, tuple(FORMS))
    keys: dict[str, float] = {}
    for pair in pairs:
        key, _, value = pair.partition("=")
        if key in keys:
            raise InputError(f"the key {key!r} of the form {name} is given twice")
        try:
            keys[key] = float(value)
        except ValueError:
            example = " ".join(f"{key}=…" for key in FORMS[name])
            raise InputError(f"{pair!r} is not KEY=NUMBER: write {name} {example}") from None
    require_range("alpha", alpha := keys.pop("alpha", 1.0), at_least=0)
    check_form(name, keys)
    return name, {key: keys[key] for key in FORMS[name]} | ({} if alpha == 1 else {"alpha": alpha})
