"""The names and limits of bath options. Free of NumPy, so that parsers can import it."""

import math
from collections.abc import Mapping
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
    "power": ("s", "cutoff"),
    "exponential": ("s", "cutoff"),
    "gaussian": ("s", "cutoff"),
    "drude": ("reorganisation", "width"),
    "underdamped": ("reorganisation", "width", "frequency"),
}
# What other programs and books call a form, with the keys that the name implies.
_OTHER_NAMES: dict[str, tuple[str, dict[str, float]]] = {
    "ohmic": ("exponential", {"s": 1.0}),
    "debye": ("drude", {}),
    "drude-lorentz": ("drude", {}),
    "brownian": ("underdamped", {}),
}
_OTHER_KEYS = {"reorganization": "reorganisation"}
FORM_KEYS = (*dict.fromkeys(key for keys in FORMS.values() for key in keys), *_OTHER_KEYS)
FORM_NAMES = (*FORMS, *_OTHER_NAMES)

MAX_ROWS = 10**6
MAX_FLAVOURS = 8
MAX_BYTES = 2**30
MAX_EXPONENT = 20  # of Γ ∝ ω^s
_ENERGIES = 1e-30, 1e30  # joules to hertz, with room for their powers within double precision
_SHARPEST = 1e-8  # width over frequency: rounding ω spoils a peak by 1e-16 over this


def settled_form(name: str, given: Mapping[str, Any]) -> tuple[str, dict[str, float]]:
    """A form's usual name, and its keys in their usual spelling and order, each within range."""
    require_choice("form", name, FORM_NAMES)
    name, defaults = _OTHER_NAMES.get(name, (name, {}))
    keys = {_OTHER_KEYS.get(key, key): value for key, value in given.items()}
    if len(keys) < len(given):
        raise InputError(f"the form {name} has one key in two spellings: {', '.join(given)}")
    keys = defaults | keys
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
    return name, {key: float(keys[key]) for key in FORMS[name]}
