"""Datasets as NetCDF files.

They are written in the classic format, not HDF5. It needs no file locks, which fail on shared
file systems, and SciPy reads it in plain Python, which no damaged file can crash.
"""

import io
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.io import netcdf_file

from owc.store.complex_numbers import join_complex, split_complex
from owc.store.content import Variables, hash_variables
from owc.store.provenance import (
    DamagedFile,
    Provenance,
    from_attributes,
    read_bytes,
    to_attributes,
)

if TYPE_CHECKING:
    import xarray as xr

_CLASSIC, _HDF5 = b"CDF", b"\x89HDF"


def to_bytes(dataset: "xr.Dataset", provenance: Provenance) -> bytes:
    dataset = split_complex(dataset).drop_encoding().assign_attrs(to_attributes(provenance))
    if 0 in dataset.sizes.values():  # the classic format has no empty dimensions
        return bytes(dataset.to_netcdf(engine="netcdf4", format="NETCDF4"))
    return bytes(dataset.to_netcdf(engine="scipy", format="NETCDF3_64BIT"))


def read_dataset(path: Path | str) -> "xr.Dataset":
    """A dataset as it was before it was stored, with its complex numbers."""
    return join_complex(read_as_stored(path))


def read_as_stored(path: Path | str) -> "xr.Dataset":
    """Load a dataset, after checking that it is as it was written."""
    import xarray as xr  # the verdicts do without it

    provenance, actual = inspect_dataset(Path(path))
    if actual != provenance.content_hash:
        raise DamagedFile(path, "edited", "its values were edited")
    content = read_bytes(Path(path))
    plain: dict[str, Any] = {"decode_times": False, "decode_timedelta": False}
    if content.startswith(_CLASSIC):
        return xr.load_dataset(io.BytesIO(content), engine="scipy", **plain)
    return xr.load_dataset(path, engine="netcdf4", **plain)


def inspect_dataset(path: Path) -> tuple[Provenance, str]:
    """A dataset's provenance, and the hash of the values that it holds now."""
    content = read_bytes(path)
    if len(content) >= len(_HDF5) and not content.startswith((_CLASSIC, _HDF5)):
        raise DamagedFile(path, "foreign", "it is not a NetCDF file")
    try:
        variables, attributes = _hdf5(path) if content.startswith(_HDF5) else _classic(content)
        actual = hash_variables(variables, attributes)
    except Exception:  # the readers have many ways to say that bytes make no sense
        raise DamagedFile(path, "truncated", "it is cut short or corrupt") from None
    return from_attributes(attributes, path), actual


class _Tracked(io.BytesIO):
    """Notes how far it was read, as readers pass over whatever follows the last variable."""

    furthest = 0

    def read(self, size: int | None = -1) -> bytes:
        content = super().read(size)
        self.furthest = max(self.furthest, self.tell())
        return content


def _classic(content: bytes) -> tuple[Variables, dict[str, Any]]:
    """SciPy lists attributes only in the private `_attributes`; a test checks this use of it."""
    stream = _Tracked(content)
    with netcdf_file(stream, mmap=False) as file:
        if len(content) != stream.furthest + -stream.furthest % 4:  # padded to four bytes
            raise EOFError
        variables = {}
        for name, variable in file.variables.items():
            values = variable.data
            if values.dtype.kind == "S":  # text has its characters along a last dimension
                encoding = variable._attributes.get("_Encoding", b"utf-8").decode()
                values = np.char.decode(values.view(f"S{values.shape[-1]}")[..., 0], encoding)
            dims = variable.dimensions[: values.ndim]
            variables[name] = (dims, np.asarray(values), _decoded(variable._attributes))
        return variables, _decoded(file._attributes)


def _decoded(attributes: Mapping[str, Any]) -> dict[str, Any]:
    return {k: v.decode() if isinstance(v, bytes) else v for k, v in attributes.items()}


def _hdf5(path: Path) -> tuple[Variables, dict[str, Any]]:
    """For a dataset that another tool saved again: with its values intact, it is still sound."""
    import netCDF4

    with netCDF4.Dataset(path) as file:
        file.set_auto_maskandscale(False)
        variables = {}
        for name, variable in file.variables.items():
            values = np.asarray(variable[...])
            variables[name] = (variable.dimensions[: values.ndim], values, variable.__dict__)
        return variables, file.__dict__
