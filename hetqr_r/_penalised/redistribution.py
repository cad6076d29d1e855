"""Censored rows in a quantile regression, by redistributing their mass (Wang and Wang 2009).

Let F = F(c | x) for a row that is censored at c. At a level τ ≤ F it lies above its quantile, and
is an ordinary row. At τ > F it keeps the weight

    w = (τ − F) / (1 − F)

at c, and the rest goes to a copy of the row that lies far above every fit. So each level is still a
weighted-L1 LP. F comes from quantreg's `crq` on a few covariates (Peng and Huang 2008).
"""

from dataclasses import dataclass, replace

import numpy as np

from hetqr_r._errors import SolverError
from hetqr_r._lp.remembering import Lazy, Repeating
from hetqr_r._penalised.design import Coefficients, TrainingSet, dependent_rows, prepare
from hetqr_r._penalised.inputs import Mass, Sample, Settings, narrowed
from hetqr_r._penalised.survival import KaplanMeier, as_right_censored, far
from hetqr_r._r import quantreg
from hetqr_r._types import Floats, Indices

_STEP = 0.02  # between crq's levels
_EVENTS_FOR_EACH = 4  # covariate of F
_LEAST_SHARE = 1e-6  # The solvers need every row to have some weight.


@dataclass(frozen=True)
class Conditional:
    """The law of sign · y given x, as a quantile at each of some levels.

    Past the last of them, where crq can go no further, only the intercept moves on.
    """

    levels: Floats
    quantiles: Coefficients
    tail: KaplanMeier  # of the residuals at the last level
    far: float  # on the scale of y

    @classmethod
    def estimated(cls, sample: Sample, covariates: Indices, taus: Floats) -> "Conditional":
        """If the events cannot bear all the `covariates`, the first of them are taken."""
        y, top = sample.sign * sample.y, as_right_censored(taus, sample.sign).max()
        events = np.count_nonzero(sample.seen)
        levels, quantiles = _crq(sample, covariates[: events // _EVENTS_FOR_EACH], top)
        tail = KaplanMeier.of(y - quantiles.predict(sample)[-1], sample.seen, sample.weights)
        return cls(levels, quantiles, tail, sample.sign * far(y))

    def redistributed(self, sample: Sample, taus: Floats) -> Sample:
        """The rows may be others than those that the law was estimated from."""
        y, censored = sample.sign * sample.y, ~sample.seen
        quantiles = self.quantiles.predict(sample)
        below = self._distribution(y, quantiles)
        kept, places = {}, {}
        for tau, level in zip(taus.tolist(), as_right_censored(taus, sample.sign), strict=True):
            is_moved = censored & (below < level)
            kept[tau] = np.where(is_moved, (level - below) / np.maximum(1 - below, 1e-12), 1.0)
            quantile = quantiles[np.abs(self.levels - level).argmin()]
            excess = np.average(np.abs(y - quantile), weights=sample.weights)
            places[tau] = sample.sign * (np.maximum(y, quantile) + excess)
        return replace(sample, mass=Mass(kept, places, self.far))

    def _distribution(self, y: Floats, quantiles: Floats) -> Floats:
        """F(y | x) is the share of the levels whose quantile lies below y, crossing or not."""
        rounding = 1e-6 * abs(self.far - y.min())  # crq's interior point only approaches a tie.
        is_below = quantiles <= y + rounding
        within = np.diff(self.levels, prepend=0.0) @ is_below + _STEP / 2 * is_below.any(axis=0)
        beyond = self.tail.at(y - quantiles[-1] + rounding)
        if not len(self.quantiles.support):
            return beyond
        return np.asarray(np.where(is_below[-1], np.maximum(within, beyond), within))


def _crq(sample: Sample, covariates: Indices, top: float) -> tuple[Floats, Coefficients]:
    """As far as the level `top`, or as it can go. With no covariate, Kaplan and Meier suffice."""
    nothing = np.zeros(1), Coefficients(np.zeros(1), covariates[:0], np.empty((1, 0)), np.empty(0))
    if not len(covariates):
        return nothing
    rows = replace(narrowed(sample, covariates), all_y=sample.sign * sample.all_y, mass=None)
    design = prepare(rows, Settings(np.empty(0), np.empty(0), np.ones(len(covariates), dtype=bool)))
    data, grid = design.data, np.arange(0, min(top + 2 * _STEP, 1 - _STEP / 2), _STEP)
    # Only the events are fitted, so a column must vary among them.
    variables = np.setdiff1d(
        np.arange(len(data.columns)), dependent_rows(data.matrix[:, rows.seen])
    )
    try:
        found = quantreg.censored(data.matrix[variables], data.y, rows.seen, data.weights, grid)
    except SolverError:
        return nothing
    coef = np.zeros((len(found), len(data.columns)))
    coef[:, variables] = found
    fit = design.coefficients(coef)
    # crq sums the hazard from each step's left end, and so lands a little above its grid.
    levels = 1 - np.cumprod(1 + np.diff(np.log1p(-grid)))
    return levels[: len(coef)], replace(fit, support=covariates[fit.support])


def with_far_rows(design: TrainingSet, sample: Sample) -> TrainingSet:
    """Its rows, and then a far copy of each that loses mass at any level. `sample` is its own."""
    assert sample.mass is not None
    data, kept = design.data, sample.mass.kept
    moved = np.flatnonzero(np.min([*kept.values()], axis=0) < 1)
    rows, far = np.append(np.arange(data.n), moved), sample.mass.far
    shares = {tau: np.append(w, 1 - w[moved]).clip(min=_LEAST_SHARE) for tau, w in kept.items()}
    columns = data.columns
    longer = replace(
        data,
        columns=Repeating(columns, rows) if isinstance(columns, Lazy) else data.matrix[:, rows],
        y=np.append(data.y, np.full(len(moved), (far - design.y_centre) / design.y_scale)),
        weights=data.weights[rows],
        shares=shares,
        copies=len(moved),
    )
    return replace(design, data=longer)


def strongest_first(design: TrainingSet, coef: Floats) -> Indices:
    """The covariates of a fit, and those that are never penalised."""
    sizes = np.where(design.free, np.inf, np.abs(coef).sum(axis=0))[1:]
    order = np.argsort(-sizes, kind="stable")
    return design.kept[order[sizes[order] > 0]]
