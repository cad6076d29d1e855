"""A trait and its candidates go in, and the posterior over all its causes comes out.

Each *round* searches for causes with the current working responses, and then moves the fit to what
it found. The last fit is sampled at length. docs/discoveries.md gives the model.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from hetqr_r._finemap import chains, prior, scores, sets
from hetqr_r._finemap import pool as pools
from hetqr_r._finemap.candidates import Candidates
from hetqr_r._finemap.noise import Noise
from hetqr_r._finemap.pool import Pool, Screen
from hetqr_r._finemap.rounds import Round, Stage
from hetqr_r._finemap.sampler import State
from hetqr_r._finemap.trait import Trait
from hetqr_r._finemap.working import Fit
from hetqr_r._types import Floats, Indices

MOST_SIGNALS = 100
DRAWS = 4000
_ROUNDS, _MOST_ROUNDS = 2, 6
_LINK = 4.0
_OWN_SCALE = -2.0  # the lead in log posterior at which y is used, and not its normal scores
_DRAWN_CELLS = 2e7  # draws × candidates


@dataclass(frozen=True, eq=False)
class Posterior:
    signals: list[sets.Signal]
    weighed: Indices  # the candidates that each signal's `log_bf` is of
    log_bf: Floats  # of each candidate on its own; NaN if it cannot be tested, as is `pip`
    pip: Floats
    is_settled: bool
    limit: int | None  # of causes, if it was reached


def of(
    trait: Trait,
    candidates: Candidates,
    fdr: float,
    report: Callable[[str], None] = lambda _: None,
    fewest: int = 0,
    draws: int = DRAWS,
) -> Posterior:
    """`fewest` causes, 0 or 1, are known to exist. `draws` is about how long to sample."""
    stream, rows = np.random.RandomState(0), trait.rows
    limit, room = max(min(MOST_SIGNALS, len(trait.y) // 5), 1), pools.room(len(trait.y))
    fit = Fit.of(trait, scores.normal_scores(trait.y, rows))
    noises = _with_relatives(fit)
    screen = Screen(candidates, noises)
    alone = given = screen.log_bf(fit.scores.values, report)
    testable = np.flatnonzero(~np.isnan(alone))
    if not len(testable):
        return Posterior([], testable, alone, alone, True, None)

    def staged(members: Indices) -> Stage:
        pool = Pool.of(candidates, members, alone, noises[0])
        return Stage(pool, noises, fit.scores.values, len(testable), fewest)

    factors, is_whole = testable[candidates.width[testable] > 1], len(testable) <= room
    stage = staged(testable if is_whole else np.union1d(pools.likeliest(alone, room), factors))
    current = Round.first(stage, fit)
    log_bf, passed = alone.copy(), pools.passing(alone)
    log_bf[stage.pool.members] = current.model.choice(State()).log_bf[stage.pool.stand_in]

    for number in range(_MOST_ROUNDS):
        report("Searching for signals")
        if number == 1:
            current = _on_the_better_scale(current, limit, stream)
        states = chains.searched(current.model, current.start, limit, stream)
        if number == 0 and CROWD:
            states = [states[0], *chains.crowds(current.model, states[0], limit, stream)]
        current = current.following(states)
        is_complete = True
        if not is_whole:
            given = screen.log_bf(current.fit.scores.values, report)
            is_new = ~np.isin(np.arange(len(given)), current.stage.pool.members)
            is_complete = not (given[is_new] > np.log(len(testable) / 10)).any()
            passed |= pools.passing(given)
            waiting = np.flatnonzero(passed & is_new)
            near = pools.near(candidates, waiting, current.causes_columns, rows.weights)
            if len(near) or (is_new & pools.passing(given)).any():
                more = [current.needed(states), near, factors, pools.likeliest(given, room)]
                current = current.on(staged(np.unique(np.concatenate(more))))
        if number + 1 >= _ROUNDS and is_complete:
            break

    report("Sampling the causes")
    pool = current.stage.pool
    draws = min(draws, int(_DRAWN_CELLS / len(pool.copies)))
    run = chains.run(current.model, current.start, limit, draws, stream)
    causes = np.mean([sum(draw.cause is not None for draw in sweep) for sweep in run.sweeps])
    odds = [prior.log_chance(round(causes) + more, len(testable)) for more in (0, 1)]
    pip = special.expit(given + odds[1] - odds[0])
    pip[pool.members] = (sets.inclusion(run.sweeps) / pool.copies)[pool.stand_in]
    return Posterior(
        signals=sets.signals(run.sweeps, pool, rows.weights, fdr, fewest),
        weighed=pool.members,
        log_bf=log_bf,
        pip=pip,
        is_settled=run.is_settled,
        limit=limit if limit < len(pool.copies) and causes > 0.95 * limit else None,
    )


def _with_relatives(fit: Fit) -> list[Noise]:
    if fit.trait.relatives is None:
        return list(fit.noises)
    pairs = zip(fit.noises, fit.trait.relatives, strict=True)
    return [replace(noise, spread=None, relatives=relatives) for noise, relatives in pairs]


CROWD, INNER = 1, 1


def _on_the_better_scale(normal: Round, limit: int, stream: np.random.RandomState) -> Round:
    """Normal scores suit a trait whose causes multiply it, and y one where they add to it."""
    trait = normal.fit.trait
    if scores.has_heavy_ties(trait.y, trait.rows):
        return normal
    own = replace(normal, fit=Fit.of(trait, trait.y[None])).following(normal.states)
    for _ in range(INNER):
        normal, own = (
            one.following(chains.searched(one.model, one.start, limit, stream))
            for one in (normal, own)
        )
    best = [
        max(map(one.model.log_posterior, [*normal.states, *own.states])) for one in (normal, own)
    ]
    links = [one.fit.link(normal.fit.location) for one in (normal, own)]
    return own if best[1] > best[0] + _OWN_SCALE and links[1] < links[0] + _LINK else normal
