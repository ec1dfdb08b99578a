"""From Python's values to the library's problem."""
from __future__ import annotations

import cmath
import ctypes
import json
import numbers
import os
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from typing import Any

import numpy as np

from ._errors import InputError
from ._library import c, call, create, encode, own


def _plain(value: Any, where: str) -> Any:
    """The value in the types of JSON, which is YAML too, and writes every digit of a float."""
    if value is None or isinstance(value, (str, bool)):
        return value
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, numbers.Complex):
        number = complex(value)
        if not cmath.isfinite(number):
            raise InputError(f"{where}: {value} is not finite")
        return f"{number.real}{number.imag:+}i" if number.imag else number.real
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    if isinstance(value, Mapping):
        return {str(key): _plain(item, f"{where}.{key}") for key, item in value.items()}
    if hasattr(value, "__array__") and np.asanyarray(value).dtype.kind in "biufcUO":
        return _plain(np.asanyarray(value).tolist(), where)
    if isinstance(value, Sequence) and not isinstance(value, bytes):
        return [_plain(item, where) for item in value]
    raise InputError(f"{where}: expected a number, text, a list, an array or a dict, not {type(value).__name__}")


def _yaml(value: Any, indent: str | None) -> str:
    """Unless `indent` is None, each key has a line of its own, as the library quotes the line of an error."""
    if indent is None or not isinstance(value, dict) or not value:
        return json.dumps(value, ensure_ascii=False)
    return "".join(f"\n{indent}{_yaml(key, None)}: {_yaml(item, indent + '  ')}" for key, item in value.items())


def _add_column(changes: int, name: str, values: Any) -> None:
    column = np.asarray(values)
    if column.ndim != 1 or not column.size:
        raise InputError(f"the column '{name}' must be a list of one or more values, and has the shape {column.shape}")
    if column.dtype.kind in "OSUT" and all(isinstance(item, (str, bytes)) for item in values):
        labels = [encode(item.decode() if isinstance(item, bytes) else item) for item in values]
        call(c.osw_changes_add_labels, changes, encode(name), (ctypes.c_char_p * len(labels))(*labels), len(labels))
    elif np.ma.is_masked(values):
        raise InputError(f"the column '{name}' has masked values")
    elif column.dtype.kind in "biuf" or all(isinstance(item, numbers.Real) for item in column.tolist()):
        column = np.ascontiguousarray(column, np.float64)
        call(c.osw_changes_add_column, changes, encode(name), column.ctypes.data, column.size)
    else:
        raise InputError(f"the column '{name}' must be all real numbers, or all text")


def read_problem(
    owner: ExitStack,
    config: str | os.PathLike[str] | Mapping[str, Any],
    overrides: Mapping[str, Any] | None,
    instances: Mapping[str, Any] | None,
) -> int:
    changes = own(owner, c.osw_changes_create(), c.osw_changes_free)
    for key, value in () if overrides is None else overrides.items():
        call(c.osw_changes_set, changes, encode(f"{key}={_yaml(_plain(value, key), None)}"))
    for name, values in () if instances is None else instances.items():
        _add_column(changes, name, values)
    if isinstance(config, Mapping):
        text = _yaml(_plain(config, "config"), "").lstrip() + "\n"
        return create(owner, c.osw_problem_from_text, c.osw_problem_free, encode(text), changes)
    return create(owner, c.osw_problem_from_file, c.osw_problem_free, encode(config, is_path=True), changes)
