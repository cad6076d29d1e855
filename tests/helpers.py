"""Data and ways of running things that several test files use."""

import io
import os
import shutil
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import psutil
import pytest
from bed_reader import to_bed
from distributed import LocalCluster


def simulate(n=121, p=6, seed=0):
    """g0 matters at every level, g1 mostly at the upper ones, and the rest not at all."""
    rng = np.random.RandomState(seed)
    X = pd.DataFrame(rng.uniform(0, 2, (n, p)), columns=[f"g{j}" for j in range(p)])
    X.index = pd.Index([f"s{i:03}" for i in range(n)], name="sample")
    noise = rng.standard_normal(n)
    return X, (1 + 2 * X["g0"] + X["g1"] * (0.7 + noise) + 0.3 * rng.standard_normal(n)).rename(
        "trait"
    )


def assert_same_fit(ours, expected, atol=1e-5):
    ours, expected = np.asarray(ours), np.asarray(expected)
    np.testing.assert_array_equal(ours == 0, expected == 0)
    np.testing.assert_allclose(ours, expected, rtol=0, atol=atol)


def run(*command, env=None, **options):
    """Run a program. A variable set to None in `env` is unset."""
    merged = {
        name: str(value) for name, value in (os.environ | (env or {})).items() if value is not None
    }
    options = {"capture_output": True, "text": True, "timeout": 240} | options
    return subprocess.run([*map(str, command)], env=merged, check=False, **options)


def python(code, *arguments, **options):
    return run(sys.executable, "-c", code, *arguments, **options)


def program(*arguments, **options):
    return run(sys.executable, "-m", "hetqr_r", *arguments, **options)


def rscript(code, *arguments):
    result = run("Rscript", "-e", code, *arguments)
    assert result.returncode == 0, result.stderr
    return result.stdout


def from_r(code):
    return pd.read_csv(io.StringIO(rscript(f"write.csv({{{code}}}, row.names = FALSE)")))


def require_mice():
    if not rscript("cat(system.file(package = 'mice'))"):
        pytest.skip("mice is not installed")


def plink(*arguments, version="plink2"):
    if not shutil.which(version):
        pytest.skip(f"{version} is not installed")
    result = run(version, *arguments, "--threads", 1, "--memory", 700)
    assert result.returncode == 0, result.stdout + result.stderr


def cohort(n=200, p=6, seed=2):
    """Counts of allele A against G. rs1 raises the trait and rs4 lowers it."""
    rng = np.random.RandomState(seed)
    ids = pd.Index([f"m{i}" for i in range(n)], name="IID")
    G = pd.DataFrame(rng.binomial(2, 0.45, (n, p)), ids).add_prefix("rs")
    return G, (G["rs1"] - G["rs4"] + rng.standard_normal(n) / 2).rename("Y")


def write_bed(stem, G, **properties):
    p = G.shape[1]
    usual = {"iid": G.index, "sid": G.columns, "allele_1": ["A"] * p, "allele_2": ["G"] * p}
    usual |= {"chromosome": ["1"] * p, "bp_position": 1000 * np.arange(1, p + 1)}
    to_bed(f"{stem}.bed", G.to_numpy(np.float32, copy=True), usual | properties)


def start(*arguments, **options):
    command = [sys.executable, *map(str, arguments)]
    return psutil.Popen(command, start_new_session=True, text=True, **options)


def local_cluster(workers):
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    return LocalCluster(n_workers=workers, threads_per_worker=1, **options)


def wait_for(condition, seconds=120):
    """The limit only ends a hang; it is far above what anything should take."""
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.01)
