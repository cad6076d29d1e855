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
from common import cached, pooled, real, share, table

from hetqr_r import HetQR, paper

COVARIATES = ("Boston", "Table 2", "glioblastoma", "eye", "riboflavin")
METHODS = ("sandwich", "split", "selective")
_PLANTED = 5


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


def _with_slopes(
    folder: Path, name: str, number: int, strength: tuple[float, float]
) -> tuple[pd.DataFrame, pd.Series, pd.Series]:
    """`strength` is in standard errors of a lone covariate's mean effect."""
    X, rng = covariates(folder, name), np.random.default_rng([COVARIATES.index(name), number])
    truth = pd.Series(0.0, X.columns)
    sizes = rng.uniform(*strength, _PLANTED) * rng.choice([-1, 1], _PLANTED) / np.sqrt(len(X))
    truth.iloc[rng.choice(len(truth), _PLANTED, replace=False)] = sizes
    return X, X @ truth + rng.standard_normal(len(X)), truth


def planted(folder: Path, name: str, number: int) -> dict[str, list[float]]:
    X, y, truth = _with_slopes(folder, name, number, strength=(3, 8))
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
    return found


def chance_zeros(folder: Path, name: str, number: int) -> dict[str, list[float]]:
    """Weaker slopes make more zeros. Every other replicate has five levels."""
    X, y, truth = _with_slopes(folder, name, number, strength=(2, 5))
    taus = (0.1, 0.25, 0.5, 0.75, 0.9) if number % 2 else (0.25, 0.5, 0.75)
    zeros = HetQR(taus, random_state=number).fit(X, y).infer(X, y, method="sandwich").zeros
    is_real, is_smaller = truth[zeros["term"]].to_numpy() != 0, zeros["verdict"] == "smaller"
    return {"constant": is_smaller[is_real].tolist(), "none": is_smaller[~is_real].tolist()}


def true_zero(panel: str, number: int) -> dict[str, list[float]]:
    """In Table 2, Z8 has no effect at τ = 0.25, and has one above it."""
    X, y = paper.design(2, panel).sample(500, random_state=[1, number])
    zeros = HetQR(random_state=number).fit(X, y).infer(X, y).zeros
    return {"Z8": (zeros.query("term == 'Z8' and tau == 0.25")["verdict"] == "smaller").tolist()}


def intervals(results: dict[str, list[dict[str, list[float]]]]) -> Iterator[list[object]]:
    for name, runs in results.items():
        for method in METHODS:
            width = (
                pooled(runs, f"{method} width").median() / pooled(runs, "sandwich width").median()
            )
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
    rows = []
    for name in COVARIATES[:3]:
        runs = cached(cache_folder, chance_zeros, [(folder, name, r) for r in range(replicates)])
        rows.append([name, share(pooled(runs, "constant")), share(pooled(runs, "none"))])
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
