"""The failures that are foreseen. Any other exception is a bug."""

import importlib
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType


class InputError(ValueError):
    """The data or the arguments cannot be used. The message gives the cause and the remedy.

    A problem that is too large for memory raises one that is also a `MemoryError`.

    Examples
    --------
    >>> from hetqr_r import HetQR, InputError, paper
    >>> X, y = paper.design(table=1).sample(400, 0)
    >>> try:
    ...     HetQR(taus=[25, 75]).fit(X, y)
    ... except InputError as error:
    ...     print("taus" in str(error))
    True
    """


class SetupError(RuntimeError):
    """R, quantreg or rpy2 cannot be used. The message gives the remedy.

    Examples
    --------
    >>> from hetqr_r import SetupError
    >>> issubclass(SetupError, RuntimeError)
    True
    """


class SolverError(RuntimeError):
    """quantreg reported trouble, or its answer could not be proved optimal.

    Examples
    --------
    >>> from hetqr_r import SolverError
    >>> issubclass(SolverError, RuntimeError)
    True
    """


class ClusterError(RuntimeError):
    """A worker or the Dask cluster failed in the middle of a run.

    Examples
    --------
    >>> from hetqr_r import ClusterError
    >>> issubclass(ClusterError, RuntimeError)
    True
    """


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


@contextmanager
def reading(name: str, kind: str) -> Iterator[None]:
    """Each library has its own errors for a damaged file."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (RefusedError, MemoryError):
        raise
    except Exception as error:
        raise InputError(
            f"{name} cannot be read as {kind} ({error}). Save it again, or as CSV."
        ) from None
