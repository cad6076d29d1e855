"""Run a user's R function in a process of its own, where a crash or a quit() loses nothing else."""

import os
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hetqr_r._errors import SolverError
from hetqr_r._r import diagnosis, installation
from hetqr_r._r.session import script_path
from hetqr_r._types import Floats

__all__ = ["method", "script_path"]


def method(
    source: str,
    function: str,
    tables: Sequence[Floats],
    names: Sequence[str],
    taus: Sequence[float],
    seed: int,
) -> tuple[Floats, float]:
    """The coefficients, and the CPU seconds. Each of the two `tables` has y in its last column."""
    program = diagnosis.check_installation() / "bin" / "Rscript"
    sizes = [seed, len(taus), *(len(table) for table in tables)]
    numbers = np.concatenate([sizes, taus, *(table.ravel("F") for table in tables)])
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "method.R").write_text(source, encoding="utf-8")
        (folder / "texts").write_bytes("".join(f"{text}\0" for text in (function, *names)).encode())
        numbers.tofile(folder / "numbers")
        done = subprocess.run(
            [program, script_path("run_method.R"), folder, str(len(names))],
            env=os.environ | installation.startup_files() | {"OPENBLAS_NUM_THREADS": "1"},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            check=False,
        )
        if not (folder / "result").exists():
            said = done.stderr.decode(errors="replace").replace("Execution halted", "").split()
            raise SolverError(f"R stopped: {' '.join(said)[-300:] or 'it gave no reason'}")
        result = np.fromfile(folder / "result")
    return result[1:].reshape(len(taus), -1).T, float(result[0])
