"""How many processes or threads to use."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

from hetqr_r._runtime import memory

_ALLOWANCES = ("SLURM_CPUS_PER_TASK", "NSLOTS", "PBS_NP", "NCPUS", "LSB_DJOB_NUMPROC")
_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_CELLS_WORTH_WORKERS = 4e5  # over all the tasks, each of which counts for at least the next
_LEAST_CELLS = 2e4


def available() -> int:
    """The machine's cores, within what a container or a batch scheduler allows."""
    from joblib import cpu_count

    allowances = [os.environ.get(name, "") for name in _ALLOWANCES]
    granted = [int(text) for text in allowances if text.isdigit()]
    return max(1, min([int(cpu_count()), *granted]))


def workers(n_jobs: int | None) -> int:
    """As in joblib, −1 is all the cores and −2 all but one."""
    if n_jobs is None or n_jobs > 0:
        return n_jobs or 1
    return max(1, available() + 1 + n_jobs)


def worth_using(tasks: int, cells: float, bytes_a_cell: float) -> int:
    """For so many fits of such a table: one unless more would gain, and what memory holds."""
    if tasks * max(cells, _LEAST_CELLS) < _CELLS_WORTH_WORKERS:
        return 1
    return max(1, min(available(), int(memory.available() / (3e8 + bytes_a_cell * cells))))


def threads() -> int:
    """For one process. joblib and Dask set OMP_NUM_THREADS in their workers."""
    given = os.environ.get("OMP_NUM_THREADS", "")
    return max(1, int(given)) if given.isdigit() else available()


@contextmanager
def limited(jobs: int | None) -> Iterator[None]:
    """At most so many threads in our kernels, and in the libraries that are loaded from now on."""
    before = {name: os.environ.get(name, "") for name in _THREADS}
    if jobs and jobs > 0:
        for name, value in before.items():
            os.environ[name] = str(min(jobs, int(value)) if value.isdigit() else jobs)
    try:
        yield
    finally:
        for name, value in before.items():
            os.environ.pop(name, None)
            os.environ.update({name: value} if value else {})
