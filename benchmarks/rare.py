"""How many carriers `infer` needs: its rejections of a pure-noise marker, with the limit lifted.

python benchmarks/rare.py {sandwich,bootstrap} [--replicates N]
"""

import argparse
from unittest import mock

import joblib
import numpy as np
from common import table

from hetqr_r import QR
from hetqr_r._analysis import inference

LIMIT = inference._rows_needed
CASES = [(rows, tau) for rows in (400, 1000) for tau in (0.1, 0.25, 0.5, 0.75)]


def p_value(method: str, share: float, seed: int) -> float:
    """Errors are normal in half of the replicates, and exponential in the rest."""
    rows, tau = CASES[seed // 2 % len(CASES)]
    carriers = round(share * LIMIT(tau, rows, method == "sandwich"))
    rng = np.random.default_rng([seed, carriers])
    X = np.column_stack([rng.normal(size=rows), np.arange(rows) < carriers])
    y = X[:, 0] + (rng.normal(size=rows) if seed % 2 else rng.exponential(size=rows))
    with mock.patch.object(inference, "_rows_needed", return_value=0):
        found = QR(tau, random_state=seed).fit(X, y).infer(X, y, method=method)
    return found.tidy()["p_value"].iloc[-1]


def row(method: str, share: float, replicates: int) -> list[str]:
    found = np.array([p_value(method, share, seed) for seed in range(replicates)])
    return [f"{share:g}", *(f"{(found < level).mean():.1%}" for level in (0.05, 0.01))]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("method", choices=["sandwich", "bootstrap"])
    parser.add_argument("--replicates", type=int, default=800)
    given = parser.parse_args()
    rows = (joblib.delayed(row)(given.method, s, given.replicates) for s in (0.25, 0.5, 1, 2))
    table(["carriers, as a share of the limit", "p < 0.05", "p < 0.01"], joblib.Parallel(-1)(rows))
