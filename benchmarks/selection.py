"""Intervals after a selection, and the verdicts on zeros, on real covariates and on Table 2.

python benchmarks/selection.py DATA_FOLDER CACHE [--replicates 100]

Five slopes are planted, the same at every level, and too weak to be selected every time.
"""

import argparse
import io
import itertools
import subprocess
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from common import cached, pooled, real, share, table

from hetqr_r import FAL, FAS, HetQR, QRAdaptiveLasso, QRLasso, paper

COVARIATES = ("Boston", "Table 2", "glioblastoma", "eye", "riboflavin")
METHODS = ("sandwich", "split", "selective")
OTHERS = {kind.__name__: kind for kind in (QRLasso, QRAdaptiveLasso, FAL, FAS)}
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


def by_default(folder: Path, name: str, method: str, number: int) -> dict[str, list[float]]:
    """Every other replicate has weaker slopes."""
    X, y, truth = _with_slopes(folder, name, number, strength=(1, 4) if number % 2 else (3, 8))
    model = OTHERS.get(method, HetQR)(**{"tuning": "bic"} if method in ("FAL", "FAS") else {})
    slopes = model.fit(X, y).infer(X, y).tidy().query("term != '(Intercept)'")
    true = truth[slopes["term"]].to_numpy()
    return {"missed": (~((slopes["conf_low"] <= true) & (true <= slopes["conf_high"]))).tolist()}


def seeds_share(folder: Path, name: str, seed: int) -> list[str]:
    return HetQR(random_state=seed).fit(*real(folder, name)).selected_


def chance_zeros(folder: Path, name: str, number: int) -> dict[str, list[float]]:
    """Weaker slopes make more zeros. Every other replicate has five levels."""
    X, y, truth = _with_slopes(folder, name, number, strength=(2, 5))
    taus = (0.1, 0.25, 0.5, 0.75, 0.9) if number % 2 else (0.25, 0.5, 0.75)
    zeros = HetQR(taus, random_state=number).fit(X, y).infer(X, y).zeros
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


def main(folder: Path, cache: Path, replicates: int, only: list[str]) -> None:
    def runs(work: Callable[..., Any], *case: object, count: int = replicates) -> list[Any]:
        return cached(cache, work, [(*case, number) for number in range(count)])

    if "intervals" in only:
        results = {name: runs(planted, folder, name) for name in COVARIATES}
        header = ["covariates", "method", "miss", "median width", "slopes differ", "refused"]
        table(header, intervals(results))
    if "methods" in only:
        rows = [
            [m, *(share(pooled(runs(by_default, folder, n, m), "missed")) for n in COVARIATES[:2])]
            for m in ("HetQR", *OTHERS)
        ]
        table(["default intervals miss", *COVARIATES[:2]], rows)
    if "zeros" in only:
        rows = [
            [
                name,
                *(share(pooled(runs(chance_zeros, folder, name), k)) for k in ("constant", "none")),
            ]
            for name in COVARIATES[:2]
        ]
        table(["zeros called smaller", "of a constant slope", "of no effect"], rows)
        for panel in ("ar", "cs"):
            print(f"Table 2's true zero ({panel}):", share(pooled(runs(true_zero, panel), "Z8")))
    if "seeds" in only:
        for name in COVARIATES[2:]:
            pairs = itertools.combinations(map(set, runs(seeds_share, folder, name, count=8)), 2)
            shares = [
                (2 * len(a & b) / (len(a) + len(b)), len(a & b) / len(a | b)) for a, b in pairs
            ]
            print(name, "{:.0%} of one seed's, {:.0%} of either's".format(*np.mean(shares, axis=0)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("cache", type=Path)
    parser.add_argument("--replicates", type=int, default=100)
    parser.add_argument("--only", nargs="+", default=["intervals", "methods", "zeros", "seeds"])
    given = parser.parse_args()
    main(given.folder, given.cache, given.replicates, given.only)
