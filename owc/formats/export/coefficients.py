"""A chain as a record for JSON, as CSV and as text to read."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from owc.arrays import Array
from owc.physics.chain.result import Chain

_ARRAYS = ("onsite", "hopping", "epsilon", "t_slow", "t_fast", "shift_slow", "shift_fast")
_REAL = 1e-12  # an imaginary part below this share of a number is rounding, and is not printed


def coefficients(chain: Chain) -> dict[str, Array]:
    """The arrays along the chain. One with no shifts has only the first two."""
    names = _ARRAYS[: 2 if chain.shift_slow is None else None]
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


def summary(chain: Chain, heading: list[tuple[str, str]]) -> str:
    """The heading's labelled lines, then the weight, the two errors and a table of the sites."""
    weight = np.asarray(chain.weight)
    verdict = "" if chain.converged else ": NOT CONVERGED"
    facts = [
        *heading,
        ("weight", f"∫Γ dω = t_imp² = {_cell(weight)}"),
        ("", f"∫J dω = π t_imp² = {_cell(np.pi * weight)}"),
        ("t_imp", _cell(np.asarray(chain.t_imp))),
        ("error", f"{chain.error:.1e} (estimated, relative to each site's energies){verdict}"),
        ("bath error", bath_error_line(chain)),
    ]
    return "\n".join([*(f"{label:<12}{text}" for label, text in facts), "", *_table(chain)])


def bath_error_line(chain: Chain) -> str:
    """How far the chain is from its bath, and where that was measured."""
    low, high = chain.bath_error_window
    window = f"{low:.3g} ≤ ν ≤ {high:.3g}"
    return f"{chain.bath_error:.1e} (the largest relative error of Im Σ(iν), for {window})"


def _cell(value: Array) -> str:
    if value.ndim:
        between = ",\n" + 20 * " " if value.ndim == 2 and len(value) > 2 else ", "
        return "[" + between.join(map(_cell, value)) + "]"
    number = complex(value) + 0.0
    return f"{number:.8g}" if abs(number.imag) > _REAL * abs(number) else f"{number.real:.8g}"


def _table(chain: Chain) -> list[str]:
    arrays = coefficients(chain)
    arrays.pop("t_slow", None)  # it repeats the hopping
    lines = []
    if chain.is_matrix:
        lines.append("Eigenvalues of each matrix; --json and -o give the elements.")
        arrays = {name: np.linalg.eigvalsh(array) for name, array in arrays.items()}
    lines.append("site" + "".join(f"{name:>15}" for name in arrays))
    for site in range(chain.length + 1):
        for flavour in range(chain.flavours):
            cells = (
                f"{np.ravel(array[site])[flavour] + 0.0:15.6e}" if site < len(array) else " " * 15
                for array in arrays.values()
            )
            lines.append((f"{'' if flavour else site:>4}" + "".join(cells)).rstrip())
    return lines
