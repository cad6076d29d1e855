"""The data sets of the benchmarks, and how results are printed."""

import hashlib
import json
import multiprocessing
import resource
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import joblib
import pandas as pd
from joblib.externals.loky import get_reusable_executor

from hetqr_r import read_table

Data = tuple[pd.DataFrame, pd.Series]

MOUSE_TRAITS = "mice_BMI", "mice_HDL", "mice_LDL", "mice_Glucose"

_FILES = {
    "glioblastoma": ("PDGFRA", "sample"),
    "eye": ("TRIM32", None),
    "riboflavin": ("q_RIBFLV", None),
    "mice_chr19": ("BMI", None),
}


def real(folder: Path, name: str) -> Data:
    """One of the single files, or a trait on all the mouse genotypes, as in "mice_HDL"."""
    if name in _FILES:
        target, id_column = _FILES[name]
        X = read_table(folder / f"{name}.csv", id=id_column)
        return X.drop(columns=target), X[target]
    y = read_table(folder / "mice_phenotypes.csv", id="mouse")[name.removeprefix("mice_")].dropna()
    return read_table(folder / "mice_genotypes.csv.gz", id="mouse").loc[y.index], y


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def isolated(function: Callable[..., Any], *arguments: object) -> Any:
    """Run in a new process, so that its peak memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def peak_mib() -> float:
    get_reusable_executor().shutdown(wait=True)  # A worker's peak is known once it has ended.
    kinds = resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN
    return max(resource.getrusage(kind).ru_maxrss for kind in kinds) / 1024


def cached(folder: Path, work: Callable[..., Any], tasks: Iterable[tuple[Any, ...]]) -> list[Any]:
    """`work(*task)` for each task, on every core. Results are kept, so that a run can resume."""

    def one(task: tuple[Any, ...]) -> Any:
        path = folder / f"{work.__name__}-{hashlib.sha256(repr(task).encode()).hexdigest()[:16]}"
        if not path.exists():
            path.with_suffix(".part").write_text(json.dumps(work(*task)))
            path.with_suffix(".part").replace(path)
        return json.loads(path.read_text())

    folder.mkdir(parents=True, exist_ok=True)
    return list(joblib.Parallel(-1)(map(joblib.delayed(one), tasks)))


def pooled(results: list[dict[str, list[float]]], key: str) -> pd.Series:
    return pd.Series([value for result in results for value in result.get(key, [])], dtype=float)


def share(flags: pd.Series) -> str:
    return f"{flags.mean():.1%} of {len(flags):,}"


def verdict(met: bool) -> str:
    return "met" if met else "MISSED"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print Markdown, a row as soon as it is known."""
    print(f"\n| {' | '.join(header)} |\n|{' --- |' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
