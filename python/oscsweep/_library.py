"""The C library, as oscsweep.h declares it."""
from __future__ import annotations

import ctypes
import os
from contextlib import ExitStack
from ctypes import POINTER, c_char_p, c_int, c_size_t, c_uint, c_uint64, c_void_p
from typing import Any

from ._errors import Error, InputError

BAD_INPUT = 2
CREATE, REPLACE, RESUME = range(3)
ProgressFunction = ctypes.CFUNCTYPE(c_int, c_void_p, c_uint64, c_uint64)

_OUT = POINTER(c_void_p)
_SIGNATURES: dict[str, list[Any]] = {  # the result, then the arguments
    "osw_version": [c_char_p],
    "osw_error_message": [c_char_p, c_void_p],
    "osw_error_free": [None, c_void_p],
    "osw_changes_create": [c_void_p],
    "osw_changes_set": [c_int, c_void_p, c_char_p, _OUT],
    "osw_changes_add_column": [c_int, c_void_p, c_char_p, c_void_p, c_size_t, _OUT],
    "osw_changes_add_labels": [c_int, c_void_p, c_char_p, POINTER(c_char_p), c_size_t, _OUT],
    "osw_changes_free": [None, c_void_p],
    "osw_problem_from_file": [c_int, c_char_p, c_void_p, _OUT, _OUT],
    "osw_problem_from_text": [c_int, c_char_p, c_void_p, _OUT, _OUT],
    "osw_problem_free": [None, c_void_p],
    "osw_plan_create": [c_int, c_void_p, _OUT, _OUT],
    "osw_plan_free": [None, c_void_p],
    "osw_run_create": [c_void_p, c_void_p],
    "osw_run_set_threads": [None, c_void_p, c_uint],
    "osw_run_set_progress": [None, c_void_p, ProgressFunction, c_void_p],
    "osw_run_to_file": [c_int, c_void_p, c_char_p, c_int, _OUT],
    "osw_run_warnings": [c_char_p, c_void_p],
    "osw_run_free": [None, c_void_p],
}
# The library's advice names the command's options.
_OPTIONS = {"use --force": "use force=True", ", --resume": ", resume=True", "or -o for": "or output= for"}


def _load() -> ctypes.CDLL:
    path = os.path.join(os.path.dirname(os.path.abspath(__file__)), "liboscsweep.so.0")
    try:
        library = ctypes.CDLL(path)
    except OSError as error:
        raise ImportError(
            f"oscsweep cannot load its C library: {error}. It needs the HDF5, libyaml, SLEEF, LAPACK and OpenMP that "
            "it was built with; `pip install` in a checkout builds it anew."
        ) from None
    for name, (result, *arguments) in _SIGNATURES.items():
        function = getattr(library, name)
        function.restype, function.argtypes = result, arguments
    return library


c = _load()
version: str = c.osw_version().decode()


def encode(text: str | os.PathLike[str], is_path: bool = False) -> bytes:
    data = os.fsencode(text) if is_path else str(text).encode()
    if b"\0" in data:
        raise InputError(f"{text!r} has a null character")
    return data


def call(function: Any, *arguments: object) -> None:
    """Calls a function whose last argument takes its error, and raises that."""
    error = c_void_p()
    code = function(*arguments, ctypes.byref(error))
    if code:
        message = c.osw_error_message(error).decode(errors="replace")
        c.osw_error_free(error)
        for option, argument in _OPTIONS.items():
            message = message.replace(option, argument)
        raise (InputError if code == BAD_INPUT else Error)(message)


def own(owner: ExitStack, handle: int | None, free: Any) -> int:
    if not handle:
        raise Error("out of memory")
    owner.callback(free, handle)
    return handle


def create(owner: ExitStack, function: Any, free: Any, *arguments: object) -> int:
    """Calls a function that hands back a new object, which then lasts as long as `owner`."""
    handle = c_void_p()
    call(function, *arguments, ctypes.byref(handle))
    return own(owner, handle.value, free)
