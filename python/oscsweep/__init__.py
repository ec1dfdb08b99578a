"""Sweeps of ODEs that share fast oscillators: `run` a config, or `open` a result, to get an xarray Dataset."""
from ._errors import Error, InputError, SweepWarning
from ._library import version as __version__
from ._result import open
from ._run import run

__all__ = ["Error", "InputError", "SweepWarning", "__version__", "open", "run"]
