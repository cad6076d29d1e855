"""The p-value of "no variant near this trait acts on it", from shuffles that all traits share.

The statistic is the window's mean Bayes factor for one effect: the single-effect regression of
SuSiE (Wang, Sarkar, Carbonetto and Stephens 2020), with rank scores in place of the trait. Under
the null the ranks are a shuffle of the same rows for every trait. One product of the shuffled
scores with the variants then serves every window, through a running sum.

Every result comes twice: over all the kinds of effect, and for a linear scan of the normal scores.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from hetqr_r._discovery.finemap import scores
from hetqr_r._discovery.finemap.noise import Noise
from hetqr_r._discovery.finemap.regression import log_factor
from hetqr_r._lp.problem import uniform
from hetqr_r._types import Floats, Indices

# Priors: a shift on normal noise and on heavy tails; a spread; the upper and the lower tail.
_KINDS = np.array([0.76, 0.04, 0.12, 0.04, 0.04])
_SIZES = (0.1, 0.2, 0.4, 0.8)  # the prior deviations of a standardised variant's effect
_SHUFFLES, _TAIL = 200, 10
_AT_ONCE = 128  # variants, so that their factors stay in the cache


@dataclass(frozen=True, eq=False)
class Scorer:
    """For some rows. Its variants are freed of the adjustments, and had variance 1 before."""

    noise: Noise
    by_rank: Floats  # scores × ranks
    priors: Floats  # of each score, in each of the two statistics

    @classmethod
    def for_noise(cls, noise: Noise) -> "Scorer":
        n, taus = len(noise.trait.y), _scored_taus(noise.trait.taus)
        # Hájek's rank scores, which are the regression rank scores of a model with no covariates.
        by_tau = np.clip(np.arange(1, n + 1) - n * taus[:, None], 0, 1)
        by_kind, normal = _weights(taus) @ by_tau, scores.rank_normal(np.arange(n))
        if taus[0] < 0.5 < taus[-1]:  # Nine quantiles would lose some of a plain shift's evidence.
            by_rank, prior = np.vstack([normal, by_kind[1:]]), _KINDS
        else:
            by_rank, prior = np.vstack([normal, by_kind]), np.append(0, _KINDS)
        return cls(noise, by_rank, np.array([prior, np.eye(len(prior))[0]]))

    def observed(self, ranks: Indices, x: Floats) -> Floats:
        """The two statistics × variants: each one's log BF."""
        logs = np.array([*self._log_factors(x, self._scores(ranks[None]))])[:, :, 0]
        top = logs.max(axis=(0, 1))
        means = self.priors @ np.exp(logs - top).mean(axis=0)
        return np.asarray(top + np.log(np.maximum(means, 1e-300)))

    def shuffled(self, x: Floats, windows: list[slice], partner: Indices | None = None) -> Floats:
        """Windows × the two statistics × shuffles: the mean BF.

        A shuffle deals out the ranks of one trait. For another trait of its group, `partner` has
        its rank in the row that has each rank of the first. So the two move together, and keep
        their correlation.
        """
        n = self.by_rank.shape[1]
        ranks = uniform(_SHUFFLES * n, 9).reshape(_SHUFFLES, n).argsort(axis=1)
        dealt = self._scores(ranks if partner is None else partner[ranks]).astype(np.float32)
        ends = np.array([[window.start, window.stop] for window in windows])
        edges = np.union1d(ends, np.arange(ends.min(), ends.max(), _AT_ONCE))
        sums = np.zeros((len(edges), 2, _SHUFFLES))
        for k in range(1, len(edges)):
            logs = self._log_factors(x[edges[k - 1] : edges[k]].astype(np.float32), dealt)
            by_size = [np.exp(part, out=part).sum(axis=2) for part in logs]
            sums[k] = self.priors @ np.mean(by_size, axis=0, dtype=float)
        before, after = sums.cumsum(axis=0)[np.searchsorted(edges, ends.T)]
        return np.asarray((after - before) / np.diff(ends)[:, :, None])

    def _scores(self, ranks: Indices) -> Floats:
        """Scores × orders × rows: freed of the adjustments, and of unit length."""
        left = self.noise.whitened(self.by_rank[:, ranks].reshape(-1, ranks.shape[1]))
        left /= np.linalg.norm(left, axis=1, keepdims=True)
        return left.reshape(len(self.by_rank), *ranks.shape)

    def _log_factors(self, x: np.ndarray, dealt: np.ndarray) -> Iterator[Floats]:
        """For each size s, scores × orders × variants: `log_factor` with a = ‖x‖² and c = 1."""
        information = np.einsum("ji,ji->j", x, x)
        products = (dealt.reshape(-1, x.shape[1]) @ x.T).reshape(*dealt.shape[:2], -1)
        squares, df = np.square(products), x.shape[1] - len(self.noise.basis)
        for size in _SIZES:
            widened = 1 + size**2 * information
            yield log_factor(np.log(widened), squares * (size**2 / widened), df)


def p_value(log_bf: float, shuffled: Floats) -> float:
    """The share of shuffles that do as well. Past the tenth best, a mean BF has the tail 1/x."""
    logs = np.sort(np.log(np.maximum(shuffled, 1e-300)))[::-1]
    if log_bf <= logs[_TAIL - 1]:
        return float(np.count_nonzero(logs >= log_bf) + 1) / (len(logs) + 1)
    return float(_TAIL / (len(logs) + 1) * np.exp(logs[_TAIL - 1] - log_bf))


def _scored_taus(taus: Floats) -> Floats:
    """Where scores are taken: the deciles, or around `taus` if those all lie in one tail."""
    if taus[0] <= 0.5 <= taus[-1]:
        return np.arange(1, 10) / 10
    margin = min(taus[0], 1 - taus[-1]) / 2
    return np.linspace(taus[0] - margin, taus[-1] + margin, 9)


def _weights(taus: Floats) -> Floats:
    """Kinds × taus: Σ⁻¹μ, the most powerful sum of scores whose means move as μ does.

    Σ_mk = min(τ_m, τ_k) − τ_m τ_k is the scores' covariance. An effect that moves the quantile at
    τ by g(τ) moves the score by g(τ) times the density there (Hájek, Šidák and Sen 1999, §2.2).
    """
    q, t = special.ndtri(taus), special.stdtrit(3, taus)
    normal, heavy = np.exp(-(q**2) / 2), (1 + t**2 / 3) ** -2
    tails = (normal * np.maximum(0.5 + sign * q, 0) for sign in (1, -1))
    patterns = np.array([normal, heavy, normal * q, *tails])
    patterns[np.abs(patterns).max(axis=1) < 1e-9] = normal  # These quantiles cannot see that kind.
    covariance = np.minimum.outer(taus, taus) - np.outer(taus, taus)
    return np.asarray(np.linalg.solve(covariance, patterns.T).T)
