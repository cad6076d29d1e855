import platform

import numpy as np
from typer import Exit

from hetqr_r._cli import flags
from hetqr_r._errors import SetupError, SolverError
from hetqr_r._r import diagnosis, installation, quantreg
from hetqr_r._version import __version__


def run(given: flags.Doctor) -> None:
    _row("hetqr-r", __version__)
    _row("Python", platform.python_version())
    try:
        versions = quantreg.versions()
        _row("R", f"{versions['R']} in {installation.find_home()}")
        for name in ("quantreg", "rpy2", "BLAS"):
            _row(name, versions[name] or "R's own")
        _solve_something()
    except (SetupError, SolverError) as error:
        print(f"\nProblem: {error}")
        raise Exit(1) from None
    print(f"\n{diagnosis.blas_advice(versions['BLAS']) or 'Everything works.'}")


def _row(name: str, value: str) -> None:
    print(f"{name:<10}{value}", flush=True)


def _solve_something() -> None:
    """The interior-point routine runs on the BLAS, so a broken one shows here."""
    median = quantreg.interior(np.ones((1, 5)), np.array([9.0, 1, 4, 2, 7]), 0.5)[0]
    if abs(median - 4) > 1e-4:
        raise SolverError(
            f"quantreg gave {median} as the median of 1, 2, 4, 7 and 9. "
            "Install R's BLAS and quantreg again."
        )
