"""The error rates of every default test and interval, in cells that cross the difficulties.

python benchmarks/inference.py CACHE [--cells 150] [--replicates 8] [--again 60] [--seed 0]

Many cells get a few replicates each. For each measure, the cell that looks worst then gets many
new ones, since the worst of many looks bad by chance alone.
"""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from cells import Cell, Data
from common import cached, pooled, share, table, verdict
from numpy.typing import ArrayLike

from hetqr_r import QR, discover
from hetqr_r._api.inference import Inference
from hetqr_r._inference import least_squares

MEASURES = {
    "miss": "intervals miss the true slope, or are blank",
    "miss x": "the same, for the difficult covariate alone",
    "tidy": "`tidy()` rejects a zero slope",
    "test": "`test()` rejects two zero slopes",
    "heterogeneity": "`heterogeneity` rejects equal slopes",
    "joint": "`joint` rejects equal slopes",
    "differs": "`discover` says that a pure shift `differs`",
}
_RESAMPLES = 50  # in place of 200, to save time
_FEWEST_GROUPS = 10  # for discover

Flags = dict[str, list[float]]


def _inferred(cell: Cell, data: Data, number: int) -> Inference:
    options = {"groups": data.groups, "n_resamples": _RESAMPLES} if cell.groups else {}
    model = QR(cell.taus, random_state=number).fit(data.X, data.y, data.weights)
    return model.infer(data.X, data.y, **options)


def _missed(table: pd.DataFrame, truth: ArrayLike) -> list[bool]:
    return (~((table["conf_low"] <= truth) & (truth <= table["conf_high"]))).tolist()


def derived(cell: Cell, seed: int, number: int) -> Flags:
    """Five new rows' quantiles, a contrast, and the least-squares slope of `plots.process`."""
    rng = np.random.default_rng([seed, number])
    data, new = cell.sample(rng), cell.sample(rng).X.iloc[-5:]
    inference = _inferred(cell, data, number)
    quantiles = np.ravel(data.intercepts + new @ data.slopes)
    difference = inference.contrast({"x": 2, "b": 1}, {"x": 0, "b": 0})
    mean = least_squares.table(inference.__hetqr_record__()).loc[["x"]]
    is_linear = cell.noise != "Poisson trait"
    return {
        "`predict`": _missed(inference.predict(new), quantiles) if is_linear else [],
        "`contrast`": _missed(difference, 2 * data.slopes.loc["x"].to_numpy()),
        "least squares": _missed(mean, data.mean_slope),
    }


def replicate(cell: Cell, seed: int, number: int) -> Flags:
    data = cell.sample(np.random.default_rng([seed, number]))
    inference = _inferred(cell, data, number)

    slopes = inference.tidy().set_index(["term", "tau"])
    excludes_zero = (slopes["conf_low"] > 0) | (slopes["conf_high"] < 0)
    disagreements = (excludes_zero != (slopes["p_value"] < 0.05)).sum()
    one_slope = inference.test("a")["p_value"].to_numpy()
    disagreements += not np.array_equal(one_slope, slopes["p_value"]["a"], equal_nan=True)
    truth = data.slopes.stack().dropna()
    known = slopes.loc[truth.index]
    missed = ~((known["conf_low"] <= truth) & (truth <= known["conf_high"]))
    is_constant = np.ptp(data.slopes.to_numpy(), axis=1) == 0
    rejected = inference.heterogeneity["p_value"] < 0.05
    found = {
        "miss": missed,
        "miss x": missed["x"],
        "tidy": slopes["p_value"][["a", "b"]] < 0.05,
        "test": inference.test(["a", "b"])["p_value"] < 0.05,
        "heterogeneity": rejected[is_constant],
        "joint": inference.joint["p_value"][: int(is_constant.all())] < 0.05,
        "differs": _differs(cell, data),
        "disagree": [disagreements],
        "unbounded": np.isinf(known["conf_high"] - known["conf_low"]),
        "by t": known["test"] == "t",
    }
    return {name: [*map(float, flags)] for name, flags in found.items()}


def _differs(cell: Cell, data: Data) -> list[bool]:
    """If x is a pure shift, and is found."""
    if cell.spread == "by x" or cell.noise == "Poisson trait" or 0 < cell.groups < _FEWEST_GROUPS:
        return []
    adjust = data.X.filter(like="z").columns.tolist() or None
    with warnings.catch_warnings(action="ignore"):
        found = discover(
            data.X, data.y, data.weights, taus=cell.taus, adjust=adjust, groups=data.groups
        )
    return found.signals["differs"][found.signals.index == "x"].tolist()


def spread_found(candidates: int, shift: float, number: int) -> Flags:
    """Each allele multiplies the spread by 1.9, with 300 rows and 35 adjustments."""
    rng = np.random.default_rng([candidates, number])
    Z = pd.DataFrame(rng.standard_normal((300, 35))).add_prefix("z")
    G = pd.DataFrame(rng.binomial(2, 0.3, (300, candidates))).add_prefix("g")
    y = 0.2 * Z.sum(axis=1) + shift * G["g0"] + 1.9 ** G["g0"] * rng.standard_normal(300)
    signals = discover(Z.join(G), y, adjust=Z.columns.tolist()).signals
    return {"found": ["g0" in signals.index], "differs": [bool(signals["differs"].get("g0"))]}


def rates(runs: list[Flags]) -> pd.DataFrame:
    """Each replicate's share of errors, since those of one replicate are not independent."""
    return pd.DataFrame([{k: np.mean(flags) for k, flags in run.items() if flags} for run in runs])


def _cells(given: argparse.Namespace) -> list[Cell]:
    return [Cell.drawn(np.random.default_rng([given.seed, k])) for k in range(given.cells)]


def derived_rates(given: argparse.Namespace) -> Iterator[list[str]]:
    tasks = [(cell, k, r) for k, cell in enumerate(_cells(given)) for r in range(2)]
    for name, missed in rates(cached(given.cache, derived, tasks)).items():
        yield [
            str(name),
            f"{missed.mean():.1%} ± {100 * missed.sem():.1f}",
            verdict(missed.mean() <= 0.07),
        ]


def error_rates(given: argparse.Namespace) -> Iterator[list[str]]:
    cells = _cells(given)
    tasks = [(cell, k, r) for k, cell in enumerate(cells) for r in range(given.replicates)]
    runs = cached(given.cache, replicate, tasks)
    by_cell = rates(runs).groupby(np.repeat(range(given.cells), given.replicates)).mean()
    grouped = np.array([cell.groups > 0 for cell in cells])
    for name, meaning in MEASURES.items():
        worst = int(by_cell[name].idxmax())
        fresh = range(given.replicates, given.replicates + given.again)
        again = rates(cached(given.cache, replicate, [(cells[worst], worst, r) for r in fresh]))[
            name
        ]
        overall, limit = by_cell[name].mean(), 0.07 if name.startswith("miss") else 0.065
        is_met = overall <= limit and again.mean() <= 0.09 + 2 * again.sem()
        yield [
            meaning,
            f"{overall:.1%}",
            *(f"{by_cell[name][part].mean():.1%}" for part in (~grouped, grouped)),
            f"{again.mean():.1%} ± {100 * again.sem():.1f}",
            ", ".join(map(str, vars(cells[worst]).values())),
            verdict(is_met),
        ]
    print(f"\nDisagreements in {len(runs):,} runs: {pooled(runs, 'disagree').sum():.0f}.")
    print(f"Intervals with no end: {by_cell['unbounded'].mean():.1%}.")
    print(f"Intervals by t alone: {by_cell['by t'].mean():.1%}.")


def power(given: argparse.Namespace) -> Iterator[list[object]]:
    for candidates in (1, 20, 200):
        for shift in (0.0, 1.0):
            runs = cached(given.cache, spread_found, [(candidates, shift, r) for r in range(100)])
            yield [candidates, shift, share(pooled(runs, "found")), share(pooled(runs, "differs"))]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cache", type=Path)
    for flag, default in {"--cells": 150, "--replicates": 8, "--again": 60, "--seed": 0}.items():
        parser.add_argument(flag, type=int, default=default)
    arguments = parser.parse_args()
    header = ["at 5%", "all cells", "no groups", "groups", "worst, again", "that cell", "target"]
    table(header, error_rates(arguments))
    table(["candidates", "shift", "found", "and `differs`"], power(arguments))
    table(["intervals of", "miss, or are blank", "target"], derived_rates(arguments))
