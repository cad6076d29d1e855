"""Rank-score tests on a refit (Gutenbrunner et al. 1993). They need no estimate of the density."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from hetqr_r._inference.qr import density, equality
from hetqr_r._inference.qr.fit import Refit
from hetqr_r._inference.qr.inversion import RankInversion
from hetqr_r._inference.qr.null import ScoreDistribution, ScoreMoments
from hetqr_r._inference.qr.reference import Inverted, Reference, Tested, quadratic_form
from hetqr_r._types import Floats


class Rank:
    """A *form* is a linear combination of the parameters, and a *level* is an index into `taus`."""

    def __init__(self, fit: Refit, taus: Floats) -> None:
        self._fit, self._taus = fit, taus

    def inverted(
        self, form: Floats, levels: Sequence[int], confidence: float, with_p: bool
    ) -> dict[int, Inverted]:
        """By level. A level is absent if too few rows or groups are left to test it."""
        test = RankInversion(self._fit, form, self._densities)
        references = {level: self._distributions[level].reference(test.x[None]) for level in levels}
        levels = [level for level in levels if references[level].exists]
        if not levels:
            return {}
        variances = np.array(
            [self._distributions[level].each(test.x[None]).item() for level in levels]
        )
        cutoffs = np.array([references[level].cutoff(confidence) for level in levels])
        taus = self._taus[levels]
        at_zero = test.sums(taus, np.zeros(len(taus))) if with_p else np.full(len(taus), np.nan)
        statistics = np.square(at_zero) / variances
        low, high = test.ends(taus, np.sqrt(variances * cutoffs), statistics > cutoffs)
        return {
            level: Inverted(low[k], high[k], references[level].tested(statistics[k]))
            for k, level in enumerate(levels)
        }

    def inverted_as_in_r(self, form: Floats, level: int, confidence: float) -> Inverted:
        """With one density for all rows, the variance τ(1 − τ) Σ x̃², and Student's t."""
        rows, tau = self._fit.rows, self._taus[level]
        test = RankInversion(self._fit, form, rows.sampling_weights)  # R projects w·x.
        variance = tau * (1 - tau) * np.square(test.x * rows.sampling_weights) @ rows.copies
        reference = Reference(1, rows.count - len(self._fit.estimable))
        low, high, at_zero = test.interpolated(
            tau, np.sqrt(variance * reference.cutoff(confidence))
        )
        return Inverted(low, high, reference.tested(at_zero**2 / variance))

    def all_zero(self, level: int, parameters: Sequence[int]) -> Tested:
        """From the scores of the fit that lacks these slopes."""
        fit, tau, distribution = self._fit, self._taus[[level]], self._distributions[level]
        x = fit.unexplained(np.eye(len(fit.estimable))[list(parameters)], self._densities)
        x /= np.linalg.norm(x, axis=1, keepdims=True)
        if not fit.parameters(tau)[0, list(parameters)].any():  # Ties make zero the best fit.
            return distribution.reference(x).tested(0.0)
        others = np.setdiff1d(np.flatnonzero(fit.estimable)[1:], parameters) - 1
        scores = Refit(fit.sample, fit.covariates[others], fit.rows).scores(tau)[0]
        sums = x @ (scores * fit.rows.sampling_weights * fit.rows.copies)
        return distribution.reference(x).tested(quadratic_form(sums, distribution.joint(x)))

    def equal_slopes(self, parameter: int, sums: Floats | None = None) -> Tested:
        """Each line of `sums` weights the levels. By default they are the trends in τ."""
        sums = equality.trends(self._taus) if sums is None else sums
        if len(sums) < 2 or not self._fit.testable[parameter]:
            return Tested(np.nan, len(sums) - 1, np.nan)
        return equality.equal_slopes(
            self._fit, self._moments.distribution(sums), self._taus, parameter, sums
        )

    def group_df(self, forms: Floats, level: int) -> float:
        """How well the variance of these forms is known, once the fit has taken its share."""
        if self._fit.rows.groups is None or self._fit.sample.treatment.is_learnt:
            return np.inf
        return self._distributions[level].reference(self._fit.unexplained(forms)).denominator_df

    @cached_property
    def _densities(self) -> Floats:
        return density.relative(self._fit)

    @cached_property
    def _moments(self) -> ScoreMoments:
        return ScoreMoments(self._fit, self._taus)

    @cached_property
    def _distributions(self) -> list[ScoreDistribution]:
        """Of each level's scores."""
        return [self._moments.distribution(level[None]) for level in np.eye(len(self._taus))]
