"""The failures besides bad input, which raises a plain ValueError."""


class SetupError(RuntimeError):
    """R, quantreg or rpy2 cannot be used. The message gives the remedy."""


class SolverError(RuntimeError):
    """quantreg reported trouble, or its answer could not be proved optimal."""


class ClusterError(RuntimeError):
    """The Dask cluster failed in the middle of a run."""


class TooLargeError(ValueError, MemoryError):
    """A file or a problem was refused for its size, before memory ran out."""
