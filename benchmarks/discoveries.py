"""The error rates and power of `discover` at fdr = 0.1. Results are kept, so it can be resumed.

python benchmarks/discoveries.py DATA_FOLDER CACHE [--only PART] [--replicates N]
"""

import argparse
import warnings
from collections.abc import Callable, Iterator
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from common import cached, real, table
from planting import NOISES, covariates, planted

from hetqr_r import HetQR, discover, paper


def scores(found: object, causes: list[str]) -> dict[str, float]:
    """A signal is false if none of its proxies is a cause."""
    hits, count = found.proxies[found.proxies["term"].isin(causes)], len(found.signals)
    return {
        "false": 1 - hits["signal"].nunique() / count if count else 0.0,
        "power": hits["term"].nunique() / len(causes),
        "proxies": found.signals["proxies"].median() if count else np.nan,
    }


def papers(folder: Path, case: tuple[int, str], seed: int) -> dict[str, float]:
    design = paper.design(*case)
    found, truth = discover(*design.sample(500, [1, seed])), design.coef != 0
    chosen = found.model.coef_.reindex(truth.index, fill_value=0) != 0
    f_measure = 2 * (chosen & truth).sum(axis=None) / (chosen.sum(axis=None) + truth.sum(axis=None))
    return scores(found, truth.index[truth.any(axis=1)].tolist()) | {"F-measure": f_measure}


def no_effect(folder: Path, noise: str, seed: int) -> dict[str, float]:
    rng = np.random.default_rng([3, seed])
    X, groups, weights = covariates(folder, "glioblastoma").to_numpy(), None, None
    if noise == "grouped":  # Covariates and trait both go with the group.
        groups = np.repeat(np.arange(40), rng.integers(1, 10, 40))
        X = rng.normal(size=(40, 500))[groups] + rng.normal(size=(len(groups), 500)) * rng.uniform(
            size=500
        )
        y = rng.normal(size=40)[groups] + rng.normal(size=len(groups))
    elif noise == "weighted":
        y, weights = rng.normal(size=len(X)), rng.lognormal(size=len(X))
    else:
        y = NOISES[noise](rng, len(X))
    return {"any signal": len(discover(X, y, weights, groups=groups).signals) > 0}


def rare(folder: Path, taus: tuple[float, ...], seed: int) -> dict[str, float]:
    """5,000 null markers in 1,000 rows."""
    rng = np.random.default_rng([4, seed])
    X = rng.permuted(np.arange(1000)[:, None] < rng.integers(3, 31, 5000), axis=0)
    p = discover(X, rng.normal(size=1000), taus=taus, fdr=1e-6).scan["p_value"]
    return {
        "p < 1e-4, times too often": (p < 1e-4).mean() / 1e-4,
        "p < 0.01, times too often": (p < 0.01).mean() / 0.01,
    }


def pure_shifts(folder: Path, noise: str, seed: int) -> dict[str, float]:
    rng = np.random.default_rng([5, seed])
    if noise == "rare carriers":
        X, noise = pd.DataFrame(rng.binomial(1, rng.uniform(0.01, 0.06, 200), (500, 200))), "normal"
    else:
        X = pd.DataFrame(rng.binomial(2, 0.3, (500, 200)))
    y, _ = planted(X, rng, 4, 0, 0.4, "normal" if noise == "rounded" else noise)
    differs = discover(X, y.round() if noise == "rounded" else y).signals["differs"]
    return {"runs with a claim": differs.any(), "signals with a claim": differs.mean()}


def words(folder: Path, kind: str, seed: int) -> dict[str, float]:
    rng = np.random.default_rng([7, seed])
    G, noise = pd.DataFrame(rng.binomial(2, 0.4, (1500, 10))), rng.normal(size=1500)
    y = {
        "lognormal": np.exp(0.4 * G[0] + noise),
        "recessive": 3 * (G[0] == 2) + noise,
        "dominant": 1.5 * (G[0] > 0) + noise,
        "spread": np.exp(0.3 * G[0]) * noise,
        "shift and spread": 0.3 * G[0] + np.exp(0.3 * G[0]) * noise,
    }[kind]
    signal = discover(G, y).signals.reindex([0]).iloc[0]
    spreads = any(word in str(signal["effect"]) for word in ("widens", "narrows"))
    return {"scale_free": signal["scale_free"] in (True,), "widens or narrows": spreads}


def naming(folder: Path, kind: str, seed: int) -> dict[str, float]:
    """One clear effect among 500 markers in 358 rows."""
    rng = np.random.default_rng([10, seed])
    G, noise = pd.DataFrame(rng.binomial(2, 0.3, (358, 500))), rng.normal(size=358)
    y = 1.5 ** G[0] * noise if kind == "spread" else float(kind.split()[-1]) * G[0] + noise
    effect = discover(G, y).signals["effect"].get(0)
    word = "widens" in str(effect) if kind == "spread" else effect == "shifts the trait up"
    return {"found": effect is not None, "rightly named": word if effect else np.nan}


def hard_nulls(folder: Path, case: tuple[str, str, str], seed: int) -> dict[str, float]:
    """No effect, with a kind of noise, of marker and of row crossed, and ten adjustments."""
    (noise, markers, rows), rng, n = case, np.random.default_rng([11, seed]), 300
    frequency = rng.uniform(*{"common": (0.1, 0.5), "rare": (0.005, 0.03)}[markers], 300)
    G, Z = rng.binomial(2, frequency, (n, 300)), rng.normal(size=(n, 10))
    y, groups, weights = NOISES[noise](rng, n), None, None
    if rows == "grouped":  # Half of a group's rows copy its first, in each column and in y.
        groups, first = np.arange(n) // 4, np.arange(n) // 4 * 4
        G = np.where(rng.uniform(size=G.shape) < 0.5, G[first], G)
        y = np.where(rng.uniform(size=n) < 0.5, y[first], y)
    elif rows == "weighted":
        weights = rng.lognormal(0, 0.7, n)
    elif rows == "uneven":
        y = y * np.exp(0.5 * Z[:, 0]) + Z[:, 1]
    found = discover(np.c_[Z, G], y, weights, groups=groups, adjust=list(range(10)))
    z = (found.scan["beta"] / found.scan["std_error"]).dropna()
    return {"any signal": len(found.signals) > 0, "|beta| > 1.96 errors": (z.abs() > 1.96).mean()}


def curve(folder: Path, shape: str, seed: int) -> dict[str, float]:
    """Only age acts on the trait, and the candidates have its shape too."""
    rng = np.random.default_rng([8, seed])
    age = rng.uniform(-1.7, 1.7, 600)
    form = {"square": age**2, "wave": np.sin(4 * age), "straight": age}[shape]
    X = pd.DataFrame(rng.normal(size=(600, 30)) + np.outer(form, rng.normal(0, 0.4, 30)))
    found = discover(X.assign(age=age), form + rng.normal(size=600), adjust=["age"])
    return {"any signal": len(found.signals) > 0, "a spline": "spline" in " ".join(found.notes)}


def slopes(folder: Path, kind: str, seed: int) -> dict[str, float]:
    """An effect so clear that selection hardly matters."""
    rng, n = np.random.default_rng([9, seed]), 500
    x, noise, weights, groups = rng.normal(size=n), rng.normal(size=n), None, None
    if kind == "rare carriers":
        x = 3.0 * (np.arange(n) < 15)
    elif kind == "grouped":
        groups = np.arange(n) // 5
        x, noise = x + rng.normal(size=n)[groups], noise + rng.normal(size=n)[groups]
    elif kind == "grouped, skewed":
        groups = np.arange(n) // 5
        x, noise = rng.lognormal(0, 0.45, n)[groups] * 3, noise + rng.normal(size=n)[groups]
    elif kind == "weighted":
        weights = rng.lognormal(0, 0.5, n)
    slopes = discover(x[:, None], x + noise, weights, groups=groups).slopes
    given, slopes = slopes["std_error"].notna().mean(), slopes.dropna()
    covered = ((slopes["estimate"] - 1).abs() <= 1.96 * slopes["std_error"]).mean()
    return {"have an error": given, "covered": covered}


def bands(folder: Path, name: str, seed: int) -> dict[str, float]:
    X, y = real(folder, name)
    new = np.random.default_rng([6, seed]).permutation(len(y)) < len(y) / 4
    model = HetQR((0.05, 0.5, 0.95), random_state=seed).fit(X[~new], y[~new])
    plain, calibrated = (model.predict(X[new], True, calibrated=c) for c in (False, True))
    return {
        "held, as fitted": y[new].between(plain[0.05], plain[0.95]).mean(),
        "held, calibrated": y[new].between(calibrated[0.05], calibrated[0.95]).mean(),
        "width against no covariates": (calibrated[0.95] - calibrated[0.05]).mean()
        / np.ptp(y[~new].quantile([0.05, 0.95])),
    }


PARTS: dict[str, tuple[Callable[..., dict[str, float]], list[object]]] = {
    "paper": (papers, [(2, "ar"), (2, "cs"), (5, "ar"), (5, "cs")]),
    "null": (no_effect, [*NOISES, "grouped", "weighted"]),
    "rare": (rare, [(0.1, 0.5, 0.9), (0.1, 0.3, 0.5, 0.7, 0.9)]),
    "shifts": (pure_shifts, ["normal", "skewed", "heavy-tailed", "rounded", "rare carriers"]),
    "words": (words, ["lognormal", "recessive", "dominant", "spread", "shift and spread"]),
    "naming": (naming, ["spread", "shift 0.6", "shift 1", "shift 4", "shift 20"]),
    "hard": (
        hard_nulls,
        [*product(NOISES, ["common", "rare"], ["plain", "grouped", "weighted", "uneven"])],
    ),
    "curve": (curve, ["square", "wave", "straight"]),
    "slopes": (slopes, ["plain", "rare carriers", "grouped", "grouped, skewed", "weighted"]),
    "bands": (bands, ["glioblastoma", "eye", "riboflavin"]),
}


def replicate(part: str, folder: Path, case: object, seed: int) -> dict[str, float]:
    with warnings.catch_warnings(action="ignore"):
        return pd.Series(PARTS[part][0](folder, case, seed), dtype=float).to_dict()


def rows(part: str, given: argparse.Namespace) -> Iterator[pd.Series]:
    for case in PARTS[part][1]:
        tasks = [(part, given.folder, case, seed) for seed in range(given.replicates)]
        results = pd.DataFrame(cached(given.cache, replicate, tasks))
        yield results.apply(lambda v: f"{v.mean():.3f} ({v.sem():.3f})").rename(case)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("cache", type=Path)
    parser.add_argument("--only", action="append", choices=PARTS)
    parser.add_argument("--replicates", type=int, default=200)
    given = parser.parse_args()
    for part in given.only or PARTS:
        lines = list(rows(part, given))
        table([part, *lines[0].index], ([line.name, *line] for line in lines))
