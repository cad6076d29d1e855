"""The default `infer` on skewed covariates and rare carriers, beside quantreg's `se = "nid"`.

python benchmarks/skewed.py [--replicates N]
"""

import argparse
import warnings

import numpy as np
from common import table
from joblib import Parallel, delayed
from scipy import special

from hetqr_r import QR

TAUS = np.array([0.25, 0.5, 0.75])
CASES = [(kind, n) for kind in ("as Engel's", "lognormal", "one far row") for n in (60, 235, 2000)]
CASES += [(f"{carriers} carriers", 400) for carriers in (6, 12, 20, 40)]


def run(case: int, seed: int) -> list[float]:
    """The spread grows with x in every other replicate; in the rest, the slopes are equal."""
    (kind, n), rng = CASES[case], np.random.default_rng([case, seed])
    x, grows = rng.lognormal(0, 1 if kind == "lognormal" else 0.45, n), seed % 2
    if kind == "one far row":
        x[0] = 8
    elif kind.endswith("carriers"):
        x = 1.0 * (np.arange(n) < int(kind.split()[0]))
    y = x + (0.5 + grows * x) * rng.normal(size=n)
    with warnings.catch_warnings(action="ignore"):
        found = QR().fit(x[:, None], y).infer(x[:, None], y)
    slopes, truth = found.tidy()[len(TAUS) :], 1 + grows * special.ndtri(TAUS)
    covered = (slopes["conf_low"] <= truth) & (truth <= slopes["conf_high"])
    by_nid = (slopes["estimate"] - truth).abs() <= special.stdtrit(n - 2, 0.975) * slopes[
        "std_error"
    ]
    test = found.heterogeneity.iloc[0]
    p_values = np.array([test["p_value"], special.fdtrc(2, 3 * n - 2, test["statistic"] / 2)])
    return [covered.mean(), by_nid.mean(), *np.where(grows, np.nan, p_values < 0.05)]


def row(case: int, replicates: int) -> list[object]:
    shares = np.nanmean([run(case, seed) for seed in range(replicates)], axis=0)
    return [*CASES[case], *(f"{share:.1%}" for share in shares)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=400)
    rows = (delayed(row)(case, parser.parse_args().replicates) for case in range(len(CASES)))
    header = ["covariate", "n", "covered", "by nid", "equal slopes rejected", "by nid"]
    table(header, Parallel(-1, return_as="generator")(rows))
