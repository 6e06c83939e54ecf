"""The values of the key `impurity`: files or matrices."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from owc.errors import InputError
from owc.pipeline.study import values
from owc.pipeline.study.values import Section


def _matrix(given: Any, info: Any) -> Any:
    name = info.field_name
    if not isinstance(given, list) or not all(isinstance(row, list) for row in given):
        raise InputError(f"{name} must be a list of rows, such as [[1, 0], [0, -1]]")
    return [[values.number(name, entry) for entry in row] for row in given]


class Matrices(Section):
    """An impurity that is written out in the study."""

    name: str = Field("inline", min_length=1, max_length=200, description="its label")
    hamiltonian: Annotated[tuple[tuple[float, ...], ...], BeforeValidator(_matrix)]
    coupling: Annotated[tuple[tuple[float, ...], ...], BeforeValidator(_matrix)]


def impurity(given: Any) -> str | Matrices:
    """One entry under `impurity`: the name of a file, or the two matrices."""
    if isinstance(given, dict) and given.keys() == {"file"}:
        given = given["file"]
    if isinstance(given, dict):
        return Matrices.model_validate(given)
    if not given or not isinstance(given, str):
        raise InputError("impurity needs a file, or the keys hamiltonian and coupling")
    return given
