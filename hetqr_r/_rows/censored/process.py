"""F(c | x) from the regression quantiles of right-censored times, going up level by level.

This is Portnoy's (2003) pass. A censored row that the fit passes at the level F keeps the weight

    w = (τ − F) / (1 − F)

at its time c at every higher level τ, and the rest lies above any fit. So its loss has the slope
τ above the fit, and τ − w below it. A row that has not been passed gets the F that it would have if
it were passed now. That leaves its slope above the fit as it is, so one LP settles each level.

A quantile is identified only where events still occur. So a level holds for those x that lie in the
row space of the events on or above its fit, and the pass ends when those are too few.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from hetqr_r._lp.problem import Regression
from hetqr_r._lp.sloped import SlopedSolver
from hetqr_r._penalised import projection
from hetqr_r._penalised.blanks import Blanks, Relation
from hetqr_r._penalised.design import Coefficients, independent
from hetqr_r._penalised.inputs import Sample
from hetqr_r._rows.censored.survival import KaplanMeier, Times
from hetqr_r._types import Floats, Indices, Mask

_STEP, _FEWEST_STEPS = 0.02, 16
_ON_FIT = 1e-7  # of y's spread
_EVENTS_ABOVE = 5  # a fit, besides those that it passes through


@dataclass(frozen=True)
class QuantileProcess:
    levels: Floats  # as far as the pass came
    quantiles: Coefficients  # at each of them
    blanks: Blanks
    marginal: KaplanMeier
    rounding: float

    @classmethod
    def estimated(
        cls, sample: Sample, times: Times, covariates: Indices, taus: Floats
    ) -> "QuantileProcess":
        """Up to the highest of `taus`. `times` are those of the sample's rows."""
        all_y = np.zeros(len(sample.all_y))
        all_y[sample.rows] = times.y
        design, variables = independent(replace(sample, all_y=all_y), covariates)
        levels, fits, relations = _grid(taus), [], []
        x, kept = design.data.keep(variables), design.kept[variables[1:] - 1]
        used = covariates[kept]
        as_given = sample.x(used)
        as_given = np.where(np.isnan(as_given), design.centre[kept, None], as_given)
        for level, (coef, is_lost) in zip(levels, _pass(x, times.seen, levels), strict=False):
            fits.append(coef)
            if is_lost.any():
                found = projection.relations(as_given[:, ~is_lost])
                relations += [
                    Relation(float(level), constant, used[w != 0].tolist(), w[w != 0].tolist())
                    for constant, w in found
                ]
        coef = np.zeros((len(fits), len(design.free)))
        coef[:, variables] = np.reshape(fits, (-1, len(variables)))
        quantiles = design.coefficients(coef)
        return cls(
            levels[: len(fits)],
            replace(quantiles, support=covariates[quantiles.support]),
            Blanks(np.setdiff1d(taus, levels[: len(fits)]).tolist(), relations),
            KaplanMeier.of(times),
            _ON_FIT * design.y_scale,
        )

    @property
    def reach(self) -> float:
        return float(self.levels[-1]) if len(self.levels) else 0.0

    def distribution(self, y: Floats, quantiles: Floats) -> Floats:
        """F(y | x), from the rows' quantiles at every level. It is 1 if none has passed y."""
        if not len(self.quantiles.support):
            return self.marginal.at(y)
        is_passed = np.vstack([quantiles > y + self.rounding, np.ones(len(y), dtype=bool)])
        return np.asarray(np.append(_when_passed(self.levels), 1.0)[is_passed.argmax(axis=0)])


def kept_share(tau: float, passed_at: Floats) -> Floats:
    """w, which is 1 for a row that τ has not passed."""
    is_passed = passed_at < tau
    return np.where(is_passed, (tau - passed_at) / np.where(is_passed, 1 - passed_at, 1), 1.0)


def _grid(taus: Floats) -> Floats:
    step = min(_STEP, taus.max() / _FEWEST_STEPS)
    even = np.append(step / 4, np.arange(step, taus.max(), step))
    return np.union1d(even[np.abs(even[:, None] - taus).min(axis=1) > step / 3.3], taus)


def _when_passed(levels: Floats) -> Floats:
    """F of a row that each level is the first to pass. At the first, most have no risk at all."""
    return np.append(0.0, (levels[:-1] + levels[1:]) / 2)[: len(levels)]


def _pass(data: Regression, seen: Mask, levels: Floats) -> Iterator[tuple[Floats, Mask]]:
    """Each level's coefficients, and the rows whose quantile is no longer identified."""
    x, solver = data.matrix, SlopedSolver(data)
    coef, passed_at = np.zeros(len(x)), np.full(data.n, np.nan)
    is_lost = np.zeros(data.n, dtype=bool)
    for tau, now in zip(levels.tolist(), _when_passed(levels).tolist(), strict=True):
        below, above = data.dual_bounds(tau)
        while True:
            kept = np.where(seen, 1.0, kept_share(tau, np.nan_to_num(passed_at, nan=now)))
            kept[is_lost] = tau  # Below the fit, such a row pulls neither way.
            lower = kept * below + (1 - kept) * above
            coef[0] += _best_shift(data.y - coef @ x, lower, above)
            coef = solver.solve(lower, above, coef, push=np.sqrt(data.n * len(x)) / 8)
            residual = data.y - coef @ x
            bearing = seen & ~is_lost & (residual > -_ON_FIT)
            rank, is_outside = _outside_row_space(x, bearing)
            if np.count_nonzero(bearing) < rank + _EVENTS_ABOVE:
                return
            if not (is_outside & ~is_lost).any():
                break
            is_lost = is_lost | is_outside
        passed_at[np.isnan(passed_at) & (residual < -_ON_FIT)] = now
        yield coef.copy(), is_lost


def _best_shift(residual: Floats, lower: Floats, upper: Floats) -> float:
    """Of the intercept alone, which brings the start near the next level's fit."""
    order = np.argsort(residual)
    turn = np.cumsum((upper - lower)[order]).searchsorted(upper.sum())
    return float(residual[order[min(int(turn), len(order) - 1)]])


def _outside_row_space(x: Floats, rows: Mask) -> tuple[int, Mask]:
    """The rank of these rows, and which of all the rows they do not span."""
    sizes, vectors = np.linalg.eigh(x[:, rows] @ x[:, rows].T)
    null = vectors[:, sizes <= 1e-10 * max(sizes[-1], 1)]
    return len(x) - null.shape[1], np.asarray((np.abs(null.T @ x) > 1e-5).any(axis=0))
