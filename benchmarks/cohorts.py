"""Censored fits of cohorts drawn at random: crashes, wrong slopes, blanks, and coverage.

python benchmarks/cohorts.py CACHE [--designs 200] [--resamples 40]
"""

import argparse
import time
from pathlib import Path

import numpy as np
import pandas as pd
from common import cached, table
from scipy import stats

from hetqr_r import QR, HetQR, InputError

KINDS = ("fixed end", "staggered", "at random", "by a cause", "by an idle one")
SLOPES = np.array([0.7, -0.5])  # of a normal covariate, and of an arm
_FOLLOWED = 10  # rows, of each arm, that make a slope identified


def cohort(number: int) -> dict:
    """Times whose upper `cured` share never ends, with how they were drawn."""
    rng = np.random.default_rng([42, number])
    n = round(np.exp(rng.uniform(np.log(100), np.log(20_000))))
    p = round(np.exp(rng.uniform(np.log(2), np.log(min(600, 1e6 / n)))))
    share, kind = rng.uniform(0.05, 0.9), KINDS[number % len(KINDS)]
    cured, is_tied, is_left = 0.3 * (rng.random() < 0.2), rng.random() < 0.25, rng.random() < 0.3
    share = min(share, 0.9 * (1 - cured))
    x = rng.normal(size=(n, p))
    x[:, 1] = x[:, 1] > 0
    law, u = (stats.norm, stats.gumbel_l, stats.t(5))[number % 3], rng.random(n)
    y = np.where(u > 1 - cured, 1e3, x[:, :2] @ SLOPES + law.ppf(u))
    noise, other = rng.normal(size=n), x[:, -1] if p > 2 else rng.normal(size=n)
    limit = {
        "fixed end": 0 * noise,
        "staggered": np.log(rng.uniform(0.2, 1, n)),
        "at random": 1.5 * noise,
        "by a cause": noise - x[:, 0],
        "by an idle one": noise + other,
    }[kind]
    limit += np.quantile(y - limit, share)
    if is_tied:
        y, limit = np.round(y, 1), np.round(limit, 1)
    taus = np.round(np.array([0.3, 0.6, 1.0]) * min(share * rng.uniform(0.5, 1.6), 0.85), 3)
    true_quantiles = (x[:, :2] @ SLOPES)[:, None] + law.ppf(taus)
    in_sight = (true_quantiles < limit[:, None] - 0.25) & (taus < 0.97 - cured)
    identified = np.min([in_sight[x[:, 1] == arm].sum(axis=0) for arm in (0, 1)], axis=0)
    return {
        **{"x": x, "y": np.minimum(y, limit), "seen": y <= limit, "taus": taus},
        **{"sign": -1 if is_left else 1, "exists": taus < 1 - cured, "kind": kind},
        "identified": identified * np.minimum(taus, 1 - taus) >= _FOLLOWED / 2,
    }


def judged(number: int, resamples: int) -> dict:
    """QR where the covariates are few, and otherwise Het-QR with its default intervals."""
    c, started = cohort(number), time.process_time()
    (n, p), sign, side = c["x"].shape, c["sign"], "right" if c["sign"] > 0 else "left"
    taus = c["taus"] if sign > 0 else np.round(1 - c["taus"], 3)
    model = (QR if p <= 4 else HetQR)(taus, censoring=side)
    found = {"n": n, "p": p, "kind": c["kind"], "events": int(c["seen"].sum()), "crash": ""}
    found |= {"blank": [], "far": [], "covers": [], "no interval": []}
    try:
        model.fit(c["x"], sign * c["y"], event=c["seen"])
        rows = model.infer(c["x"], sign * c["y"], n_resamples=resamples).tidy()
    except InputError:
        return found | {"blank": [True] * 2 * int(c["identified"].sum())}
    except Exception as error:
        return found | {"crash": repr(error)}
    slopes = model.coef_.iloc[:2][taus]
    found["blank"] = slopes.isna().to_numpy()[:, c["identified"]].ravel().tolist()
    for row in rows[rows["term"].isin(slopes.index)].dropna(subset="estimate").itertuples():
        exists = c["exists"][np.isclose(taus, row.tau)].item()
        truth = sign * SLOPES[slopes.index.get_loc(row.term)] if exists else np.inf
        found["no interval"].append(bool(np.isnan(row.conf_low)))
        error = row.std_error if row.std_error > 0 else 0.25
        found["far"].append(bool(abs(row.estimate - truth) > 4 * error))
        found["covers"] += [bool(row.conf_low <= truth <= row.conf_high)] * (row.std_error > 0)
    return found | {"seconds": time.process_time() - started}


def summarised(runs: pd.DataFrame) -> list[object]:
    shares = [np.mean(runs[name].sum()) for name in ("blank", "no interval", "covers")]
    shares.insert(0, runs["far"].map(any).mean())
    return [len(runs), (runs["crash"] != "").sum(), *map("{:.1%}".format, shares)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cache", type=Path)
    parser.add_argument("--designs", type=int, default=200)
    parser.add_argument("--resamples", type=int, default=40)
    given = parser.parse_args()
    tasks = [(number, given.resamples) for number in range(given.designs)]
    runs = pd.DataFrame(cached(given.cache, judged, tasks))
    header = ["censored", "designs", "crashes", "with a slope four errors off"]
    header += ["identified slopes blank", "slopes without an interval", "intervals cover"]
    parts = [("all", runs), *runs.groupby("kind")]
    table(header, ([name, *summarised(part)] for name, part in parts))
    runs.to_csv(given.cache / "cohorts.csv")
