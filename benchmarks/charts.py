"""Curves and centiles: the fit of kept curves, idle curves, and centiles of new rows.

python benchmarks/charts.py CACHE [--only real idle tests centiles]
"""

import argparse
import io
import itertools
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
from common import cached, table

from hetqr_r import QR, HetQR

CHART = (0.03, 0.1, 0.25, 0.5, 0.75, 0.9, 0.97)
REAL = [  # the data in R, y, its curve, and the rest of the formula
    ("mice::boys", "bmi", "ns(age, 6)", "+ reg"),
    ("mice::boys", "hgt", "bs(age, 7)", "+ reg"),
    ("mice::boys", "hc", "ns(age, 6)", "+ reg"),
    ("MASS::GAGurine", "GAG", "ns(Age, 5)", ""),
    ("MASS::mcycle", "accel", "bs(times, 10)", ""),
    ("MASS::Boston", "medv", "poly(lstat, 4)", "+ chas"),
]


def loss_ratio(source: str, y: str, curve: str, rest: str, levels: int) -> list[float]:
    """At each level, Het-QR's check loss over that of plain QR on the curve."""
    code = f"write.csv({source}, row.names = FALSE)"
    data = pd.read_csv(io.StringIO(subprocess.check_output(["Rscript", "-e", code], text=True)))
    data = data.dropna(subset=[y, *data.columns.intersection(["reg"])])
    taus = np.array(CHART) if levels == len(CHART) else np.arange(1, 20) / 20
    losses = []
    for model in HetQR(taus, formula=f"{y} ~ {curve} {rest}"), QR(taus, formula=f"{y} ~ {curve}"):
        gap = data[[y]].to_numpy() - model.fit(data).predict(data, rearrange=False).to_numpy()
        losses.append((gap * (taus - (gap < 0))).sum(axis=0))
    return (losses[0] / losses[1]).tolist()


def kept(seed: int, n: int, p: int) -> list[bool]:
    """Whether an idle curve, a weak one and a weak slope are selected."""
    rng = np.random.default_rng([48, seed])
    data = pd.DataFrame(rng.normal(size=(n, p))).add_prefix("x")
    data["idle"], data["weak"] = rng.uniform(-1, 1, (2, n))
    size = 5 / np.sqrt(n)
    data["y"] = data.x0 + size * (data.x1 + 1.4 * np.sin(4 * data.weak)) + rng.normal(size=n)
    model = HetQR(formula="y ~ . - idle - weak + ns(idle, 4) + ns(weak, 4)").fit(data)
    return [any(name in term for term in model.selected_) for name in ("idle", "weak")]


def differs(seed: int, n: int, levels: int, law: str, widening: float) -> bool:
    """The curve's test of equal slopes. Another covariate changes the spread in any case."""
    rng = np.random.default_rng([50, seed, n, levels])
    data = pd.DataFrame({"age": rng.exponential(size=n), "x": rng.uniform(0, 1, n)})
    noise = {"t": rng.standard_t(3, n), "skewed": rng.exponential(size=n)}[law]
    data["y"] = data.age + (1 + data.x + widening * data.age.clip(0, 2)) * noise
    taus = np.arange(1, levels + 1) / (levels + 1)
    inference = QR(taus, formula="y ~ ns(age, 4) + x").fit(data).infer(data)
    return bool(inference.heterogeneity["p_value"].iloc[0] < 0.05)


def tails(seed: int, n: int, p: int, law: str) -> list[float]:
    """The share of new rows' centiles below 1%, 3% and 50%, and above 97% and 99%."""
    rng = np.random.default_rng([49, seed])
    data = pd.DataFrame(rng.normal(size=(n + 5000, p))).add_prefix("x")
    data["age"], noise = rng.uniform(0, 1, len(data)), rng.normal(size=len(data))
    noise = np.expm1(0.3 * noise) / 0.3 if law == "skewed" else noise
    data["y"] = np.sin(3 * data.age) + data.iloc[:, :5].sum(axis=1) / 2 + (1 + data.age) * noise
    model = HetQR(CHART, formula="y ~ . - age + ns(age, 4)").fit(data[:n])
    found = model.centile(data[n:])
    return [
        *((found < c).mean() for c in (0.01, 0.03, 0.5)),
        *((found > c).mean() for c in (0.97, 0.99)),
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cache", type=Path)
    parser.add_argument("--only", nargs="+", default=["real", "idle", "tests", "centiles"])
    given = parser.parse_args()
    if "real" in given.only:
        tasks = [(*case, levels) for case in REAL for levels in (7, 19)]
        ratios = zip(tasks, cached(given.cache, loss_ratio, tasks), strict=True)
        lines = ([task[0], task[1], task[4], f"{max(found):.3f}"] for task, found in ratios)
        table(["data", "y", "levels", "greatest ratio of losses"], lines)
    if "idle" in given.only:
        shapes = [(500, 10), (200, 10), (400, 200)]
        runs = {s: cached(given.cache, kept, [(seed, *s) for seed in range(40)]) for s in shapes}
        table(["rows × covariates", "idle", "weak"], ([s, *np.mean(r, 0)] for s, r in runs.items()))
    if "tests" in given.only:
        lines = []
        for cell in itertools.product((200, 1500), (3, 9), ("t", "skewed")):
            tasks = [(seed, *cell, seed >= 60) for seed in range(80)]
            found = cached(given.cache, differs, tasks)
            lines.append([cell, f"{np.mean(found[:60]):.1%}", f"{np.mean(found[60:]):.0%}"])
        table(["rows, levels, noise", "equal curves rejected", "power"], lines)
    if "centiles" in given.only:
        cases = [
            (1000, 2, "normal"),
            (1000, 2, "skewed"),
            (500, 100, "normal"),
            (300, 40, "skewed"),
        ]
        runs = {c: cached(given.cache, tails, [(seed, *c) for seed in range(8)]) for c in cases}
        lines = ([c, *map("{:.1%}".format, np.mean(r, axis=0))] for c, r in runs.items())
        table(["design", "< 1%", "< 3%", "< 50%", "> 97%", "> 99%"], lines)
