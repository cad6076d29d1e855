"""The failures that are foreseen. Any other exception is a bug."""

import importlib
from types import ModuleType


class InputError(ValueError):
    """The data or the arguments cannot be used. The message gives the cause and the remedy."""


class SetupError(RuntimeError):
    """R, quantreg or rpy2 cannot be used. The message gives the remedy."""


class SolverError(RuntimeError):
    """quantreg reported trouble, or its answer could not be proved optimal."""


class ClusterError(RuntimeError):
    """The Dask cluster failed in the middle of a run."""


class RefusedError(InputError):
    """A file is refused with its cause and remedy, which no reader need reword."""


class TooLargeError(InputError, MemoryError):
    """A file or a problem was refused for its size, before memory ran out."""


def require(module: str, purpose: str, package: str | None = None) -> ModuleType:
    """Import a package that only some uses need."""
    try:
        return importlib.import_module(module)
    except ImportError:
        package = package or module
        raise InputError(f"{purpose} needs {package}. Run: pip install {package}") from None
