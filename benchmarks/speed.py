"""Whole tuned fits, timed against quantreg itself within one run. Use an idle machine.

python benchmarks/speed.py DATA_FOLDER [--skip tall] [--skip genome] [--skip peers]
"""

import argparse
import os
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd
import peers
from common import MOUSE_TRAITS, Data, isolated, peak_mib, real, seconds, table, verdict

from hetqr_r import QR, HetQR, discover, paper
from hetqr_r._r import session

HERE = Path(__file__).parent
GRID = np.geomspace(0.1, 0.001, 20)
REPEATS = 3


def in_r(*arguments: object) -> float:
    command = ["Rscript", HERE / "baseline.R", HERE.parent / "r_scripts" / "hetqr.R", *arguments]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    return float(subprocess.check_output([*map(str, command)], env=environment))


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
    measured = f"{sum(theirs) / sum(ours):.1f}× as fast as `r_scripts/hetqr.R`"
    return ["Table 2's design, 20 λ", f"{np.mean(ours):.2f}", measured, ""]


def in_calls(case: str, fit: Callable[[int], float], limit: float) -> list[str]:
    """The machine's speed drifts, so a call is timed next to each fit."""
    inside, original = [], session.numbers

    def timed(*arguments: Any, **options: Any) -> Any:
        started, result = time.perf_counter(), original(*arguments, **options)
        inside.append(time.perf_counter() - started)
        return result

    with mock.patch.object(session, "numbers", timed):
        times, calls = zip(*((fit(repeat), in_r()) for repeat in range(REPEATS)), strict=True)
    ratio, share = sum(times) / sum(calls), sum(inside) / sum(times)
    measured = f"{ratio:.1f} calls; {share:.0%} in {len(inside) // REPEATS:,} calls of quantreg"
    return [case, f"{np.mean(times):.2f}", measured, f"≤ {limit}: {verdict(ratio <= limit)}"]


def table_5(number: int) -> float:
    training, validation, _ = paper.design(5, "ar").replicate(number)
    return seconds(lambda: HetQR(standardize=False).fit(*training, validation=validation))


def cross_validated(data: Data) -> Callable[[int], float]:
    return lambda seed: seconds(lambda: HetQR(cv=3, random_state=seed).fit(*data))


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


def tall(n: int) -> tuple[float, float, int]:
    """Seconds, MiB, and the number of values of λ that were tried."""
    start_r()
    data, model = paper.design(2, "ar").sample(n, 0), HetQR(random_state=0)
    return seconds(lambda: model.fit(*data)), peak_mib(), len(model.path_)


def on_many_rows() -> Iterator[list[str]]:
    before, large, after = (isolated(tall, n) for n in (50_000, 500_000, 50_000))
    spent, memory, lambdas = large
    ratio = (spent / lambdas) / (np.mean([before[0], after[0]]) / before[2])
    measured = f"{ratio:.1f}× the time for each λ ({lambdas} of them against {before[2]})"
    case = "500,000 × 100 against 50,000 × 100, cross-validated"
    yield [case, f"{spent:.1f}", measured, f"≤ 11×: {verdict(ratio <= 11)}"]
    size = memory / (500_000 * 100 * 8 / 2**20)
    measured = f"{memory:.0f} MiB, or {size:.1f}× the matrix"
    yield ["its peak memory", "", measured, f"≤ 4×: {verdict(size <= 4)}"]


def growth(case: str, small: tuple[float, float], large: tuple[float, float]) -> list[str]:
    ratio, memory = np.divide(large, small)
    measured = f"{ratio:.1f}× the time, {memory:.1f}× the memory ({large[1]:.0f} MiB)"
    return [case, f"{large[0]:.2f}", measured, f"≤ 11×: {verdict(ratio <= 11)}"]


def on_all_markers(folder: Path, name: str) -> Iterator[list[str]]:
    """One worker and two take turns, since the machine's speed drifts."""
    calls, alone, with_two = [], [], []
    for _ in range(2):
        calls.append(in_r())
        alone.append(isolated(genome, folder, name, 1))
        calls.append(in_r())
        with_two.append(isolated(genome, folder, name, 2))
    (serial, memory), (spent, _) = np.mean(alone, axis=0), np.mean(with_two, axis=0)
    measured = f"{serial / np.mean(calls):.0f} calls, {memory:.0f} MiB"
    yield [f"{name}, all markers", f"{serial:.1f}", measured, ""]
    gain, wanted = serial / spent, 1.5 if serial > 10 else 0.95
    target = f"≥ {wanted}×: {verdict(gain >= wanted)}"
    yield ["the same, two workers", f"{spent:.1f}", f"{gain:.2f}× as fast", target]
    # Virtual cores may share one real core, which caps what any second worker can gain.
    with ThreadPoolExecutor(2) as threads:
        pair = [threads.submit(isolated, genome, folder, name, 1) for _ in range(2)]
    together = np.mean([fit.result()[0] for fit in pair])
    measured = f"two cores do {2 * serial / together:.2f}× the work of one"
    yield ["two such fits side by side", f"{together:.1f}", measured, ""]


def rows(folder: Path, skip: list[str]) -> Iterator[list[str]]:
    # These come first: on Linux, a child's peak memory starts from its parent's.
    by_rows = [isolated(scaled, 2, n, 0) for n in (500, 5_000, 50_000)]
    yield growth("5,000 × 100 against 500 × 100", *by_rows[:2])
    yield growth("50,000 × 100 against 5,000 × 100", *by_rows[1:])
    yield growth("500 × 6,000 against 500 × 600", *(isolated(scaled, 5, 500, k) for k in (0, 9)))
    if "tall" not in skip:
        yield from on_many_rows()
    for name in () if "genome" in skip else MOUSE_TRAITS:
        yield from on_all_markers(folder, name)

    start_r()
    yield against_the_loop()
    yield in_calls("Table 5's design", table_5, 4)
    for name, limit in (("glioblastoma", 3), ("riboflavin", 2.5), ("mice_chr19", 2)):
        data = real(folder, name)
        yield in_calls(name, cross_validated(data), limit)
        spent, fit = seconds(partial(discover, *data)), cross_validated(data)(0)
        yield ["the same, `discover`", f"{spent:.2f}", f"{spent / fit:.2f}× the fit", ""]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--skip", action="append", choices=["tall", "genome", "peers"], default=[])
    options = parser.parse_args()
    table(["case", "seconds", "measured", "target"], rows(options.folder, options.skip))
    if "peers" not in options.skip:
        peers.report(options.folder)
