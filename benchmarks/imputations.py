"""Several imputations by R's mice: selection, intervals and speed.

python benchmarks/imputations.py CACHE [--replicates 40]
"""

import argparse
import io
import subprocess
import time
from pathlib import Path

import numpy as np
import pandas as pd
from common import cached, table

from hetqr_r import HetQR, paper

_MICE = """
data <- read.csv("stdin")
settings <- as.integer(commandArgs(TRUE))
predictors <- mice::quickpred(data, include = "y")
tables <- mice::mice(data, settings[1], predictorMatrix = predictors, printFlag = FALSE,
                     seed = settings[2])
write.csv(mice::complete(tables, "long"), row.names = FALSE)
"""


def imputed(data: pd.DataFrame, m: int, seed: int) -> pd.DataFrame:
    command, text = ["Rscript", "-e", _MICE, str(m), str(seed)], data.to_csv(index=False)
    done = subprocess.run(command, input=text, capture_output=True, text=True, check=True)
    return pd.read_csv(io.StringIO(done.stdout))


def fits(whole: pd.DataFrame, gappy: pd.DataFrame, m: int, seed: int) -> dict[str, tuple]:
    """By name, a model and its data."""
    long, found = imputed(gappy, m, seed), {}
    for name, data, missing in (
        ("no gaps", whole, "error"),
        ("complete rows", gappy, "drop"),
        ("means", gappy, "impute"),
        ("imputations", long, "error"),
    ):
        model, started = HetQR(formula="y ~ .", missing=missing), time.process_time()
        model.fit(data, imputations=".imp" if data is long else None)
        found[name] = model, data, time.process_time() - started
    return found


def confounded(seed: int) -> dict[str, list[float]]:
    """c lacks 30% of its values, more often where y is high. Its proxy is idle."""
    rng = np.random.default_rng([46, seed])
    whole = pd.DataFrame(rng.normal(size=(400, 6)), columns=["c", "proxy", "x", "a", "b", "d"])
    whole["proxy"] = 0.8 * whole["c"] + 0.6 * whole["proxy"]
    whole["y"] = whole["c"] + 0.5 * whole["x"] + rng.normal(size=400)
    gappy = whole.assign(c=whole["c"].mask(rng.random(400) < np.where(whole["y"] > 0, 0.45, 0.15)))
    results = {}
    for name, (model, data, seconds) in fits(whole, gappy, 10, seed).items():
        inference = model.infer(data)
        rows = inference.tidy().query("term in ['c', 'x']").dropna(subset="conf_low")
        true = rows["term"].map({"c": 1.0, "x": 0.5})
        covers = true.between(rows["conf_low"], rows["conf_high"]).mean()
        rejects = (inference.heterogeneity["p_value"].filter(["c", "x"]) < 0.05).mean()
        results[name] = [*map(float, ("proxy" in model.selected_, covers, rejects, seconds))]
    return results


def table_2(seed: int) -> dict[str, list[float]]:
    """Each of the first eight covariates lacks 20% of its values."""
    design, rng = paper.design(2), np.random.default_rng([47, seed])
    X, y = design.sample(500, rng)
    gaps = (rng.random(X.shape) < 0.2) & (np.arange(design.p) < 8)
    models = fits(X.assign(y=y), X.mask(gaps).assign(y=y), 5, seed)
    return {
        name: [paper.metrics(design, model.coef_, model.intercept_, X, y)["fm"], seconds]
        for name, (model, _, seconds) in models.items()
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cache", type=Path)
    parser.add_argument("--replicates", type=int, default=40)
    given = parser.parse_args()
    for work, count, header in (
        (confounded, given.replicates, ["proxy selected", "cover", "equal slopes rejected"]),
        (table_2, given.replicates // 4, ["F-measure"]),
    ):
        runs = cached(given.cache, work, [(seed,) for seed in range(count)])
        means = {name: np.nanmean([run[name] for run in runs], axis=0) for name in runs[0]}
        table(["fit", *header, "seconds"], ([name, *row.round(3)] for name, row in means.items()))
