"""Studies on paper.study: the peers, the readings of Table 1, and what the bench itself costs.

python benchmarks/bench.py peers|readings|overhead|reticulate OUT [--replicates N]
"""

import argparse
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from common import isolated, peak_mib, table

from hetqr_r import FAL, FAS, HetQR, paper

GRIDS = {
    "as now": None,
    "geometric, with no early stop": 0.3 * 0.8 ** np.arange(46),
    "coarse: two a decade": 10.0 ** np.arange(-0.5, -5.1, -0.5),
    "even, 0.001 to 0.03": np.arange(1, 31) / 1000,
}
SESSION = """
hetqr <- reticulate::import("hetqr_r"); d <- MASS::Boston
fit <- function(i) hetqr$HetQR(formula = "medv ~ .", random_state = i)$fit(d)
one <- function(i) fit(i)$infer(d, method = "nid")$tidy()
invisible(one(0)); write.csv(d, commandArgs(TRUE)[1], row.names = FALSE)
cat(system.time(for (i in 1:50) one(i))[["elapsed"]])
"""


def peers(out: Path, replicates: int) -> None:
    """All are tuned by 3-fold cross-validation, and ours and rqPen on the same folds."""
    rows = np.arange(500)
    folds = [(rows[rows % 3 != k], rows[rows % 3 == k]) for k in range(3)]
    designs = {
        "Table 2": paper.design(2),
        "equal slopes": paper.simulation({"Z1": 0.5, "Z6": 0.6, "Z8": 0.7}),
        "many weak": paper.simulation({f"Z{j}": 0.15 for j in range(1, 100, 3)}),
    }
    methods = {
        "Het-QR": HetQR(cv=folds),
        "Het-QR, 1 SE": HetQR(cv=folds, tuning="cv1se"),
        "rqPen": paper.r_method("peers.R", "joint"),
        "rqPen, 1 SE": paper.r_method("peers.R", "joint_1se"),
        "conquer": paper.r_method("peers.R", "scad"),
        "conquer, 1 SE": paper.r_method("peers.R", "scad_1se"),
    }
    print(paper.study(designs, methods, replicates=replicates, out=out, n_jobs=-1).summary())


def readings(out: Path, replicates: int) -> None:
    """The paper gives no grid of λ. Its sizes are 9.6, 11.1 and 12.1 at p = 6."""
    methods = {
        f"{kind.__name__}, {name}": kind(lambdas=grid, standardize=False)
        for kind in (HetQR, FAL, FAS)
        for name, grid in GRIDS.items()
    }
    found = paper.study(paper.design(1), methods, replicates=replicates, seed=3, out=out, n_jobs=-1)
    print(found.summary().partition("design: how")[0])


def trivial(replicates: int) -> tuple[float, float]:
    def nothing(X: np.ndarray, y: np.ndarray, taus: np.ndarray, validation: tuple) -> tuple:
        return np.zeros((X.shape[1], len(taus))), np.quantile(y, taus)

    started, design = time.perf_counter(), paper.simulation({"Z1": 1}, 10, n=100)
    paper.study(design, {"a": nothing, "b": nothing}, replicates=replicates, verbose=False)
    return time.perf_counter() - started, peak_mib()


def overhead(out: Path, replicates: int) -> None:
    few, many = (np.array(isolated(trivial, count)) for count in (100, 1000))
    table(["1,000 replicates over 100: time", "memory"], [(many / few).round(2)])


def reticulate(out: Path, replicates: int) -> None:
    import pandas as pd

    out.mkdir(parents=True, exist_ok=True)
    command = ["Rscript", "-e", SESSION.strip().replace("\n", ";"), out / "boston.csv"]
    in_r = float(
        subprocess.check_output(command, env=os.environ | {"RETICULATE_PYTHON": sys.executable})
    )
    data, times = pd.read_csv(out / "boston.csv"), []
    for seed in range(51):
        HetQR(formula="medv ~ .", random_state=seed).fit(data).infer(data, method="nid").tidy()
        times.append(time.perf_counter())
    table(["50 fits and inferences from R, over Python"], [[round(in_r / np.ptp(times), 2)]])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    studies = {study.__name__: study for study in (peers, readings, overhead, reticulate)}
    parser.add_argument("study", choices=studies)
    parser.add_argument("out", type=Path)
    parser.add_argument("--replicates", type=int, default=100)
    given = parser.parse_args()
    studies[given.study](given.out, given.replicates)
