"""The joint test of equal slopes, the note on dependent rows, filled gaps, and verdicts on zeros.

python benchmarks/joint.py CACHE [--cells 150] [--replicates 8] [--again 100] [--only PART]
"""

import argparse
import subprocess
import warnings
from collections.abc import Iterator
from io import StringIO
from pathlib import Path

import numpy as np
import pandas as pd
from cells import Cell
from common import cached, pooled, share, table
from scipy import signal

from hetqr_r import FAL, FAS, QR, HetQR, QRAdaptiveLasso, QRLasso

Flags = dict[str, list[float]]
ESTIMATORS = {kind.__name__: kind for kind in (HetQR, QRLasso, QRAdaptiveLasso, FAL, FAS)}


def joint_null(cell: Cell, seed: int, number: int) -> Flags:
    data = cell.sample(np.random.default_rng([seed, number]))
    options = {"groups": data.groups, "n_resamples": 50} if cell.groups else {}
    model = QR(cell.taus, random_state=number).fit(data.X, data.y, data.weights)
    found = model.infer(data.X, data.y, **options)
    noted = any("look independent" in note for note in found.notes)
    return {"rejects": [float(found.joint["p_value"].iloc[0] < 0.05)], "noted": [float(noted)]}


def size(given: argparse.Namespace) -> Iterator[list[str]]:
    """In those of the crossed cells in which every slope is constant."""
    drawn = {k: Cell.drawn(np.random.default_rng([0, k])) for k in range(given.cells)}
    cells = {
        k: cell
        for k, cell in drawn.items()
        if cell.spread == "constant" and not (cell.noise == "Poisson trait" and cell.adjustments)
    }
    tasks = [(cell, k, r) for k, cell in cells.items() for r in range(given.replicates)]
    runs = cached(given.cache, joint_null, tasks)
    rejects = pooled(runs, "rejects").set_axis([k for _, k, _ in tasks])
    is_grouped = np.array([cell.groups > 0 for cell, _, _ in tasks])
    yield ["all cells", share(rejects)]
    yield ["without groups", share(rejects[~is_grouped])]
    for k in rejects.groupby(level=0).mean().nlargest(2).index:
        fresh = [(cells[k], k, given.replicates + r) for r in range(given.again)]
        name = ", ".join(map(str, vars(cells[k]).values()))
        yield [
            f"a worst cell, again: {name}",
            share(pooled(cached(given.cache, joint_null, fresh), "rejects")),
        ]
    yield ["the note on dependent rows, without groups", share(pooled(runs, "noted")[~is_grouped])]


def boston() -> pd.DataFrame:
    code = "write.csv(scale(MASS::Boston[1:13]), row.names = FALSE)"
    return pd.read_csv(StringIO(subprocess.check_output(["Rscript", "-e", code], text=True)))


BOSTON = boston()


def on_boston(rows: int, noise: str, changes: int, growth: float, number: int) -> Flags:
    """A standard deviation of each of `changes` covariates multiplies the spread by exp(growth)."""
    rng = np.random.default_rng([rows, changes, number])
    X = BOSTON.iloc[rng.permutation(len(BOSTON))[:rows]]
    e = rng.lognormal(size=rows) if noise == "lognormal" else rng.normal(size=rows)
    acting = X[rng.choice(X.columns, changes, replace=False)].clip(-3, 3)
    y = X.sum(axis=1) / 3 + np.exp(growth * acting.sum(axis=1)) * e
    found = QR().fit(X, y).infer(X, y)
    least = found.heterogeneity["p_value"].dropna()
    return {
        "joint": [float(found.joint["p_value"].iloc[0] < 0.05)],
        "Bonferroni": [float(least.min() * len(least) < 0.05)],
    }


def power(given: argparse.Namespace) -> Iterator[list[object]]:
    for case in [(100, "lognormal", 0, 0.0), (506, "normal", 6, 0.1), (506, "normal", 1, 0.35)]:
        runs = cached(given.cache, on_boston, [(*case, r) for r in range(given.again)])
        yield [*case, share(pooled(runs, "joint")), share(pooled(runs, "Bonferroni"))]


def dependent(rows: int, rho: float, order: str, number: int) -> Flags:
    rng = np.random.default_rng([rows, number])
    x, e = signal.lfilter([1], [1, -rho], rng.normal(size=(2, rows + 100)))[:, 100:]
    data = pd.DataFrame({"x": x, "y": x + np.exp(x / 4) * e if order else e})
    data = data.sort_values(order) if order else data
    notes = QR(0.5).fit(data[["x"]], data["y"]).infer(data[["x"]], data["y"], method="nid").notes
    return {"noted": [float(any("look independent" in note for note in notes))]}


def notes(given: argparse.Namespace) -> Iterator[list[object]]:
    for rho, order in [(0.9, ""), (0.0, ""), (0.0, "x"), (0.0, "y")]:
        tasks = [[(n, rho, order, r) for r in range(3 * given.again)] for n in (50, 300, 2000)]
        shares = (share(pooled(cached(given.cache, dependent, t), "noted")) for t in tasks)
        yield [rho, order or "time", *shares]


def gappy(number: int) -> Flags:
    """Only c matters. x has r = 0.8 with it, and 30% of c is missing."""
    rng = np.random.default_rng([7, number])
    c, other, e = rng.normal(size=(3, 400))
    X = pd.DataFrame({"c": np.where(rng.random(400) < 0.3, np.nan, c), "x": 0.8 * c + 0.6 * other})
    found = QR(missing="impute").fit(X, 2 * c + e).infer(X, 2 * c + e).tidy()
    return {"rejects": (1.0 * (found["p_value"][found["term"] == "x"] < 0.05)).tolist()}


def true_zeros(name: str, number: int) -> Flags:
    """Three of 25 correlated covariates have weak effects. The others' zeros are true."""
    rng = np.random.default_rng([8, number])
    X = pd.DataFrame(signal.lfilter([1], [1, -0.5], rng.normal(size=(150, 25)))).add_prefix("x")
    y = 0.3 * (X["x0"] + X["x8"] + X["x16"]) + rng.normal(size=150)
    zeros = ESTIMATORS[name](random_state=number).fit(X, y).infer(X, y).zeros
    is_true = ~zeros["term"].isin(["x0", "x8", "x16"])
    contradicted = 1.0 * (zeros["verdict"] == "contradicted")
    return {"true": contradicted[is_true].tolist(), "false": contradicted[~is_true].tolist()}


def verdicts(given: argparse.Namespace) -> Iterator[list[str]]:
    for name in ESTIMATORS:
        runs = cached(given.cache, true_zeros, [(name, r) for r in range(given.again // 2)])
        yield [name, share(pooled(runs, "true")), share(pooled(runs, "false"))]


def gaps(given: argparse.Namespace) -> Iterator[list[str]]:
    yield [
        share(pooled(cached(given.cache, gappy, [(r,) for r in range(3 * given.again)]), "rejects"))
    ]


PARTS = {
    "size": (["the joint test rejects equal slopes", "at 5%"], size),
    "power": (["rows", "noise", "changes of spread", "each", "joint", "Bonferroni alone"], power),
    "notes": (["ρ", "sorted by", "noted, of 50 rows", "of 300", "of 2,000"], notes),
    "gaps": (["p < 0.05 beside a confounder with gaps"], gaps),
    "zeros": (["contradicted", "true zeros", "false zeros"], verdicts),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cache", type=Path)
    parser.add_argument("--only", action="append", choices=PARTS)
    for flag, default in {"--cells": 150, "--replicates": 8, "--again": 100}.items():
        parser.add_argument(flag, type=int, default=default)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    for part in arguments.only or PARTS:
        table(PARTS[part][0], PARTS[part][1](arguments))
