"""A result file as an xarray Dataset. The axes come from the file's dimension scales."""
from __future__ import annotations

import os
import warnings
from collections.abc import Hashable
from typing import Any

import h5py
import numpy as np
import xarray

from ._errors import InputError, SweepWarning

FORMAT_VERSION = 1
MAPPED_FROM_BYTES = 64 << 20
BOOKKEEPING = {
    "CLASS",
    "NAME",
    "DIMENSION_LIST",
    "DIMENSION_LABELS",
    "REFERENCE_LIST",
    "columns",
    "labels",
    "coordinates",
}


def _attributes(item: h5py.HLObject) -> dict[str, Any]:
    return {name: item.attrs[name] for name in item.attrs if name not in BOOKKEEPING}


def _values(dataset: h5py.Dataset, may_map: bool) -> Any:
    if h5py.check_string_dtype(dataset.dtype):
        return np.array(dataset.asstr("utf-8", "replace")[()], object)
    offset = dataset.id.get_offset()  # None if it is compressed
    if not may_map or offset is None or dataset.nbytes < MAPPED_FROM_BYTES:
        return dataset[()]
    try:
        return np.memmap(dataset.file.filename, dataset.dtype, "c", offset, dataset.shape)
    except OSError:  # Linux refuses a copy-on-write map that is larger than the memory
        return np.memmap(dataset.file.filename, dataset.dtype, "r", offset, dataset.shape)


def _read_group(group: h5py.Group, may_map: bool) -> xarray.Dataset:
    coordinates, variables = {}, {}
    for name, dataset in group.items():
        if not isinstance(dataset, h5py.Dataset):
            continue
        scales = [dataset] if h5py.h5ds.is_scale(dataset.id) else [axis[0] for axis in dataset.dims]
        axes = [scale.name.rpartition("/")[2] for scale in scales]
        variable = xarray.Variable(axes, _values(dataset, may_map), _attributes(dataset))
        if len(scales) == 1 and (variable.dtype == object or name in axes + scales[0].attrs.get("columns", "").split()):
            coordinates[name] = variable
        else:
            variables[name] = variable
    return xarray.Dataset(variables, coordinates)


def _join(models: dict[str, xarray.Dataset]) -> xarray.Dataset:
    """Each name gets its model's in front, but for coordinates on which the models agree."""

    def is_shared(name: Hashable) -> bool:
        first, *others = (model.variables[name] for model in models.values() if name in model.coords)
        return all(first.equals(other) for other in others) and all(is_shared(d) for d in first.dims if d != name)

    coordinates, variables = {}, {}
    for prefix, model in models.items():
        names = {n: n if n in model.coords and is_shared(n) else f"{prefix}.{n}" for n in model.variables}
        for name, old in model.variables.items():
            variable = xarray.Variable([names[axis] for axis in old.dims], old.data, old.attrs)
            if name in model.coords:
                coordinates[names[name]] = variable
            else:
                variables[names[name]] = variable
    return xarray.Dataset(variables, coordinates)


def read(path: str | os.PathLike[str], model: str | None, may_map: bool) -> xarray.Dataset:
    os.stat(path)  # for the usual FileNotFoundError
    if not h5py.is_hdf5(path):
        raise InputError(f"{path} is not a result of oscsweep")
    with h5py.File(path, "r") as file:
        if "format_version" not in file.attrs or "config" not in file.attrs:
            raise InputError(f"{path} is not a result of oscsweep")
        if file.attrs["format_version"] > FORMAT_VERSION:
            raise InputError(f"{path} is in format {file.attrs['format_version']}, and needs a later oscsweep")
        models = [name for name, item in file.items() if isinstance(item, h5py.Group) and "status" in item]
        if model is not None and model not in models:
            raise InputError(f"{path} has no model '{model}'; it has {', '.join(models) or 'none'}")
        if model is None and models:
            result = _join({name: _read_group(file[name], may_map) for name in models})
        else:
            result = _read_group(file[model or "/"], may_map)
        result.attrs.update(_attributes(file))
    return result


def open(path: str | os.PathLike[str], *, model: str | None = None) -> xarray.Dataset:
    """Reads a result file. Large arrays are mapped, and so read only where they are used.

    model: one of the config's `models`. Without it, all are there, with names such as "additive.x".
    """
    result = read(path, model, may_map=True)
    if not result.attrs["complete"] or "shard" in result.attrs:
        what = "one shard of a sweep" if result.attrs["complete"] else "unfinished"
        warnings.warn(f"{path} is {what}: values mean nothing where status is -1", SweepWarning, stacklevel=2)
    return result
