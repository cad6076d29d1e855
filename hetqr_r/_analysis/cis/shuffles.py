"""The p-value of "no variant near this trait acts on it", from shuffles that all traits share.

The statistic is the window's mean Bayes factor. Its scores come from the ranks of the adjusted
trait, so under the null they are a shuffle of the same rows for every trait. One product of the
shuffled scores with the variants then serves every window, through a running sum.
"""

import numpy as np
from scipy import special

from hetqr_r._analysis.cis import bayes
from hetqr_r._lp.problem import uniform
from hetqr_r._types import Floats, Indices

SHUFFLES, _TAIL = 200, 10
_BLOCK = 128  # variants, so that their factors stay in the cache


class Scorer:
    """For some rows. `basis` has orthonormal rows that span the intercept and the adjustments."""

    def __init__(self, basis: Floats, levels: Floats) -> None:
        self._basis, n = basis, basis.shape[1]
        self._df = n - len(basis)
        # Hájek's rank scores, which are the regression rank scores of a model with no covariates.
        scores = np.clip(np.arange(1, n + 1) - n * levels[:, None], 0, 1)
        self._by_rank = np.vstack([bayes.weights(levels) @ scores, normal_scores(np.arange(n))])
        if levels[0] < 0.5 < levels[-1]:  # Nine levels would lose some of a plain shift's evidence.
            self._by_rank[0] = self._by_rank[-1]

    def unexplained(self, rows: Floats) -> Floats:
        return rows - rows @ self._basis.T @ self._basis

    def observed(self, y: Floats, x: Floats) -> Floats:
        """Log BF of each variant: over the kinds of effect, and for a linear scan."""
        order = np.lexsort([uniform(len(y), 8), y.round(9)])  # Ties fall in a fixed, mixed order.
        logs = bayes.log_factors(*self._statistics(x, self._scores(np.argsort(order)[None])))[:, 0]
        return np.array([bayes.log_mean(logs[:-1], bayes.KINDS), logs[-1]])

    def running_sums(self, x: Floats, cuts: Indices) -> Floats:
        """Cuts × the two statistics × shuffles: the sum of the BFs of the variants before it."""
        n = self._basis.shape[1]
        shuffles = uniform(SHUFFLES * n, 9).reshape(SHUFFLES, n).argsort(axis=1)
        scores, x = self._scores(shuffles).astype(np.float32), x.astype(np.float32)
        edges = np.union1d(cuts, np.arange(0, len(x), _BLOCK))
        sums = np.zeros((len(edges), 2, SHUFFLES))
        for k in range(1, len(edges)):
            logs = bayes.by_size(*self._statistics(x[edges[k - 1] : edges[k]], scores))
            own = np.mean([np.exp(part).sum(axis=2) for part in logs], axis=0, dtype=float)
            sums[k] = bayes.KINDS @ own[:-1], own[-1]
        return sums.cumsum(axis=0)[np.searchsorted(edges, cuts)]

    def _scores(self, ranks: Indices) -> Floats:
        """Kinds × orders × rows, of unit length."""
        scores = self.unexplained(self._by_rank[:, ranks])
        return np.asarray(scores / np.linalg.norm(scores, axis=2, keepdims=True))

    def _statistics(self, x: np.ndarray, scores: np.ndarray) -> tuple[Floats, Floats, int]:
        """z as kinds × orders × variants, information, and df. `x` had variance 1 at first."""
        information = np.einsum("ji,ji->j", x, x)
        sums = (scores.reshape(-1, x.shape[1]) @ x.T).reshape(*scores.shape[:2], -1)
        return sums * np.sqrt(self._df / information), information, self._df


def normal_scores(y: Floats | Indices) -> Floats:
    """The rank-based inverse normal transform, Φ⁻¹((rank − ½) / n). Ties share their mean rank."""
    _, place, counts = np.unique(y, return_inverse=True, return_counts=True)
    return np.asarray(special.ndtri((counts.cumsum() - counts / 2) / len(y))[place])


def p_value(log_total: float, null_totals: Floats) -> float:
    """The share of shuffles that do as well. Past the tenth best, a sum of BFs has the tail 1/x."""
    logs = np.sort(np.log(np.maximum(null_totals, 1e-300)))[::-1]
    if log_total <= logs[_TAIL - 1]:
        return float(np.count_nonzero(logs >= log_total) + 1) / (len(logs) + 1)
    return float(_TAIL / (len(logs) + 1) * np.exp(logs[_TAIL - 1] - log_total))
