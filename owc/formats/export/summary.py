"""A chain as text to read."""

import numpy as np

from owc.arrays import Array
from owc.formats.export.coefficients import coefficients
from owc.physics.chain.result import Chain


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
    return f"{number:.8g}" if abs(number.imag) > 1e-12 * abs(number) else f"{number.real:.8g}"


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
