"""Censored outcomes: selection, coverage, cost, and prediction beside glmnet's Cox lasso.

python benchmarks/censored.py DATA_FOLDER CACHE [--only selection coverage cost cox]
"""

import argparse
import itertools
import subprocess
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from common import cached, isolated, peak_mib, table
from scipy import stats

from hetqr_r import QR, HetQR, paper, read_table

KINDS = ("at random", "end of follow-up", "by covariates", "a fixed limit")
TAUS = np.array([0.25, 0.5, 0.75])
COX = """
arguments <- commandArgs(TRUE); d <- read.csv(arguments[1]); set.seed(0)
x <- as.matrix(d[-(1:3)]); y <- survival::Surv(d$time + 0.01, d$event); risk <- sizes <- c()
for (k in 0:4) {
  fit <- glmnet::cv.glmnet(x[d$fold != k, ], y[d$fold != k], family = "cox", nfolds = 3)
  risk[d$fold == k] <- predict(fit, x[d$fold == k, ], s = "lambda.min")
  sizes <- c(sizes, sum(coef(fit, s = "lambda.min") != 0))
}
within <- function(risk) mean(sapply(0:4, function(k) {
  survival::concordance(y[d$fold == k] ~ risk[d$fold == k], reverse = TRUE)$concordance
}))
cat(within(risk), mean(sizes), within(-read.csv(arguments[2])[[1]]))
"""


def limits(kind: str, first: np.ndarray, other: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Censoring times, but for a constant. `first` is a covariate that matters."""
    noise = rng.normal(size=len(first))
    by_kind = 2 * noise, np.log(rng.uniform(0.1, 1, len(noise))), 1.2 * other - 0.8 * first + noise
    return (*by_kind, 0 * noise)[KINDS.index(kind)]


def censored_design(number: int, kind: str, replicate: int) -> list[tuple]:
    """Training and validation rows with 30% censored, as (X, y, event), and some test rows."""
    rng, parts = np.random.default_rng([36, replicate]), []
    for X, y in (paper.design(number).sample(n, rng) for n in (500, 5000)):
        parts.append((X, y, limits(kind, X["Z1"].to_numpy(), X["Z20"].to_numpy(), rng)))
    constant = np.quantile(parts[1][1] - parts[1][2], 0.7)
    return [(X, np.minimum(y, c + constant), y <= c + constant) for X, y, c in parts]


def selection(number: int, tuning: str, kind: str, replicate: int) -> list[float]:
    """F-measure and PEE, and then both with the censoring ignored."""
    (X, y, event), validation = censored_design(number, kind, replicate)
    scores = []
    for width in (3, 2):
        given = {"event": event} if width == 3 else {}
        given |= {"validation": validation[:width]} if tuning == "validation" else {}
        with warnings.catch_warnings(action="ignore"):
            model = HetQR(random_state=replicate).fit(X, y, **given)
        found = paper.metrics(paper.design(number), model.coef_, model.intercept_, X, y)
        scores += [found["fm"], found["pee"]]
    return scores


def coverage(kind: str, share: float, n: int, case: str, seed: int, resamples: int) -> dict:
    """x0 shifts y, a binary x1 spreads it, and x2 does nothing."""
    rng = np.random.default_rng([36, n, seed, KINDS.index(kind), round(100 * share)])
    x = np.array([rng.normal(size=n), rng.random(n) < 0.4, rng.uniform(0, 2, n)])
    law = stats.expon(-np.log(2)) if case == "skewed" else stats.norm
    noise, groups, weights = rng.normal(size=n), None, None
    if case == "groups":
        groups = np.arange(n) // 4
        noise = (noise + rng.normal(size=n)[groups]) / 2**0.5
    if case == "weights":
        weights = rng.uniform(0.3, 2, n)
    y = 0.5 * x[0] + (1 + 0.8 * x[1]) * law.ppf(stats.norm.cdf(noise))
    limit = limits(kind, x[0], x[2], rng)
    limit += np.quantile(y - limit, 1 - share)
    taus = np.array([0.2, 0.35, 0.5]) if share < 0.45 else np.array([0.15, 0.25, 0.35])
    truth = np.array([0.5 + 0 * taus, 0.8 * law.ppf(taus), 0 * taus]).ravel()
    with warnings.catch_warnings(action="ignore"):
        data = x.T, np.minimum(y, limit), weights
        model = QR(taus).fit(*data, groups=groups, event=y <= limit)
        found = model.infer(*data, n_resamples=resamples, random_state=seed)
    rows, differs = found.tidy()[3:], found.heterogeneity["p_value"].to_numpy() < 0.05
    covers = ((rows["conf_low"] <= truth) & (truth <= rows["conf_high"]))[rows["test"] != ""]
    return {
        "covers": covers.tolist(),
        "blank": (rows["test"] == "").tolist(),
        "equal slopes rejected": differs[[0, 2]].tolist(),
        "power": differs[[1]].tolist(),
    }


def survival_data(folder: Path, name: str) -> tuple[pd.DataFrame, pd.Series, pd.Series]:
    data = read_table(folder / name)
    X = pd.get_dummies(data.drop(columns=["time", "event"]), drop_first=True, dtype=float)
    return X, data["time"], data["event"]


def cost(folder: Path, name: str, is_censored: bool) -> tuple[float, float]:
    """Of a second fit, once R has loaded what it needs."""
    if name.startswith("Table"):
        (X, y, event), taus = censored_design(int(name[-1]), KINDS[0], 0)[0], TAUS
    else:
        (X, y, event), taus = survival_data(folder, name), (0.1, 0.25, 0.4)
    given = {"event": event} if is_censored else {}
    with warnings.catch_warnings(action="ignore"):
        QR(0.25).fit(X.iloc[:, :2], y, **given)
        started = time.process_time()
        for seed in range(3):
            HetQR(taus, random_state=seed).fit(X, y, **given)
    return (time.process_time() - started) / 3, peak_mib()


def beside_cox(folder: Path, name: str) -> list[object]:
    """Five outer folds. The concordance is survival's, within each."""
    X, times, event = survival_data(folder, name)
    fold, predicted, sizes = np.random.default_rng(0).permutation(len(X)) % 5, np.empty(len(X)), []
    y, taus = np.log(times + 0.1), (0.1, 0.2, 0.3) if "nki" in name else (0.2, 0.35, 0.5)
    for k in range(5):
        with warnings.catch_warnings(action="ignore"):
            model = HetQR(taus, random_state=0)
            model.fit(X[fold != k], y[fold != k], event=event[fold != k])
            predicted[fold == k] = model.predict(X[fold == k]).mean(axis=1)
        sizes.append(len(model.selected_))
    with tempfile.TemporaryDirectory() as scratch:
        paths = Path(scratch, "data.csv"), Path(scratch, "ours.csv")
        pd.DataFrame({"fold": fold, "time": times, "event": event}).join(X).to_csv(
            paths[0], index=False
        )
        pd.Series(predicted).to_csv(paths[1], index=False)
        printed = subprocess.check_output(["Rscript", "-e", COX.replace("\n", "\n "), *paths])
    theirs, size, ours = map(float, printed.split())
    return [name, f"{ours:.2f}", np.mean(sizes), f"{theirs:.2f}", size]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("cache", type=Path)
    parser.add_argument("--only", nargs="+", default=["selection", "coverage", "cost", "cox"])
    parser.add_argument("--replicates", type=int, default=10)
    parser.add_argument("--resamples", type=int, default=200)
    given = parser.parse_args()
    replicates = range(given.replicates)
    if "selection" in given.only:
        rows = []
        for case in ((2, "validation"), (2, "cv"), (5, "validation")):
            for kind in KINDS:
                scores = cached(given.cache, selection, [(*case, kind, k) for k in replicates])
                rows.append([*case, kind, *np.mean(scores, axis=0).round()])
        table(["table", "tuning", "censored", "F", "PEE", "F, ignored", "PEE, ignored"], rows)
    if "coverage" in given.only:
        cells = list(itertools.product(KINDS, (0.25, 0.5), (100, 300, 1000)))
        cases = itertools.cycle(("plain", "skewed", "groups", "weights", "plain"))
        tasks = [(*cell, next(cases), k, given.resamples) for cell in cells for k in replicates]
        found = pd.DataFrame(cached(given.cache, coverage, tasks))
        cell = pd.DataFrame([task[:4] for task in tasks], columns=["kind", "share", "n", "case"])
        for by in [cell.assign(all="all")["all"], *(cell[name] for name in cell)]:
            print(found.groupby(by).sum().map(np.mean).round(3), end="\n\n")
    if "cost" in given.only:
        rows = []
        for name in ("Table 2", "Table 5", "nki70.csv", "dlbcl.csv.gz"):
            plain, censored = (np.array(isolated(cost, given.data, name, c)) for c in (False, True))
            rows.append([name, round(censored[0], 1), *(censored / plain).round(2)])
        table(["data", "seconds", "time, over that without censoring", "memory"], rows)
    if "cox" in given.only:
        found = (beside_cox(given.data, name) for name in ("nki70.csv", "dlbcl.csv.gz"))
        table(["data", "our concordance", "covariates", "the Cox lasso's", "covariates"], found)


if __name__ == "__main__":
    main()
