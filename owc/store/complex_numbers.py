"""NetCDF and JSON have no complex numbers, so a complex variable is stored as NAME_re, NAME_im."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import xarray as xr


def split_complex(dataset: "xr.Dataset") -> "xr.Dataset":
    for name, variable in dataset.data_vars.items():
        if variable.dtype.kind == "c":
            meaning = variable.attrs.get("long_name", name)
            pair = {
                f"{name}_re": variable.real.assign_attrs(variable.attrs, long_name=f"Re {meaning}"),
                f"{name}_im": variable.imag.assign_attrs(variable.attrs, long_name=f"Im {meaning}"),
            }
            dataset = dataset.drop_vars([name]).assign(pair)
    return dataset


def join_complex(dataset: "xr.Dataset") -> "xr.Dataset":
    """A pair is known by its description, which earlier releases gave as "…, real part"."""
    for name, real in dataset.data_vars.items():
        stem, described = str(name).removesuffix("_re"), real.attrs.get("long_name", "")
        meaning = described.removeprefix("Re ").removesuffix(", real part")
        if stem != name and meaning != described and f"{stem}_im" in dataset:
            whole = real.astype(complex).assign_attrs(long_name=meaning)
            whole.values.imag = dataset[f"{stem}_im"].values
            dataset = dataset.drop_vars([name, f"{stem}_im"]).assign({stem: whole})
    return dataset
