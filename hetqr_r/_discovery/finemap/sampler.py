"""A collapsed Gibbs sampler over the sets of causes.

Each of L *slots* holds a cause or nothing. In a sweep, each slot in turn is drawn given the others.
With k causes in those, it takes candidate j with the odds

    BF_j · P(one set of k + 1) / P(one set of k) / (L − k),

where the last factor undoes the number of ways in which a set can lie in the slots. The random
numbers are a fixed stream, so a run can be repeated exactly.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hetqr_r._discovery.finemap import prior
from hetqr_r._discovery.finemap.regression import Effects, WorkingRegression, log_mean
from hetqr_r._types import Floats, Mask

_CACHED_CELLS = 2e6  # candidates × states


class Cause(NamedTuple):
    candidate: int
    sizes: tuple[int, ...]  # for each response, the number of its size, or −1 for no effect


State = frozenset[Cause]


class Choice(NamedTuple):
    """The law of one more cause, given some others."""

    weights: Floats  # each candidate's chance, if there is one
    log_total: float  # of all their Bayes factors
    log_bf: Floats
    spreads: Floats  # each one's chance of acting on more than the location


class Draw(NamedTuple):
    choice: Choice
    chance: float  # that the slot would be filled
    cause: Cause | None


@dataclass(frozen=True, eq=False)
class CauseModel:
    """Several responses that share their causes."""

    regressions: list[WorkingRegression]
    copies: Floats  # how many identical candidates each one stands for
    tested: int  # all the candidates, with those that are not in the regressions
    fewest: int = 0  # causes that are known to exist: 0 or 1
    _choices: dict[State, Choice] = field(default_factory=dict)
    _factors: dict[tuple[int, Effects], tuple[Floats, Floats]] = field(default_factory=dict)

    def log_posterior(self, state: State) -> float:
        """Over that of no cause."""
        acts, log_kinds = self._kinds
        total = prior.log_chance(len(state), self.tested)
        for cause in state:
            is_kind = (acts == (np.array(cause.sizes) >= 0)).all(axis=1)
            total += log_kinds[is_kind].item() + math.log(self.copies[cause.candidate])
        for response, regression in enumerate(self.regressions):
            effects = effects_on(response, state)
            total += regression.log_evidence(effects)
            total -= len(effects) * math.log(len(regression.sizes))
        return total

    def choice(self, others: State) -> Choice:
        if others not in self._choices:
            if len(self._choices) * len(self.copies) > _CACHED_CELLS:
                self._choices.clear()
                self._factors.clear()
            acts, log_kinds = self._kinds
            by_response = [self._log_bf(k, others)[1] for k in range(len(self.regressions))]
            by_kind = acts @ np.array(by_response) + log_kinds[:, None]
            top = by_kind.max(axis=0)
            shares = np.exp(by_kind - top)
            total = shares.sum(axis=0)
            log_bf = top + np.log(total)
            log_bf[[cause.candidate for cause in others]] = -np.inf
            best = max(log_bf.max(), -1e300)
            weights = np.exp(log_bf - best) * self.copies
            mass = max(weights.sum(), 1e-300)
            spreads = 1 - shares[0] / total
            self._choices[others] = Choice(weights / mass, best + math.log(mass), log_bf, spreads)
        return self._choices[others]

    def cause(self, others: State, uniforms: Floats) -> Cause:
        """Draw its candidate, then its kind, then its sizes."""
        candidate = _drawn(self.choice(others).weights, uniforms[0])
        acts, log_kinds = self._kinds
        factors = [self._log_bf(k, others) for k in range(len(self.regressions))]
        by_kind = acts @ [mean[candidate] for _, mean in factors] + log_kinds
        kind = _drawn(np.exp(by_kind - by_kind.max()), uniforms[1])
        sizes = [
            _drawn(np.exp(by_size[:, candidate] - mean[candidate]), uniform) if does else -1
            for (by_size, mean), does, uniform in zip(
                factors, acts[kind], uniforms[2:], strict=True
            )
        ]
        return Cause(candidate, tuple(sizes))

    @cached_property
    def _kinds(self) -> tuple[Mask, Floats]:
        return prior.kinds(len(self.regressions) - 2)

    def _log_bf(self, response: int, others: State) -> tuple[Floats, Floats]:
        """By size, and their mean."""
        key = response, effects_on(response, others)
        if key not in self._factors:
            by_size = self.regressions[response].log_bf(key[1])
            self._factors[key] = by_size, log_mean(by_size)
        return self._factors[key]


def effects_on(response: int, state: State) -> Effects:
    return tuple(sorted((j, sizes[response]) for j, sizes in state if sizes[response] >= 0))


def _drawn(weights: Floats, uniform: float) -> int:
    totals = weights.cumsum()
    return int(totals.searchsorted(uniform * totals[-1]))


def state_of(sweep: Iterable[Draw]) -> State:
    return frozenset(draw.cause for draw in sweep if draw.cause is not None)


def sweeps(
    model: CauseModel,
    start: State,
    slots: int,
    count: int,
    stream: np.random.RandomState,
    crowded: bool = False,
) -> list[list[Draw]]:
    """Each slot's draw in each sweep. If `crowded`, no slot may be empty.

    A few crowded sweeps find causes that only pay together, which one at a time would not.
    """
    held: list[Cause | None] = [*sorted(start), *[None] * (slots - len(start))]
    of_sets = [prior.log_chance(k, model.tested) for k in range(slots + 1)]
    log_odds = [of_sets[k + 1] - of_sets[k] - math.log(slots - k) for k in range(slots)]
    state, found = start, []
    for uniforms in stream.uniform(size=(count, slots, 3 + len(model.regressions))):
        draws = []
        for slot, numbers in enumerate(uniforms):
            others = state - {held[slot]}
            choice = model.choice(others)
            chance = 1 / (1 + math.exp(min(-choice.log_total - log_odds[len(others)], 700)))
            if len(others) < model.fewest:
                chance = 1.0
            is_filled = numbers[0] < chance or (crowded and choice.weights.any())
            cause = held[slot] = model.cause(others, numbers[1:]) if is_filled else None
            state = others if cause is None else others | {cause}
            draws.append(Draw(choice, chance, cause))
        found.append(draws)
    return found
