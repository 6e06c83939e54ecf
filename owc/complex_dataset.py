"""A dataset with complex variables, which xarray saves only when it is told to."""

from typing import Any

import xarray as xr


class ComplexDataset(xr.Dataset):
    """`to_netcdf(path)` works as it stands. Open the file with `auto_complex=True`."""

    __slots__ = ()

    def to_netcdf(self, *args: Any, **options: Any) -> Any:
        # Only the default engine knows the option, and only NetCDF 4 has the type.
        if has_complex(self) and options.get("engine") in (None, "netcdf4"):
            options = {"auto_complex": True, **options, "engine": "netcdf4"}
        return super().to_netcdf(*args, **options)


def has_complex(dataset: xr.Dataset) -> bool:
    return any(variable.dtype.kind == "c" for variable in dataset.variables.values())
