"""The regressions of one round: a fit's working responses on a pool."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from hetqr_r._discovery.finemap import prior, skewness
from hetqr_r._discovery.finemap.noise import Noise
from hetqr_r._discovery.finemap.pool import Pool
from hetqr_r._discovery.finemap.regression import WhitenedDesign, WorkingRegression
from hetqr_r._discovery.finemap.sampler import Cause, CauseModel, State
from hetqr_r._discovery.finemap.working import LocationScale
from hetqr_r._types import Floats, Indices

_NEEDED = 1e-4  # the chance of being a cause that keeps a candidate in the pool


@dataclass(frozen=True, eq=False)
class PoolDesigns:
    """A pool, with all that stays the same from round to round."""

    pool: Pool
    noises: list[Noise]  # of the shift's response and of the others, before any cause was fitted
    tested: int
    fewest: int
    _designs: dict[tuple[float, float], WhitenedDesign] = field(default_factory=dict)

    def design(self, response: int, fit: LocationScale) -> WhitenedDesign:
        """Relatives are allowed for as they were at first, and without σ, which would change V."""
        which = min(response, 1)
        noise = self.noises[which] if self.noises[which].relatives else fit.noises[which]
        if noise.spread is not None:
            return WhitenedDesign.from_columns(self.pool.candidates, self.pool.columns, noise)
        return self._even(noise)

    def correction(self, score: Floats) -> Floats:
        return skewness.correction_of(self._plain, self._shapes, score, self.tested)

    @cached_property
    def _plain(self) -> WhitenedDesign:
        return self._even(self.noises[0])

    @cached_property
    def _shapes(self) -> list[Floats]:
        return skewness.shapes(self._plain)

    def _even(self, noise: Noise) -> WhitenedDesign:
        key = noise.correlation, noise.relatives.heritability if noise.relatives else 0.0
        if key not in self._designs:
            self._designs[key] = WhitenedDesign.from_columns(
                self.pool.candidates, self.pool.columns, noise
            )
        return self._designs[key]


@dataclass(frozen=True, eq=False)
class Round:
    stage: PoolDesigns
    fit: LocationScale
    states: list[State]  # that the fit was moved to, the best first
    causes: Indices  # all that are in the fit
    slopes: Floats  # on the location and the log spread, for each of their columns

    @classmethod
    def first(cls, stage: PoolDesigns, fit: LocationScale) -> "Round":
        return cls(stage, fit, [State()], np.empty(0, dtype=np.intp), np.empty((2, 0)))

    @cached_property
    def model(self) -> CauseModel:
        stage, responses = self.stage, self.fit.responses
        sizes = prior.sizes(self.fit.trait.rows.count)
        fitted = stage.pool.candidates.columns_of(self.causes)
        slopes = np.zeros((len(responses), len(stage.pool.columns)))
        slopes[:2, fitted] = self.slopes
        residuals = responses - slopes[:, fitted] @ self.causes_columns
        corrections = map(stage.correction, self.fit.scores.values)
        regressions = [
            WorkingRegression.fitted(stage.design(k, self.fit), sizes, *parts)
            for k, parts in enumerate(zip(residuals, slopes, corrections, strict=True))
        ]
        return CauseModel(regressions, stage.pool.copies, stage.tested, stage.fewest)

    @property
    def start(self) -> State:
        return self.states[0]

    @property
    def explained(self) -> float:
        """The causes' share of the variance that the adjustments leave."""
        effects = self.slopes[0] @ self.causes_columns
        both = np.array([effects, self.fit.y])
        of_causes, of_trait = np.square(self.fit.even[0].whitened(both)).sum(axis=1)
        return float(of_causes / max(of_trait, 1e-300))

    @property
    def causes_columns(self) -> Floats:
        return self.stage.pool.columns_of(self.causes)

    def following(self, states: list[State]) -> "Round":
        """With the fit moved to the mean effects of some states, of which the first is the best.

        A cause that rests on a few rows is left out of the fit. It would fit their noise, and the
        likelihood there says nothing of that at no effect. Their ranks speak for it instead.
        """
        pool = self.stage.pool
        causes = np.unique([j for state in states for j, _ in state]).astype(np.intp)
        in_states = replace(pool.candidates.subset(causes), chromosome=np.zeros_like(causes))
        x = pool.columns_of(causes)
        is_informed = self.fit.trait.rows.informing(x) >= skewness.FEWEST_INFORMING
        informed = set(in_states.owner[is_informed].tolist())
        among = [_renumbered(state, causes, np.arange(len(causes))) for state in states]
        fitted = [frozenset(c for c in state if c.candidate in informed) for state in among]
        fit, slopes = self.fit.moved(in_states, x, fitted)
        return Round(self.stage, fit.with_correlations(), states, causes, slopes)

    def needed(self) -> Indices:
        """The pool's members that are causes in the fit, or could be in its best state."""
        is_needed = np.isin(np.arange(len(self.stage.pool.copies)), self.causes)
        for cause in [*self.start, None]:
            is_needed |= self.model.choice(self.start - {cause}).weights >= _NEEDED
        return self.stage.pool.members[is_needed[self.stage.pool.stand_in]]

    def on(self, stage: PoolDesigns) -> "Round":
        """The same, with another pool that has its causes."""
        causes = stage.pool.inside(self.stage.pool.outside(self.causes))
        states = [_renumbered(state, self.causes, causes) for state in self.states]
        return replace(self, stage=stage, states=states, causes=causes)


def _renumbered(state: State, before: Indices, after: Indices) -> State:
    number = dict(zip(before.tolist(), after.tolist(), strict=True))
    return frozenset(Cause(number[j], sizes) for j, sizes in state)
