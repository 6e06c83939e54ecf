"""A bath as plain parameters and arrays, and back: what it takes to store one."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from owc.arrays import Array
from owc.errors import InputError
from owc.physics.bath.forms import Form
from owc.physics.bath.lines import Lines
from owc.physics.bath.modes import Modes
from owc.physics.bath.power_law import PowerLaw
from owc.physics.bath.sums import BaseBath, Sum, Term


def to_plain(bath: BaseBath) -> tuple[list[dict[str, Any]], dict[str, Array]]:
    """One record for each term, fit for JSON, and the arrays, named as in omega_0 for term 0."""
    recipe = []
    arrays: dict[str, Array] = {}
    for index, term in enumerate(bath.terms):
        record, own = _described(term.bath)
        if term.factor != 1:
            record["factor"] = float(term.factor)
        if term.window[1] < np.inf:
            record["band_edge"] = float(term.window[1])
        recipe.append(record)
        arrays |= {f"{name}_{index}": values for name, values in own.items()}
    return recipe, arrays


def from_plain(recipe: Sequence[Mapping[str, Any]], arrays: Mapping[str, Array]) -> BaseBath:
    """The bath that `to_plain` took apart, without its notes."""
    terms = []
    for index, record in enumerate(recipe):
        keys = dict(record)
        kind, factor, edge = keys.pop("kind"), keys.pop("factor", 1), keys.pop("band_edge", np.inf)
        bath: BaseBath
        if kind == "table":
            bath = Lines(arrays[f"omega_{index}"], arrays[f"gamma_{index}"])
        elif kind == "modes":
            bath = Modes(arrays[f"omega_{index}"], arrays[f"g_{index}"])
        else:
            bath = PowerLaw(**keys) if kind == "power-law" else Form(kind, **keys)
        terms.append(Term(bath, factor, (-edge, edge)))
    return bath if len(terms) == 1 and factor == 1 and edge == np.inf else Sum(terms)


def _described(bath: BaseBath) -> tuple[dict[str, Any], dict[str, Array]]:
    if isinstance(bath, Lines):
        return {"kind": "table"}, {"omega": bath.omega, "gamma": bath.gamma}
    if isinstance(bath, Modes):
        return {"kind": "modes"}, {"omega": bath.omega, "g": np.sqrt(bath.weights)}
    if isinstance(bath, Form):
        return {"kind": bath.name, **bath.keys, "alpha": bath.alpha}, {}
    if isinstance(bath, PowerLaw):
        return {"kind": "power-law", "s": float(bath.s), "alpha": float(bath.alpha)}, {}
    raise InputError("a function cannot be stored: give it as a Table, or as a Form")
