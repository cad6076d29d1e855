"""The rank-score test of one parameter, and the interval that inverts it (Koenker 1994).

Hold the parameter at b and fit the others. With that fit's rank scores a, and x̃ the parameter's
column less its least-squares fit on the others, S(b) = Σ x̃_i a_i has mean zero at the true b.
That fit is weighted by each row's density (Koenker and Machado 1999).

S is minus the slope of the loss in b. So it falls in steps as b rises, and the b at which it passes
a bound is the solution of one LP, with that bound as a penalty.
"""

from collections.abc import Iterator

import numpy as np

from hetqr_r._inference.qr.fit import Refit
from hetqr_r._lp import anchored
from hetqr_r._lp.parametric import Profile
from hetqr_r._types import Floats, Mask

# In spreads of y, for x̃ of unit size.
_FAR = 1e3  # An end that moves the fit further than this is infinite.
_STEP = 1e-6
_ROUNDING = 1e-11


class RankInversion:
    """For a linear `form` of a refit's parameters, such as one slope or one fitted quantile.

    Values are in the user's units. The methods take arrays, with an entry for each LP.
    """

    def __init__(self, fit: Refit, form: Floats, densities: Floats | float) -> None:
        self._fit, weights = fit, fit.data.weights
        self._unscaled = of_coefficients = form @ fit.unscaling
        direction = fit.directions(form[None], densities)[0]
        x = direction @ fit.columns
        self._size = np.sqrt(np.average(np.square(x), weights=weights))
        self._form, self._direction = of_coefficients * self._size, direction / self._size
        self._origin = form @ fit.origin
        self._mean_weight = fit.rows.count / fit.data.n  # The LP's weights have mean 1.
        self.x: Floats = x / self._size

    def estimates(self, taus: Floats) -> Floats:
        return self._outward(self._fit.solve(taus) @ self._form)

    def sums(self, taus: Floats, values: Floats) -> Floats:
        """S at each τ and b. Where ties make it jump at b, the side that is nearer zero."""
        gaps = self._gaps(taus, values)
        away, sums = np.abs(gaps) > 2 * _STEP, np.zeros(len(taus))
        sums[away] = self._sums(taus[away], (gaps - np.sign(gaps) * _STEP)[away])
        return sums

    def jump(self, taus: Floats, value: float) -> tuple[Floats, Floats]:
        """The least and the greatest S at one b, by level. They differ if rows tie there."""
        gaps = self._gaps(taus, np.full(len(taus), value))
        least, greatest = np.split(
            self._sums(np.tile(taus, 2), np.append(gaps + _STEP, gaps - _STEP)), 2
        )
        return least, greatest

    def ends(self, taus: Floats, bounds: Floats, rejects_zero: Mask | bool = False) -> Floats:
        """The least and the greatest b with |S(b)| ≤ bound, as 2 × levels.

        An end within a step of zero is zero, unless the test is known to reject that.
        """
        sides = np.repeat([-1.0, 1.0], len(taus))
        taus, bounds = np.tile(taus, 2), np.tile(bounds, 2)
        ends = self._fit.solve(taus) @ self._form + self._passing(taus, sides, bounds)
        # With ties the true value is often an end, and rounding must not shut it out.
        at_zero = np.abs(ends - self._inward(np.zeros(1))) <= 2 * _STEP
        at_zero = at_zero.reshape(2, -1) & np.logical_not(rejects_zero)
        return np.where(at_zero, 0.0, self._outward(ends + sides * _ROUNDING).reshape(2, -1))

    def interpolated(self, tau: float, bound: float) -> tuple[float, float, float]:
        """The two ends, and |S(0)|, when lines join the steps of S, as in `summary.rq`."""
        estimate = float(self._fit.solve([tau])[0] @ self._form)
        ends = []
        for side in (-1, 1):
            moves, sums = self._line(tau, side, bound)
            ends.append(estimate + side * np.interp(bound, sums, moves))
        to_zero = float(self._inward(np.zeros(1))[0]) - estimate
        step = abs(self.sums(np.array([tau]), np.zeros(1))[0])
        if step > 0:
            moves, sums = self._line(tau, np.sign(to_zero), step * (1 + _STEP))
            step = float(np.interp(abs(to_zero), moves, sums))
        low, high = self._outward(np.array(ends))
        return low, high, step

    def _line(self, tau: float, side: float, bound: float) -> tuple[list[float], list[float]]:
        """The line that passes `bound`: its ends' distances from the estimate, and |S| at them."""
        taus, sides = np.array([tau]), np.array([side])
        outer = abs(self._passing(taus, sides, np.array([bound]))[0])
        if np.isinf(outer):
            return [outer], [bound]
        around = side * (outer + np.array([-_STEP, _STEP]))
        below, above = -side * self._sums(np.tile(taus, 2), around)
        if not 0 < below < bound < above:
            return [outer], [bound]
        inner = abs(self._passing(taus, sides, np.array([below * (1 - _STEP)]))[0])
        return [inner, outer], [below, above]

    def _sums(self, taus: Floats, moves: Floats) -> Floats:
        """S, where the parameter is held at these moves from its estimates."""
        sums = np.full(len(taus), np.nan)
        for k, side, profile in self._profiles(taus, np.sign(moves)):
            price = profile.price_at(abs(moves[k]) / self._scale) / self._scale
            sums[k] = -side * price * self._mean_weight
        if (left := np.isnan(sums)).any():
            sums[left] = self._sums_by_lp(taus[left], moves[left])
        return sums

    def _passing(self, taus: Floats, sides: Floats, bounds: Floats) -> Floats:
        """The move from the estimate, to each side, at which |S| first passes each bound."""
        moves, reach = np.full(len(taus), np.nan), _FAR + 2 * np.abs(self._gaps(taus, np.zeros(1)))
        prices = bounds / self._mean_weight
        for k, side, profile in self._profiles(taus, sides):
            moves[k] = side * profile.rise_at(prices[k] * self._scale) * self._scale
        if (left := np.isnan(moves)).any():
            starts = self._fit.solve(taus[left])
            estimates, prices = starts @ self._form, prices[left]
            targets = estimates + (sides * reach)[left]
            anchors = anchored.Anchors(taus[left], targets, prices, starts, prices)
            found = anchored.solve(self._fit.data, self._form, anchors)
            moves[left] = found.coef @ self._form - estimates
        return np.where(np.abs(moves) < reach * (1 - _STEP), moves, sides * np.inf)

    @property
    def _scale(self) -> float:
        """Of this test's form, over that of unit length, whose profiles every test shares."""
        return float(np.linalg.norm(self._form))

    def _profiles(self, taus: Floats, sides: Floats) -> Iterator[tuple[int, float, Profile]]:
        self._fit.solve(taus)
        unit = self._unscaled / np.linalg.norm(self._unscaled)
        for k, (tau, side) in enumerate(zip(taus.tolist(), sides.tolist(), strict=True)):
            if side and (profile := self._fit.profiles.of(tau, side * unit)):
                yield k, side, profile

    def _sums_by_lp(self, taus: Floats, moves: Floats) -> Floats:
        fit, n = self._fit, self._fit.data.n
        estimates = fit.solve(taus)
        starts = estimates + moves[:, None] * self._direction
        below = fit.data.y < starts @ fit.columns
        gradient = ((taus[:, None] - below) * fit.data.weights) @ fit.columns.T
        imbalance = gradient - np.outer(gradient @ self._direction, self._form)
        targets, prices = estimates @ self._form + moves, np.full(len(taus), 2.0 * n)
        anchors = anchored.Anchors(taus, targets, prices, starts, np.linalg.norm(imbalance, axis=1))
        return anchored.solve(fit.data, self._form, anchors).sums * self._mean_weight

    def _gaps(self, taus: Floats, values: Floats) -> Floats:
        """From the estimates. Far beyond every y, S is flat, and an LP would lose its digits."""
        farthest = _FAR + 100 * np.ptp(self._fit.data.y)
        gaps = self._inward(values) - self._fit.solve(taus) @ self._form
        return np.asarray(gaps.clip(-farthest, farthest))

    def _inward(self, values: Floats) -> Floats:
        return np.asarray((values - self._origin) * self._size)

    def _outward(self, values: Floats) -> Floats:
        return np.asarray(self._origin + values / self._size)
