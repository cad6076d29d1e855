"""R as a guest in the user's process."""

import os
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import psutil
import pytest
from helpers import python, simulate, start, wait_for

from hetqr_r import HetQR
from hetqr_r._errors import SolverError
from hetqr_r._r import quantreg, session

FIT = """
import numpy as np, hetqr_r
rng = np.random.RandomState(0)
def fit(n=60, p=3, **arguments):
    X = rng.standard_normal((n, p))
    return hetqr_r.HetQR(**arguments).fit(X, X[:, 0] + rng.standard_normal(n))
"""


def test_r_starts_on_first_use_and_is_quiet(tmp_path):
    (tmp_path / "profile").write_text('cat("hello\\n"); message("there"); profile_ran <- TRUE\n')
    (tmp_path / "scratch").mkdir()
    code = f"""{FIT}
import os, sys
assert "rpy2" not in sys.modules
before = os.environ.get("LD_LIBRARY_PATH")
fit(lam=0.1)
assert os.environ.get("LD_LIBRARY_PATH") == before
assert sys.modules["rpy2.rinterface"].globalenv["profile_ran"][0]
"""
    result = python(
        code, env={"R_PROFILE_USER": tmp_path / "profile", "TMPDIR": tmp_path / "scratch"}
    )
    assert (result.returncode, result.stdout, result.stderr) == (0, "", "")
    assert not list((tmp_path / "scratch").iterdir())


@pytest.mark.slow
def test_a_user_of_rpy2_finds_everything_as_it_was():
    result = python(
        FIT
        + """
import signal
from rpy2 import robjects
from rpy2.rinterface_lib import callbacks
robjects.r("x <- 1:3; unpack <- 'mine'; set.seed(1); options(warn = 2, digits = 4, OutDec = ',')")
robjects.r("variables <- function() setdiff(ls(globalenv(), all.names = TRUE), 'before')")
robjects.r("state <- function() list(mget(variables(), globalenv()), search())")
robjects.r("before <- list(state(), options())")
handler = lambda *_: None
signal.signal(signal.SIGINT, handler)
converter, printer = robjects.conversion.get_conversion(), callbacks.consolewrite_print
rules = dict(converter.py2rpy.registry)
fit(), fit(lam=0.1, solver="paper")
assert robjects.r("identical(before, list(state(), options()))")[0]
assert robjects.conversion.get_conversion() is converter
assert dict(converter.py2rpy.registry) == rules
assert callbacks.consolewrite_print is printer and signal.getsignal(signal.SIGINT) is handler
"""
    )
    assert result.returncode == 0, result.stderr


def test_r_can_start_off_the_main_thread_and_refuses_a_fork():
    result = python(
        FIT
        + """
import os
from concurrent.futures import ThreadPoolExecutor
print(len(list(ThreadPoolExecutor(3).map(lambda lam: fit(lam=lam), [0.1, 0.2, 0.3]))), flush=True)
if os.fork() == 0:
    try:
        fit(lam=0.1)
    except RuntimeError as error:
        print(error, flush=True)
    os._exit(0)
os.wait()
"""
    )
    assert result.stdout.startswith("3\nR was started before this process was forked"), (
        result.stderr
    )


@pytest.mark.slow
def test_threads_get_the_serial_results():
    def fit(seed):
        return HetQR(cv=3).fit(*simulate(n=60, seed=seed)).coef_

    with ThreadPoolExecutor(4) as pool:
        assert all(coef.equals(fit(seed)) for seed, coef in enumerate(pool.map(fit, range(4))))


def test_rs_errors_become_pythons_and_r_lives_on(capfd):
    with pytest.raises(SolverError, match="Singular design"):
        quantreg.median_simplex(np.array([[[1.0, 1, 1], [2, 2, 2], [1, 2, 3]]]))
    with pytest.raises(SolverError, match="singular"):  # quantreg itself only warns here.
        quantreg.interior(np.array([np.ones(9), np.zeros(9)]), np.arange(9.0), 0.5)
    medians, _ = quantreg.median_simplex(
        np.array([[[1.0, 1, 1], y] for y in ([1, 5, 3], [9, 7, 2])])
    )
    assert medians.tolist() == [[3], [7]]
    assert capfd.readouterr() == ("", "")


def test_rs_warnings_become_pythons(tmp_path):
    with pytest.warns(RuntimeWarning, match="not found"):
        session.strings("write_dataset", "absent", str(tmp_path / "absent.csv"))


@pytest.mark.parametrize(
    "table", [[[1, 1], [np.nan, 1]], [[1, np.inf], [1, 1]], [[1, 2]], [[], []]]
)
def test_what_would_corrupt_rs_heap_never_reaches_it(table):
    with pytest.raises(SolverError, match="not passed to quantreg"):
        quantreg.median_simplex(np.array([table], dtype=float))


@pytest.mark.slow
def test_fifty_thousand_lps_neither_crash_nor_leak():
    result = python(
        """
import numpy as np, psutil
from hetqr_r._r import quantreg
table = np.random.RandomState(0).standard_normal((1, 3, 40))
def memory_after(count):
    for _ in range(count):
        quantreg.median_simplex(table)
    return psutil.Process().memory_info().rss
settled = memory_after(10_000)
print(memory_after(40_000) - settled)
"""
    )
    # One vector kept for each call would be 15 MB or more.
    assert int(result.stdout) < 8 * 2**20, result.stderr


def cpu_seconds(process):
    total = 0.0
    for member in (process, *process.children()):
        with suppress(psutil.NoSuchProcess):
            total += member.cpu_times().user
    return total


def has_ended(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


def test_workers_end_when_their_parent_is_killed():
    code = """
import os, time
from hetqr_r._runtime import parallel
with parallel.pool(2) as run:
    print(*run([(os.getpid, (), {})]), flush=True)
    run([(time.sleep, (600,), {})] * 2)
"""
    process = start("-c", code, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
    try:
        worker = psutil.Process(int(process.stdout.readline()))
        members = process.children()
        assert worker in members
        process.kill()
        wait_for(lambda: all(map(has_ended, members)), 30)
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)


@pytest.mark.parametrize(
    "job",
    [
        "while True: fit()",
        "fit(3000, 2500, lam=0.01, solver='paper', penalty_weights=np.ones((2500, 3)))",
        "fit(2000, 4000, n_jobs=2, lambdas=[1e-6], penalty_weights=np.ones((4000, 3)))",
    ],
    ids=["many small LPs", "one LP of minutes", "workers"],
)
@pytest.mark.slow
def test_ctrl_c_ends_a_fit_and_its_workers(job):
    # A shell's background job starts with Ctrl-C ignored.
    listen = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    code = f"{listen}{FIT}\nfit(lam=0.1)\nprint(flush=True)\n{job}"
    process = start("-c", code, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
    try:
        process.stdout.readline()

        begun = cpu_seconds(process)
        busy = begun + (8 if "n_jobs" in job else 1.5)
        wait_for(lambda: process.poll() is not None or cpu_seconds(process) > busy)
        assert process.poll() is None, process.stderr.read()
        members = [process, *process.children(recursive=True)]
        assert (len(members) > 2) == ("n_jobs" in job)
        os.killpg(process.pid, signal.SIGINT)
        assert "KeyboardInterrupt" in process.communicate(timeout=30)[1]
        wait_for(lambda: all(map(has_ended, members)), 30)
    finally:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
