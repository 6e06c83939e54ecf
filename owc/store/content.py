"""The content hash of a dataset: its values and labels, whenever and wherever it was made."""

import hashlib
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from owc.arrays import Array
from owc.store.complex_numbers import split_complex
from owc.store.layout import canonical_json
from owc.store.provenance import is_provenance

if TYPE_CHECKING:
    import xarray as xr

Variables = Mapping[str, tuple[tuple[str, ...], Array, Mapping[str, Any]]]  # dims, values, attrs

# How xarray spells booleans, text and coordinates in a file; they are gone once it is read.
_ENCODING_ATTRIBUTES = {"dtype", "_Encoding", "coordinates", "_FillValue"}


def content_hash(dataset: "xr.Dataset") -> str:
    """SHA-256 of the variables, and of the attributes that are not provenance."""
    variables = {
        str(name): (tuple(map(str, variable.dims)), variable.values, variable.attrs)
        for name, variable in split_complex(dataset).variables.items()
    }
    return hash_variables(variables, dataset.attrs)


def hash_variables(variables: Variables, attributes: Mapping[str, Any]) -> str:
    labels = _labels({k: v for k, v in attributes.items() if not is_provenance(k)})
    hashed = hashlib.sha256(canonical_json(labels).encode())
    for name, (dims, values, attrs) in sorted(variables.items()):
        hashed.update(canonical_json([name, dims, values.shape, _labels(attrs)]).encode())
        hashed.update(_bytes(values != 0 if attrs.get("dtype") == "bool" else values))
    return hashed.hexdigest()


def _labels(attributes: Mapping[str, Any]) -> dict[str, str]:
    labels = {}
    for name, value in attributes.items():
        text = value if isinstance(value, str) else _bytes(np.asarray(value)).hex()
        # A fill value other than NaN would hide numbers from a reader, so that one does count.
        if name not in _ENCODING_ATTRIBUTES or (name == "_FillValue" and value == value):
            labels[name] = text
    return labels


def _bytes(values: Array) -> bytes:
    """Numbers and booleans as little-endian doubles with a single NaN and zero; text as JSON."""
    if values.dtype.kind not in "biuf":
        return canonical_json(values.astype(str).ravel().tolist()).encode()
    with np.errstate(invalid="ignore"):
        return np.where(np.isnan(values), np.nan, values + 0.0).astype("<f8").tobytes()
