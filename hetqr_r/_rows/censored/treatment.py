"""Censored rows in a quantile regression, by redistributing their mass (Wang and Wang 2009).

Let F = F(c | x) for a row that is censored at c. At a level τ ≤ F it lies above its quantile, and
is an ordinary row. At τ > F it keeps the weight (τ − F) / (1 − F) at c, and the rest goes to a copy
of the row that lies well above its quantiles. So each level is still a weighted-L1 LP. F comes from
`process`, on a few covariates.
"""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hetqr_r._errors import InputError
from hetqr_r._penalised import forward
from hetqr_r._penalised.blanks import Blanks, Relation
from hetqr_r._penalised.design import location_and_spread
from hetqr_r._penalised.inputs import Completion, Fitted, Learnt, Lesson, Sample, Treatment
from hetqr_r._penalised.standardising import standardise
from hetqr_r._rows.censored import follow_up
from hetqr_r._rows.censored.process import QuantileProcess, kept_share
from hetqr_r._rows.censored.survival import KaplanMeier, Times
from hetqr_r._types import Floats, Indices, Mask

_FEWEST_EVENTS = 10
_EVENTS_FOR_EACH = 6  # covariate that is chosen for F
_CLEAR = 3  # typical residuals, beyond a row's highest quantile
_FAR = 100  # spreads of y, beyond the largest, for a row that has no such quantile
_LEAST_SHARE = 1e-6  # The solvers need every row to have some weight.
_HIGHEST = 0.98  # the level up to which a score follows each row


@dataclass(frozen=True, eq=False)
class Censoring(Treatment):
    all_seen: Mask
    sign: float  # −1 if a censored y is an upper bound, as at a limit of detection

    name = "censoring"
    is_learnt = True
    anew = ", each redistributed anew"

    def exact(self, sample: Sample) -> Mask:
        return self.all_seen[sample.rows]

    def identity(self, sample: Sample) -> bytes:
        return self.exact(sample).tobytes()

    def counted(self, sample: Sample) -> str:
        rows = len(sample.rows)
        return f"{rows:,} rows ({follow_up.counts(sample.exact, rows, self.sign)})"

    def times(self, sample: Sample) -> Times:
        """Of any rows, even some that have no censoring of their own."""
        return Times(self.sign * sample.y, sample.treatment.exact(sample), sample.weights)

    def mirrored(self, taus: Floats) -> Floats:
        """The levels of sign · y."""
        return np.round(taus if self.sign > 0 else 1 - taus, 12)

    def learn(self, training: Sample, lesson: Lesson) -> "Redistribution":
        times, covariates = self.times(training), lesson.covariates
        if lesson.may_add:
            covariates = _with_predictors(training, times, covariates)
        process = QuantileProcess.estimated(training, times, covariates, self.mirrored(lesson.taus))
        return Redistribution(self, training, replace(lesson, covariates=covariates), process)

    def require_fit(self, sample: Sample, lesson: Lesson, learnt: Learnt) -> None:
        assert isinstance(learnt, Redistribution)
        if sample.exact < _FEWEST_EVENTS:
            raise InputError(
                f"There are {follow_up.counts(sample.exact, len(sample.rows), self.sign)}, and a "
                f"censored fit needs {_FEWEST_EVENTS} with an exact y. Check that the event is 1 "
                "or true where y was seen."
            )
        if len(learnt.blanks.levels) == len(lesson.taus):
            reach = min(learnt.process.reach, learnt.process.marginal.reach)
            raise InputError(follow_up.none_reached(lesson.taus, reach, self.sign))

    def for_scoring(self, sample: Sample, fitted: Floats) -> tuple[Sample, Floats]:
        """A censored row is spread over its own quantiles beyond c, by an F from these rows alone.

        Where F ends before the highest level, both y and the fit are cut off there.
        """
        nothing = np.empty(0, dtype=np.intp)
        top = self.mirrored(np.array([_HIGHEST]))
        process = self.learn(sample, Lesson(top, nothing, may_add=True)).process
        if not len(process.levels):
            raise InputError(f"{self.counted(sample)} are too few to score a model. Use more.")
        (y, seen, _), levels = self.times(sample), process.levels
        quantiles = np.maximum.accumulate(process.quantiles.predict(sample))
        end = quantiles[-1] if process.reach < _HIGHEST else np.full(len(y), np.inf)
        masses = np.diff(np.append(levels[:-1], 1), prepend=0)[:, None] * (quantiles > y) * ~seen
        masses = np.vstack([masses, ~masses.any(axis=0)])
        step, source = masses.nonzero()
        values = np.minimum(np.vstack([quantiles, y])[step, source], end[source])
        shares = (masses / masses.sum(axis=0))[step, source]
        copies = Completion(source, self.sign * values, defaultdict(lambda: shares))
        return replace(sample, completion=copies), self.sign * np.minimum(self.sign * fitted, end)

    def described(self, fit: Fitted) -> follow_up.FollowUp:
        held_out = [(self.times(rows), self.sign * fitted) for rows, fitted in fit.held_out]
        return follow_up.FollowUp.of(
            self.times(fit.sample), self.sign, fit.taus, fit.target, held_out
        )


class Redistribution(Learnt):
    def __init__(
        self, censoring: Censoring, training: Sample, lesson: Lesson, process: QuantileProcess
    ) -> None:
        self._censoring, self._training, self._lesson = censoring, training, lesson
        self.process, self.covariates = process, lesson.covariates
        self._levels = censoring.mirrored(lesson.taus)
        own = dict(zip(self._levels.tolist(), lesson.taus.tolist(), strict=True))
        self.blanks = Blanks(
            sorted(own[level] for level in process.blanks.levels),
            [
                Relation(own[one.tau], *one[1:])
                for one in process.blanks.relations
                if one.tau in own
            ],
        )
        y, _, weights = censoring.times(training)
        spread, quantiles = location_and_spread(y)[1], process.quantiles.predict(training)
        gaps = np.abs(y - quantiles[-1]) if len(quantiles) else 0 * y
        noise = np.quantile(gaps, 0.5, weights=weights, method="inverted_cdf")
        self._far, self._noise = float(y.max()) + _FAR * spread, max(float(noise), spread / 10)

    def completed(self, rows: Sample) -> Sample:
        (y, seen, _), sign = self._censoring.times(rows), self._censoring.sign
        process, taus, n = self.process, self._lesson.taus.tolist(), len(rows.rows)
        quantiles = process.quantiles.predict(rows)
        passed_at = np.where(seen, 1.0, process.distribution(y, quantiles))
        # A row whose quantile is not identified pulls neither way, as if it had had no risk.
        relations = replace(self.blanks, levels=[])
        is_lost = relations.of_rows(rows.x(relations.covariates), self._lesson.taus)
        kept = np.array(
            [
                kept_share(level, passed_at * ~lost)
                for level, lost in zip(self._levels.tolist(), is_lost, strict=True)
            ]
        )
        moved = np.flatnonzero((kept < 1).any(axis=0))
        shares = np.hstack([kept, 1 - kept[:, moved]]).clip(min=_LEAST_SHARE)
        # A copy lies clear of the row's own quantiles, and no further: a fit of many covariates
        # would run off to it wherever the events do not hold it back.
        highest = quantiles.max(axis=0, initial=-np.inf)
        clear = np.maximum(y, highest) + _CLEAR * self._noise
        far, allowance = np.where(is_lost.any(axis=0), np.maximum(self._far, y), clear)[moved], {}
        for tau, level in zip(taus, self._levels.tolist(), strict=True):
            # The copy's loss is counted from about where its mass really lies.
            near = quantiles[np.abs(process.levels - level).argmin()] if len(quantiles) else y
            place = np.maximum(y, near)[moved] + self._noise
            allowance[tau] = np.append(np.zeros(n), level * (far - place))
        source, values = np.append(np.arange(n), moved), sign * np.append(y, far)
        copies = Completion(source, values, dict(zip(taus, shares, strict=True)), allowance)
        return replace(rows, completion=copies)

    def blanks_of_fit(self, support: Indices) -> Blanks:
        """An arm that F did without may still fall short of a level."""
        further = np.setdiff1d(support, self.covariates)
        arms = further[np.array([len(set(x)) <= 3 for x in self._training.x(further)], dtype=bool)]
        if not len(arms):
            return self.blanks
        lesson = replace(self._lesson, covariates=np.union1d(self.covariates, arms), may_add=False)
        wider = self._censoring.learn(self._training, lesson).blanks
        kept = [one for one in self.blanks.relations if one.tau in wider.levels]
        return replace(self.blanks, relations=wider.relations + kept)


def _with_predictors(sample: Sample, times: Times, given: Indices) -> Indices:
    """F's covariates: also those that predict the log-rank score, the event, or the rank of y.

    The score shows what bears on survival. The other two show what bears on censoring too, which
    can hide such a covariate.
    """
    weights = times.weights / times.weights.mean()
    columns, _, scale, _ = standardise(sample, weights)
    hazard = -np.log1p(-KaplanMeier.of(times).at(times.y).clip(max=1 - 1 / len(weights)))
    least = forward.chance_t_squared(max(len(scale), 8))
    chosen, is_open = np.append(0, given + 1), np.append(False, scale > 0)
    for target in (times.seen - hazard, times.seen, pd.Series(times.y).rank().to_numpy()):
        room = int(times.seen.sum()) // _EVENTS_FOR_EACH - (len(chosen) - 1)
        found = forward.select(columns, weights, target.astype(float), chosen, is_open, room, least)
        chosen = np.append(chosen, found)
    return np.sort(chosen[1:] - 1)
