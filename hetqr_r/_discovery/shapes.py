"""Tests of equal slopes that a bend cannot mislead, on the trait's scale and on others.

A dominant marker, fitted as 0/1/2, has other slopes at other levels though it only shifts. So each
signal's square is fitted too, and its mean effect is taken from the trait.
"""

from typing import NamedTuple

import numpy as np

from hetqr_r._discovery import effects, tails
from hetqr_r._discovery.evidence import Fits, refit
from hetqr_r._discovery.finemap.trait import Trait
from hetqr_r._inference.qr.rank import Rank
from hetqr_r._types import Floats, Indices

_BENT = np.log(0.001)  # the log p at which an effect is said not to be a straight line


class _Fitted(NamedTuple):
    # Corrected over a genome, p must hold far into the tail, where the Wald test's does not.
    tests: Rank
    rises: Floats  # of each slope, from the lowest level to the highest


class Shapes:
    """For some signals' columns `x`, of which each has an `owner`. `zero` is the trait's 0."""

    def __init__(self, trait: Trait, x: Floats, owner: Indices, zero: float) -> None:
        fits, weights = Fits(trait, x), trait.rows.weights
        self._trait, self._columns, self._owner, self._zero = trait, fits.columns, owner, zero
        self.test = test = fits.test()  # given all the signals
        (alone,) = (np.bincount(owner)[owner] == 1).nonzero()
        squares = test.unexplained(np.square(x[alone]))
        spreads = np.sqrt(np.square(squares) @ weights / len(weights))
        self._bends = squares[spreads > 1e-4] / spreads[spreads > 1e-4, None]
        z = (
            test.statistics(self._bends).z[:, -2 if len(test.taus) > 1 else 0]
            if len(self._bends)
            else np.empty(0)
        )
        self.bent = set(owner[alone][spreads > 1e-4][tails.normal(z) < _BENT].tolist())
        self._y = effects.unrounded(trait.y, trait.rows.in_order(trait.y, fits.columns))
        self._own = self._fit(self._y, trait.taus)
        self._others: list[_Fitted] = []

    def differing(self, signal: int) -> tuple[float, bool]:
        """Its p-value, and whether its slope has one trend on every scale."""
        places = len(self._trait.adjustments) + np.flatnonzero(self._owner == signal)
        tests = np.array([self._own.tests.equal_slopes(int(k)).p_value for k in places])
        p_equal = float(np.fmin.reduce(tests) * len(tests))
        if not p_equal <= effects.ALPHA:
            return p_equal, False
        if not self._others:
            scales = effects.other_scales(self._y, self._trait.rows.weights)
            scales += [np.log(self._y - self._zero)] if self._y.min() > self._zero else []
            ends = self._trait.taus[[0, -1]]
            self._others = [self._fit(y / y.std(), ends) for y in scales]
        k = places[np.nanargmin(tests)]
        return p_equal, all(
            self._own.rises[k] * other.rises[k] > 0
            and other.tests.equal_slopes(k).p_value <= effects.ALPHA
            for other in self._others
        )

    def _fit(self, y: Floats, taus: Floats) -> _Fitted:
        if len(self._bends) and len(taus) > 1:
            both = refit(self._trait.rows, np.vstack([self._columns, self._bends]), y)
            bends = np.nan_to_num(both.parameters(taus)[:, len(self._columns) :])
            # Where many rows tie on the fit, the bend is exact, and any other would part them.
            is_exact = both.on_fit(taus) > 2 * len(both.columns)
            bend = (
                np.quantile(bends[is_exact], 0.5, 0, method="lower")
                if is_exact.any()
                else bends.mean(axis=0)
            )
            y = y - bend @ self._bends
        fit = refit(self._trait.rows, self._columns, y)
        slopes = fit.parameters(taus)
        return _Fitted(Rank(fit, taus), slopes[-1] - slopes[0])
