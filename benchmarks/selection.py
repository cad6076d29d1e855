"""Intervals after a selection, and the verdicts on zeros, on real covariates and on Table 2.

python benchmarks/selection.py DATA_FOLDER CACHE [--replicates 100]

Five slopes are planted, the same at every level, and too weak to be selected every time.
"""

import argparse
import io
import subprocess
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from common import cached, real, table

from hetqr_r import HetQR, paper

COVARIATES = ("Boston", "Table 2", "glioblastoma", "eye", "riboflavin")
METHODS = ("sandwich", "split", "selective")
_PLANTED, _STRENGTH = 5, (3, 8)  # in standard errors of a lone covariate's mean effect


def covariates(folder: Path, name: str) -> pd.DataFrame:
    if name == "Boston":
        code = "write.csv(MASS::Boston[-14], row.names = FALSE)"
        done = subprocess.run(["Rscript", "-e", code], capture_output=True, check=True)
        X = pd.read_csv(io.BytesIO(done.stdout))
    elif name == "Table 2":
        X = paper.design(2, "ar").sample(500, random_state=0)[0]
    else:
        X = real(folder, name)[0].iloc[:, :1000]
    return (X - X.mean()) / X.std()


def planted(folder: Path, name: str, number: int) -> dict[str, list[float]]:
    X, rng = covariates(folder, name), np.random.default_rng([COVARIATES.index(name), number])
    truth = pd.Series(0.0, X.columns)
    sizes = rng.uniform(*_STRENGTH, _PLANTED) * rng.choice([-1, 1], _PLANTED) / np.sqrt(len(X))
    truth.iloc[rng.choice(len(truth), _PLANTED, replace=False)] = sizes
    y = X @ truth + rng.standard_normal(len(X))
    model, found = HetQR(random_state=number).fit(X, y), {}
    for method in METHODS:
        try:
            inference = model.infer(X, y, method=method)
        except ValueError:  # Too many were selected to refit.
            found[f"{method} refused"] = [1.0]
            continue
        slopes = inference.tidy().query("term != '(Intercept)'")
        true = truth[slopes["term"]].to_numpy()
        covered = (slopes["conf_low"] <= true) & (true <= slopes["conf_high"])
        found[f"{method} missed"] = (~covered).astype(float).tolist()
        found[f"{method} width"] = (slopes["conf_high"] - slopes["conf_low"]).dropna().tolist()
        found[f"{method} differs"] = (inference.heterogeneity["p_value"] < 0.05).tolist()
        if method == "sandwich":
            is_real = truth[inference.zeros["term"]].to_numpy() != 0
            verdicts = inference.zeros["verdict"]
            found["chance"] = (verdicts[is_real] == "smaller").tolist()
            found["noise"] = (verdicts[~is_real] == "smaller").tolist()
    return found


def true_zero(panel: str, number: int) -> dict[str, list[float]]:
    """In Table 2, Z8 has no effect at τ = 0.25, and has one above it."""
    X, y = paper.design(2, panel).sample(500, random_state=[1, number])
    zeros = HetQR(random_state=number).fit(X, y).infer(X, y).zeros
    return {"Z8": (zeros.query("term == 'Z8' and tau == 0.25")["verdict"] == "smaller").tolist()}


def pooled(results: list[dict[str, list[float]]], key: str) -> pd.Series:
    return pd.Series([value for result in results for value in result.get(key, [])], dtype=float)


def share(flags: pd.Series) -> str:
    return f"{flags.mean():.1%} of {len(flags):,}"


def intervals(results: dict[str, list[dict[str, list[float]]]]) -> Iterator[list[object]]:
    for name, runs in results.items():
        for method in METHODS:
            width = pooled(runs, f"{method} width").median() / pooled(runs, "sandwich width").median()
            missed, differs = pooled(runs, f"{method} missed"), pooled(runs, f"{method} differs")
            refused = len(pooled(runs, f"{method} refused"))
            yield [name, method, share(missed), f"{width:.1f}×", share(differs), refused]


def main(folder: Path, cache_folder: Path, replicates: int) -> None:
    results = {
        name: cached(cache_folder, planted, [(folder, name, r) for r in range(replicates)])
        for name in COVARIATES
    }
    header = ["covariates", "method", "intervals miss", "median width", "slopes differ", "refused"]
    table(header, intervals(results))
    rows = [
        [name, share(pooled(runs, "chance")), share(pooled(runs, "noise"))]
        for name, runs in results.items()
    ]
    table(["zeros called smaller", "of a constant slope", "of a covariate with no effect"], rows)
    for panel in ("ar", "cs"):
        runs = cached(cache_folder, true_zero, [(panel, r) for r in range(replicates)])
        print(f"Z8's zero at τ = 0.25 in Table 2 ({panel}) is smaller: {share(pooled(runs, 'Z8'))}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("cache", type=Path)
    parser.add_argument("--replicates", type=int, default=100)
    given = parser.parse_args()
    main(given.folder, given.cache, given.replicates)
