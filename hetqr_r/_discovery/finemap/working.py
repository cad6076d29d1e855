"""A location and a spread as two linear regressions, as in iteratively reweighted least squares.

Let y = μ + σe, where μ and log σ are linear in the causes. Near the current fit, the likelihood is
that of two *working responses* (Smyth 1989, with rank scores for the normal law's):

    μ + σ · (e's score for a shift) / its slope,        whose noise is proportional to σ
    log σ + (e's score for a spread) / its slope

A tail that was asked for is a further response: its score itself.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hetqr_r._discovery.finemap import prior, scores
from hetqr_r._discovery.finemap.candidates import Candidates
from hetqr_r._discovery.finemap.noise import Noise, correlation_in_groups
from hetqr_r._discovery.finemap.prior import SHIFT, SPREAD
from hetqr_r._discovery.finemap.regression import Effects, WhitenedDesign, WorkingRegression
from hetqr_r._discovery.finemap.sampler import State, effects_on
from hetqr_r._discovery.finemap.trait import Trait
from hetqr_r._types import Floats

_SMALL_STEP = 0.1  # in deviations of the noise
_EVEN = 0.05  # A smaller deviation of log σ is not worth whitening every column for.


@dataclass(frozen=True, eq=False)
class LocationScale:
    trait: Trait
    y: Floats  # on one scale
    room: Floats  # as `Noise` has it
    location: Floats
    spread: Floats | None  # None if it is even
    even: tuple[Noise, Noise]  # of the two scores
    most_steps: int  # of Newton's, in one move

    @classmethod
    def initial(cls, trait: Trait, y: Floats, most_steps: int) -> "LocationScale":
        """With no causes."""
        plain = Noise(trait)
        start = cls(trait, y, plain.room, np.zeros(len(trait.y)), None, (plain, plain), most_steps)
        x = np.empty((0, len(y)))
        fit = start.moved(Candidates.of_columns(x, np.empty(0, dtype=object)), x, [State()])[0]
        return fit.with_correlations()

    @cached_property
    def scores(self) -> scores.Scores:
        residuals = (self.y - self.location) / (self.room * self._sigma)
        return scores.rank_scores(residuals, self.trait.rows, self.trait.tails)

    @cached_property
    def responses(self) -> Floats:
        values, slopes = self.scores.values, self.scores.slopes
        responses = values.copy()
        responses[SHIFT] = self.location + self.room * self._sigma * values[SHIFT] / slopes[SHIFT]
        responses[SPREAD] = np.log(self._sigma) + values[SPREAD] / slopes[SPREAD]
        return responses

    @cached_property
    def noises(self) -> tuple[Noise, Noise]:
        """Of the shift's response, and of the others."""
        of_shift, of_spread = self.even
        return of_shift if self.spread is None else replace(of_shift, spread=self.spread), of_spread

    def with_correlations(self) -> "LocationScale":
        """Those within a group never fall, or a false cause could hide what made it."""
        even = []
        for noise, score in zip(self.even, self.scores.values, strict=False):
            correlation = correlation_in_groups(score, self.trait)
            is_higher = correlation > noise.correlation
            even.append(replace(noise, correlation=correlation) if is_higher else noise)
        return replace(self, even=(even[0], even[1]))

    def link(self, location: Floats) -> float:
        """The z² for a spread that rises or falls with some location (Anscombe 1961)."""
        rows = self.trait.rows
        covariance = np.cov(location, self.responses[SPREAD], aweights=rows.weights)
        return float(rows.count * covariance[0, 1] ** 2 / max(np.diag(covariance).prod(), 1e-300))

    def moved(
        self, causes: Candidates, x: Floats, states: Sequence[State]
    ) -> tuple["LocationScale", Floats]:
        """By Newton's steps to the mean effects of some states, which follow as 2 × columns."""
        fit, rows = self, self.trait.rows
        for _ in range(self.most_steps):
            noises, responses = fit.noises, fit.responses
            slopes = np.array(
                [
                    _mean_slopes(causes, x, noise, responses[k], [effects_on(k, s) for s in states])
                    for k, noise in enumerate(noises)
                ]
            )
            location, log_spread = slopes @ x
            location += noises[SHIFT].fit_on_adjustments(responses[SHIFT] - location)
            log_spread += noises[SPREAD].clear_fit(responses[SPREAD] - log_spread)
            log_spread -= log_spread @ rows.weights / len(rows.weights)

            shifted = (location - fit.location) / fit._sigma * fit.scores.slopes[SHIFT]
            step = max(_deviation(shifted, fit), _deviation(log_spread - np.log(fit._sigma), fit))
            spread = np.exp(log_spread)
            is_even = _deviation(log_spread, fit) < _EVEN
            fit = replace(fit, location=location, spread=None if is_even else spread)
            if step < _SMALL_STEP:
                break
        return fit, slopes

    @property
    def _sigma(self) -> Floats:
        return np.ones(len(self.room)) if self.spread is None else self.spread


def _mean_slopes(
    causes: Candidates, x: Floats, noise: Noise, response: Floats, effects: list[Effects]
) -> Floats:
    """Of each column, over some sets of effects on one response."""
    none = np.zeros(len(x))
    if not any(effects):
        return none
    sizes, correction = prior.sizes(noise.trait.rows.count), np.zeros(causes.count)
    regression = WorkingRegression.fitted(
        WhitenedDesign.from_columns(causes, x, noise), sizes, response, none, correction
    )
    return sum(map(regression.slopes, effects), none) / len(effects)


def _deviation(values: Floats, fit: LocationScale) -> float:
    weights = fit.trait.rows.weights  # Their mean is 1.
    centred = values - values @ weights / len(weights)
    return float(np.sqrt(np.square(centred) @ weights / len(weights)))
