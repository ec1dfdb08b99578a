"""What the package raises, and warns of."""


class Error(Exception):
    """A run could not finish, as when memory or the disk is full."""


class InputError(Error, ValueError):
    """The config, a file that it names, or an argument is wrong."""


class SweepWarning(UserWarning):
    """Some instances failed, or something else about a result is worth knowing."""
