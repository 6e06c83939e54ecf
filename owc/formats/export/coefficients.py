"""A chain as a record and as CSV."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from owc.arrays import Array
from owc.physics.chain.result import Chain

LONG_NAMES = {
    "onsite": "on-site energy, with the shifts of this kind of chain",
    "hopping": "hopping from this site to the next",
    "epsilon": "on-site energy without shifts",
    "t_slow": "coupling to the slow bath, which the next site stands for",
    "t_fast": "coupling to the fast bath",
    "shift_slow": "shift by the slow bath",
    "shift_fast": "shift by the fast bath",
}


def coefficients(chain: Chain) -> dict[str, Array]:
    """The arrays along the chain. One with no shifts has only the first two."""
    names = list(LONG_NAMES)[: 2 if chain.shift_slow is None else None]
    return {name: array for name in names if (array := getattr(chain, name)) is not None}


def chain_record(chain: Chain) -> dict[str, Any]:
    """What `owc chain --json` prints. Matrices are complex even if real, to have one form."""
    numbers = {"t_imp": chain.t_imp, **coefficients(chain), "weight": chain.weight}
    if chain.is_matrix:
        numbers = {name: np.asarray(value, complex) for name, value in numbers.items()}
    distance = {"bath_error": chain.bath_error, "bath_error_window": chain.bath_error_window}
    return {**numbers, "error": chain.error, "converged": chain.converged, **distance}


def by_site(chain: Chain) -> dict[str, Array]:
    """The coefficients with one entry for each site: the last site's hopping is zero."""
    arrays = coefficients(chain)
    arrays["hopping"] = np.concatenate([chain.hopping, np.zeros_like(chain.onsite[:1])])
    return arrays


def to_csv(chain: Chain) -> str:
    """One row for each site, or for each site and matrix element. t_imp is in those of site 0."""
    arrays = by_site(chain)
    arrays = {"t_imp": np.zeros_like(chain.onsite, np.asarray(chain.t_imp).dtype), **arrays}
    arrays["t_imp"][0] = chain.t_imp
    places = np.indices(chain.onsite.shape)
    columns: dict[str, Array] = dict(zip(("site", "row", "column"), places, strict=False))
    columns |= real(chain, arrays)
    rows = zip(*(np.ravel(column).tolist() for column in columns.values()), strict=True)
    return _lines([",".join(columns), *(",".join(map(repr, row)) for row in rows)])


def real(chain: Chain, arrays: dict[str, Array]) -> dict[str, Array]:
    """The same arrays, with each of a matrix chain split into NAME_re and NAME_im."""
    if not chain.is_matrix:
        return arrays
    parts = {"re": np.real, "im": np.imag}
    return {f"{name}_{part}": parts[part](arrays[name]) for name in arrays for part in parts}


def _lines(lines: Iterable[str]) -> str:
    return "".join(f"{line}\n" for line in lines)
