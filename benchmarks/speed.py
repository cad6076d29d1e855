"""Whole tuned fits, timed against quantreg itself within one run. Use an idle machine.

python benchmarks/speed.py DATA_FOLDER [--skip genome] [--skip peers]
"""

import argparse
import multiprocessing
import os
import resource
import statistics
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import peers
from common import Data, real, seconds, table, verdict
from joblib.externals.loky import get_reusable_executor

from hetqr_r import QR, HetQR, discover, paper

HERE = Path(__file__).parent
GRID = np.geomspace(0.1, 0.001, 20)
REPEATS = 3


def in_r(*arguments: object) -> float:
    command = ["Rscript", HERE / "baseline.R", HERE.parent / "r_scripts" / "hetqr.R", *arguments]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    return float(subprocess.check_output([*map(str, command)], env=environment))


def isolated(function: Callable[..., Any], *arguments: object) -> Any:
    """Run in a new process, so that its peak memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def peak_mib() -> float:
    get_reusable_executor().shutdown(wait=True)  # A worker's peak is known once it has ended.
    kinds = resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN
    return max(resource.getrusage(kind).ru_maxrss for kind in kinds) / 1024


def start_r() -> None:
    QR().fit(*paper.design(1).sample(50, 0))


def against_the_loop() -> list[str]:
    ours, theirs = [], []
    for number in range(REPEATS):
        training, validation, _ = paper.design(2, "ar").replicate(number)
        model = HetQR(lambdas=GRID, standardize=False)
        ours.append(seconds(lambda: model.fit(*training, validation=validation)))  # noqa: B023
        with tempfile.TemporaryDirectory() as folder:
            files = [Path(folder, "training.csv"), Path(folder, "validation.csv")]
            for (X, y), path in zip((training, validation), files, strict=True):
                pd.concat([y, X], axis=1).to_csv(path, index=False)
            theirs.append(in_r(*files))
    ratio = sum(theirs) / sum(ours)
    measured = f"{ratio:.1f}× faster than {np.mean(theirs):.1f} s"
    return [
        "Table 2's design, 20 λ",
        f"{np.mean(ours):.2f}",
        measured,
        f"≥ 20×: {verdict(ratio >= 20)}",
    ]


def in_calls(case: str, fit: Callable[[int], float], limit: float) -> list[str]:
    """The machine's speed drifts, so a call is timed next to each fit."""
    times, calls = zip(*((fit(repeat), in_r()) for repeat in range(REPEATS)), strict=True)
    ratio, call = sum(times) / sum(calls), np.mean(calls)
    return [
        case,
        f"{np.mean(times):.2f}",
        f"{ratio:.1f} calls of {call:.2f} s",
        f"≤ {limit}: {verdict(ratio <= limit)}",
    ]


def table_5(number: int) -> float:
    training, validation, _ = paper.design(5, "ar").replicate(number)
    return seconds(lambda: HetQR(standardize=False).fit(*training, validation=validation))


def cross_validated(data: Data) -> Callable[[int], float]:
    return lambda seed: seconds(lambda: HetQR(random_state=seed).fit(*data))


def genome(folder: Path, name: str, workers: int) -> tuple[float, float]:
    data = real(folder, name)
    return seconds(lambda: HetQR(random_state=0, n_jobs=workers).fit(*data)), peak_mib()


def scaled(table_number: int, n: int, extra_blocks: int) -> tuple[float, float]:
    """A design of the paper with more rows, or with further copies of its noise columns."""
    design = paper.design(table_number, "ar")

    def draw(rows: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
        X, y = design.sample(rows, seed)
        noise = [design.sample(rows, [seed, block + 1])[0] for block in range(extra_blocks)]
        return np.hstack([X, *noise]), y.to_numpy()

    start_r()
    training, validation = draw(n, 0), draw(5_000, 1)
    times = [
        seconds(lambda: HetQR(standardize=False).fit(*training, validation=validation))
        for _ in range(REPEATS)
    ]
    return statistics.median(times), peak_mib()


def growth(case: str, small: tuple[float, float], large: tuple[float, float]) -> list[str]:
    time, memory = np.divide(large, small)
    measured = f"{time:.1f}× the time, {memory:.1f}× the memory ({large[1]:.0f} MiB)"
    return [
        case,
        f"{large[0]:.2f}",
        measured,
        f"≤ 15×, ≤ 10×: {verdict(time <= 15 and memory <= 10)}",
    ]


def rows(folder: Path, skip: list[str]) -> Iterator[list[str]]:
    # These come first: on Linux, a child's peak memory starts from its parent's.
    by_rows = [isolated(scaled, 2, n, 0) for n in (500, 5_000, 50_000)]
    yield growth("5,000 × 100 against 500 × 100", *by_rows[:2])
    yield growth("50,000 × 100 against 5,000 × 100", *by_rows[1:])
    yield growth("500 × 6,000 against 500 × 600", *(isolated(scaled, 5, 500, k) for k in (0, 9)))
    for name in () if "genome" in skip else ("mice_BMI", "mice_HDL"):
        before, (time, memory), after = in_r(), isolated(genome, folder, name, 2), in_r()
        call = (before + after) / 2
        measured = f"{time / call:.0f} calls of {call:.2f} s, {memory:.0f} MiB"
        met = verdict(time / call <= 45 and memory <= 1024)
        yield [
            f"{name}, all markers, two workers",
            f"{time:.1f}",
            measured,
            f"≤ 45, ≤ 1 GiB: {met}",
        ]
        gain = (serial := isolated(genome, folder, name, 1)[0]) / time
        yield [
            "the same, one worker",
            f"{serial:.1f}",
            f"{gain:.2f}× as long",
            f"≥ 1.6×: {verdict(gain >= 1.6)}",
        ]
        # Virtual cores may share one real core, which caps what any second worker can gain.
        with ThreadPoolExecutor(2) as threads:
            pair = [threads.submit(isolated, genome, folder, name, 1) for _ in range(2)]
        together = np.mean([fit.result()[0] for fit in pair])
        measured = f"two cores do {2 * serial / together:.2f}× the work of one"
        yield ["two such fits side by side", f"{together:.1f}", measured, ""]

    start_r()
    yield against_the_loop()
    yield in_calls("Table 5's design", table_5, 4)
    for name, limit in (("glioblastoma", 2.5), ("riboflavin", 2), ("mice_chr19", 1.5)):
        data = real(folder, name)
        yield in_calls(f"{name}, 3-fold CV", cross_validated(data), limit)
        spent, fit = seconds(partial(discover, *data)), cross_validated(data)(0)
        yield [
            "the same, `discover`",
            f"{spent:.2f}",
            f"{spent / fit:.2f}× the fit",
            f"< 1×: {verdict(spent < fit)}",
        ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--skip", action="append", choices=["genome", "peers"], default=[])
    options = parser.parse_args()
    table(["case", "seconds", "measured", "target"], rows(options.folder, options.skip))
    if "peers" not in options.skip:
        peers.report(options.folder)
