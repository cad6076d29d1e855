"""Many traits: on one machine, resumed, and on a Dask cluster."""

import os
import signal
import subprocess
import threading
from pathlib import Path

import dask
import joblib
import numpy as np
import pandas as pd
import pytest
from distributed import Client, get_task_stream
from helpers import local_cluster, simulate, start, wait_for
from sklearn.base import clone

import hetqr_r
from hetqr_r import HetQR, StabilitySelection, fit_traits, paper

X, Y = simulate(n=90)
NOISE = np.random.RandomState(1).standard_normal((7, 90))
TRAITS = pd.DataFrame({f"t{k}": Y + k * X["g2"] + noise / 2 for k, noise in enumerate(NOISE)})
TRAITS.iloc[:5, 1] = np.nan
ESTIMATOR = HetQR(lambdas=[0.1, 0.01], random_state=0)


@pytest.fixture(scope="module")
def serial():
    return fit_traits(ESTIMATOR, X, TRAITS)


@pytest.fixture
def command(tmp_path):
    X.to_csv(tmp_path / "x.csv")
    TRAITS.to_csv(tmp_path / "y.csv")
    return (
        "fit",
        tmp_path / "x.csv",
        "--phenotypes",
        tmp_path / "y.csv",
        "--id",
        "sample",
        "--all-targets",
        "--lambdas",
        "0.1,0.01",
    )


def test_each_trait_is_fitted_on_its_own_rows(serial):
    assert serial.models["t1"].coef_.equals(clone(ESTIMATOR).fit(X[5:], TRAITS["t1"][5:]).coef_)
    assert serial.table.loc["t1", ["rows", "without_trait"]].tolist() == [85, 5]
    tidy = serial.tidy().set_index(["trait", "term", "tau"])["estimate"]
    assert tidy["t6", "g2", 0.5] == serial.models["t6"].coef_.loc["g2", 0.5]


def test_a_failing_trait_is_reported_and_the_rest_go_on(cli, command):
    TRAITS[["t0"]].assign(flat=1.0, empty=np.nan, typo=["oops", *Y[1:]], **{"../up": Y}).to_csv(
        "y.csv"
    )
    result = cli(*command, "--out", "out")
    assert result.code == 1
    table = pd.read_csv("out/traits.csv", index_col="trait")
    assert "constant" in table.loc["flat", "error"]
    assert "missing in every row" in table.loc["empty", "error"]
    assert "row 's000' ('oops')" in table.loc["typo", "error"]
    assert set(pd.read_csv("out/coefficients.csv")["trait"]) == {"t0", "../up"}
    saved = Path("out", table.loc["../up", "folder"]).resolve()
    assert saved.parent.name == "traits"
    assert "g0" in hetqr_r.load(saved / "model.json").selected_


@pytest.mark.slow
def test_a_run_in_which_every_trait_fails_can_be_mended_in_the_same_folder(cli, command):
    X.mask(X > 1.99).to_csv("x.csv")
    failed = cli(*command, "--out", "out")
    assert (failed.code, "--missing impute" in failed.err) == (2, True)
    assert cli(*command, "--out", "out", "--missing", "impute").code == 0


@pytest.mark.slow
def test_a_killed_run_keeps_its_finished_traits(cli, command, serial, tmp_path):
    process = start("-m", "hetqr_r", *command, "--out", tmp_path / "out", stderr=subprocess.DEVNULL)
    wait_for(lambda: len(list(tmp_path.glob("out/traits/*/trait.json"))) >= 2)
    os.killpg(process.pid, signal.SIGKILL)
    process.wait()
    finished = {mark: mark.stat().st_mtime_ns for mark in tmp_path.glob("out/traits/*/trait.json")}
    assert cli(*command, "--out", "out").code == 0
    assert all(mark.stat().st_mtime_ns == time for mark, time in finished.items())
    pd.testing.assert_frame_equal(
        pd.read_csv("out/coefficients.csv"), serial.tidy(), check_dtype=False
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"estimator": HetQR(lam=1)}, "lam was 0.1"),
        ({"X": X + 1}, "covariates' checksum"),
        ({"traits": TRAITS[["t0"]] + 1}, "other values of t0"),
    ],
)
def test_a_folder_from_other_data_or_settings_is_refused(tmp_path, change, message):
    run = {"estimator": HetQR(lam=0.1), "X": X, "traits": TRAITS[["t0"]], "out": tmp_path}
    fit_traits(**run)
    with pytest.raises(ValueError, match=message):
        fit_traits(**(run | change))


def test_workers_give_the_serial_result(serial):
    assert fit_traits(ESTIMATOR, X, TRAITS, n_jobs=2).tidy().equals(serial.tidy())


@pytest.mark.slow
def test_a_cluster_gives_the_serial_results_even_when_a_worker_is_killed(
    cli, command, serial, tmp_path
):
    with (
        local_cluster(workers=2) as cluster,
        Client(cluster) as client,
    ):
        before = set(client.run(os.getpid).values())

        def kill_the_holder_of_the_data():
            wait_for(lambda: len(list(tmp_path.glob("out/traits/*/trait.json"))) >= 2)
            holders = next(workers for key, workers in client.who_has().items() if "opened" in key)
            os.kill(client.run(os.getpid)[holders[0]], signal.SIGKILL)

        killer = threading.Thread(target=kill_the_holder_of_the_data)
        killer.start()
        assert cli(*command, "--scheduler", cluster.scheduler_address, "--out", "out").code == 0
        killer.join()
        assert not before <= set(client.run(os.getpid).values())
        pd.testing.assert_frame_equal(
            pd.read_csv("out/coefficients.csv"), serial.tidy(), check_dtype=False
        )

        def analyses():
            stable = StabilitySelection(ESTIMATOR, n_subsamples=4, random_state=0).fit(X, Y)
            return stable.coef_, paper.reproduce([1], ["p6"], ["qr"], replicates=3)

        with joblib.parallel_config(backend="dask"), get_task_stream(client) as stream:
            spread = analyses()
        assert sum("tagged" in task["key"] for task in stream.data) == 4 + 3
        assert all(there.equals(here) for there, here in zip(spread, analyses(), strict=True))


@pytest.mark.slow
def test_losing_the_scheduler_leaves_a_message_and_a_resumable_folder(
    cli, command, serial, tmp_path
):
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "3s"}),  # Closing waits this long.
        local_cluster(workers=1) as cluster,
    ):
        flags = ("--scheduler", cluster.scheduler_address, "--out", tmp_path / "out")
        process = start("-m", "hetqr_r", *command, *flags, stderr=subprocess.PIPE)
        wait_for(lambda: any(tmp_path.glob("out/traits/*/trait.json")))
        cluster.sync(cluster.scheduler.close)
    said = process.communicate(timeout=120)[1]
    assert (process.returncode, "Traceback" in said) == (1, False), said
    assert "run the same command again" in said
    assert cli(*command, "--out", "out").code == 0
    pd.testing.assert_frame_equal(
        pd.read_csv("out/coefficients.csv"), serial.tidy(), check_dtype=False
    )
