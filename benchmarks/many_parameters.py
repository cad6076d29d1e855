"""The default `infer` beside R's `summary(rq(method = "fn"), se = "nid")`. Use an idle machine.

python benchmarks/many_parameters.py
"""

import os
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from common import seconds, table

from hetqr_r import QR

IN_R = """
rows <- read.csv(commandArgs(TRUE))
invisible(loadNamespace("quantreg"))
once <- function() summary(quantreg::rq(y ~ ., 1:3 / 4, rows, method = "fn"), se = "nid")
cat(median(replicate(3, system.time(suppressWarnings(once()))[["elapsed"]])))
"""


def designs() -> Iterator[tuple[str, pd.DataFrame]]:
    rng = np.random.default_rng(0)
    for n, levels, numbers in ((5000, 100, 1), (5000, 30, 1), (5000, 0, 100), (1000, 0, 60)):
        rows = pd.DataFrame(rng.normal(size=(n, numbers))).add_prefix("x")
        rows["y"] = rows["x0"] + rng.normal(size=n)
        if levels:
            rows["g"] = [f"g{level}" for level in rng.integers(levels, size=n)]
        kind = f"a factor of {levels} levels" if levels else f"{numbers} numeric covariates"
        yield f"{kind}, {n:,} rows", rows


def compared(name: str, rows: pd.DataFrame, path: Path) -> list[str]:
    X, y = rows.drop(columns="y"), rows["y"]
    model = QR().fit(X, y)
    ours = float(np.median([seconds(lambda: model.infer(X, y)) for _ in range(3)]))
    rows.to_csv(path, index=False)
    one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1"}  # as `infer` has
    theirs = float(subprocess.check_output(["Rscript", "-e", IN_R, path], env=one_thread))
    return [name, f"{ours:.2f}", f"{theirs:.2f}", f"{ours / theirs:.1f}×"]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        lines = (compared(*design, Path(scratch, "rows.csv")) for design in designs())
        table(["design", "infer", "R", "ratio"], lines)
