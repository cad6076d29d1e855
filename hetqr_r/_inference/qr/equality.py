"""The rank test that one covariate's slope is equal at several levels.

For a trial value b of the common slope, refit the other covariates to y − b·x at every level, and
take each level's sum S(b) as in `inversion`. A few weighted sums of those have a small
covariance matrix, however many the levels are. The statistic is their quadratic form at the b that
they object to least, and that costs one degree of freedom.
"""

import numpy as np

from hetqr_r._inference.qr import density
from hetqr_r._inference.qr.fit import Refit
from hetqr_r._inference.qr.inversion import RankInversion
from hetqr_r._inference.qr.null import ScoreDistribution
from hetqr_r._inference.qr.reference import Tested
from hetqr_r._types import Floats

_TRIALS, _TIED_TRIALS = 4, 3
_GRID = 16  # points between two known values of S


def trends(taus: Floats) -> Floats:
    """Weights for the levels: constant, linear and quadratic in τ, and orthogonal.

    They see a shift, a change of spread and a change of skew. With three levels they see all.
    """
    powers = np.vander(taus - taus.mean(), min(len(taus), 3), increasing=True)
    return np.asarray(np.linalg.qr(powers)[0].T)


def equal_slopes(
    fit: Refit, distribution: ScoreDistribution, taus: Floats, parameter: int, sums: Floats
) -> Tested:
    """Each line of `sums` weights the levels, as in `distribution`."""
    used = sums.any(axis=0)
    taus, sums = taus[used], sums[:, used]
    # If the slopes are equal, this covariate has no part in the spread.
    column = int(fit.estimable[:parameter].sum())
    form = np.eye(len(fit.estimable))[parameter]
    test = RankInversion(fit, form, density.relative(fit, without=column))
    # Its rows give the weighted sums unit covariance.
    whitened = np.asarray(
        np.linalg.solve(np.linalg.cholesky(distribution.each(test.x[None])[0]), sums), float
    )
    statistic = 0.0
    if np.ptp(test.estimates(taus)) > 0:
        statistic = min(_along_curves(test, taus, whitened), _at_ties(fit, test, taus, whitened))
    return distribution.reference(test.x[None], fitted=1).tested(statistic)


def _along_curves(test: RankInversion, taus: Floats, whitened: Floats) -> float:
    """The least statistic. Each trial is at the best b of the curves through the earlier ones."""
    estimates = test.estimates(taus)
    known = [{estimate: 0.0} for estimate in estimates]  # each level's S, by b
    trial = np.quantile(estimates, 0.5, method="lower")
    for _ in range(_TRIALS):
        for at_level, value in zip(known, test.sums(taus, np.full(len(taus), trial)), strict=True):
            at_level[trial] = value
        grid, curves = _curves(known)
        statistics = np.square(whitened @ curves).sum(axis=0)
        trial = grid[statistics.argmin()]
        if all(trial in at_level for at_level in known):
            break
    return float(statistics.min())


def _at_ties(fit: Refit, test: RankInversion, taus: Floats, whitened: Floats) -> float:
    """The least statistic at those estimates at which many rows tie, as with counts.

    There S jumps, and every value within the jump belongs to some way of breaking the ties.
    """
    on_fit = fit.on_fit(taus)
    if on_fit.max() <= len(fit.columns) + 1:
        return np.inf
    from scipy.optimize import lsq_linear  # Slow to import, and seldom needed.

    estimates = test.estimates(taus)
    rounded = np.round(estimates / max(np.abs(estimates).max(), 1e-300), 9)
    _, first, value = np.unique(rounded, return_index=True, return_inverse=True)
    most_tied = np.argsort(-np.bincount(value, on_fit), kind="stable")[:_TIED_TRIALS]
    statistics = []
    for trial in estimates[first[most_tied]]:
        least, greatest = np.sort(test.jump(taus, trial), axis=0)
        best = lsq_linear(whitened, np.zeros(len(whitened)), (least, greatest + 1e-9), "bvls")
        statistics.append(2 * best.cost)
    return float(min(statistics))


def _curves(known: list[dict[float, float]]) -> tuple[Floats, Floats]:
    """Values of b between the levels' estimates, and each level's S there, as levels × values.

    S is nearly a straight line. Past the known values, it goes on at its mean slope between them.
    """
    knots = np.unique([b for at_level in known for b in at_level])
    grid = np.interp(np.arange(_GRID * (len(knots) - 1) + 1) / _GRID, range(len(knots)), knots)
    curves = np.empty((len(known), len(grid)))
    for m, at_level in enumerate(known):
        values, sums = np.array(sorted(at_level.items())).T
        slope = (sums[-1] - sums[0]) / np.ptp(values) if len(values) > 1 else 0.0
        beyond = grid - grid.clip(values[0], values[-1])
        curves[m] = np.interp(grid, values, sums) + slope * beyond
    return grid, curves
