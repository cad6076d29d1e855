"""Which candidates the sampler is given. Of a genome, they change as its causes are found."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hetqr_r._discovery.finemap import pool
from hetqr_r._discovery.finemap.candidates import Candidates
from hetqr_r._discovery.finemap.pool import Pool, Screen
from hetqr_r._discovery.finemap.rounds import PoolDesigns, Round
from hetqr_r._discovery.finemap.sets import Signal
from hetqr_r._discovery.finemap.working import LocationScale
from hetqr_r._types import Indices


class Staging:
    """`alone` and `given` have every candidate's rough log BF, without and with the causes."""

    def __init__(
        self,
        candidates: Candidates,
        fit: LocationScale,
        fewest: int,
        most: int,
        report: Callable[[str], None],
    ) -> None:
        self._candidates, self._fit, self._fewest, self._report = candidates, fit, fewest, report
        self._noises = list(fit.even)
        if fit.trait.relatives is not None:
            pairs = zip(fit.even, fit.trait.relatives, strict=True)
            self._noises = [replace(noise, relatives=relatives) for noise, relatives in pairs]
        self._screen = Screen(candidates, self._noises)
        self.alone = self.given = self._screen.log_bf(fit.scores.values, report)
        self._testable = np.flatnonzero(candidates.is_testable)
        self._passed = pool.passing(self.alone)
        self._room = min(pool.room(len(fit.trait.y), fit.trait.relatives is not None), most)
        self.tested = len(self._testable)
        self.is_complete = True  # No likely cause was outside the pool at the last look.

    def first(self) -> PoolDesigns:
        is_whole = self.tested <= self._room
        return self._stage(self._testable if is_whole else pool.likeliest(self.alone, self._room))

    def refreshed(self, current: Round) -> Round:
        """With what the causes so far have brought to light, and what could stand in for them."""
        if self.tested <= self._room:
            return current
        self.given = self._screen.log_bf(current.fit.scores.values, self._report)
        is_new = ~np.isin(np.arange(len(self.given)), current.stage.pool.members)
        self.is_complete = not (self.given[is_new] > np.log(self.tested / 10)).any()
        self._passed |= pool.passing(self.given)
        waiting, weights = np.flatnonzero(self._passed & is_new), self._fit.trait.rows.weights
        near = pool.near(self._candidates, waiting, current.causes_columns, weights, self._room)
        if not len(near) and not (is_new & pool.passing(self.given)).any():
            return current
        members = current.needed(), near, pool.likeliest(self.given, self._room)
        return current.on(self._stage(np.concatenate(members)))

    def completed(self, signal: Signal, signals: list[Signal], members: Indices) -> Signal:
        """With a log BF for every candidate, and not just for the `members` of the pool.

        The others could not be its cause, so the screen is exact enough for them. It is given
        scores without the other signals' leads, and is brought to the scale of the pool's best.
        """
        rough, others = self.alone, [one.lead for one in signals if one is not signal]
        if others and len(members) < self.tested:
            x = self._candidates[self._candidates.columns_of(np.array(others))]
            scores, noise = self._fit.scores.values, self._noises[0]
            slopes = np.linalg.lstsq(noise.whitened(x).T, noise.whitened(scores).T)[0]
            rough = self._screen.log_bf(scores - slopes.T @ x, self._report)
        rough, best = np.nan_to_num(rough), signal.log_bf.max()
        scale = max(best, 1) / max(rough[signal.members].max(), 1)
        log_bf = np.minimum(np.where(rough > 0, scale * rough, rough), best)
        log_bf[members] = signal.log_bf
        return replace(signal, log_bf=log_bf)

    def _stage(self, members: Indices) -> PoolDesigns:
        """The screen is too rough for a factor, so all of those are taken."""
        factors = self._testable[self._candidates.width[self._testable] > 1]
        chosen = Pool.drawn_from(
            self._candidates, np.union1d(members, factors), self.alone, self._noises[0]
        )
        return PoolDesigns(chosen, self._noises, self.tested, self._fewest)
