"""A trait and its candidates go in, and the posterior over all its causes comes out.

Each *round* searches for causes with the current working responses, and then moves the fit to what
it found. The last fit is sampled at length, and that is one *run*. Runs differ in their fits too,
so more are made until their mean is steady. docs/discoveries.md gives the model.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from hetqr_r._discovery.finemap import prior, scores, sets
from hetqr_r._discovery.finemap.candidates import Candidates
from hetqr_r._discovery.finemap.chains import FULL, Chains, Effort, Sweeps
from hetqr_r._discovery.finemap.rounds import Round
from hetqr_r._discovery.finemap.sampler import State
from hetqr_r._discovery.finemap.staging import Staging
from hetqr_r._discovery.finemap.trait import Trait
from hetqr_r._discovery.finemap.working import LocationScale
from hetqr_r._types import Floats, Indices

MOST_SIGNALS = 100
_MOST_ROUNDS = 6
_CHAINS_AGREE, _RUNS_AGREE, _ROUGH = 0.175, 0.03, 0.05  # Monte Carlo errors of a PIP
_FEWEST_ALIKE, _NEARLY_ALL = 20, 0.9  # rows with one value of a cause, and the share with one y
_AS_GOOD, _AS_FREE = 2.0, 2.0  # in log posterior, and in z²


@dataclass(frozen=True, eq=False)
class Posterior:
    signals: list[sets.Signal]
    weighed: Indices  # the candidates that each signal's `log_bf` is of
    log_bf: Floats  # of each candidate on its own; NaN if it cannot be tested, as is `pip`
    pip: Floats
    is_settled: bool
    limit: int | None  # of causes, if it was reached


def fine_map(
    trait: Trait,
    candidates: Candidates,
    fdr: float,
    report: Callable[[str], None] = lambda _: None,
    fewest: int = 0,
    effort: Effort = FULL,
) -> Posterior:
    """`fewest` causes, 0 or 1, are known to exist."""
    limit = min(MOST_SIGNALS, len(trait.y) // 5)
    chains = Chains(limit, effort)
    fit = LocationScale.initial(
        trait, scores.rank_normal(trait.y, trait.rows.weights), effort.newton_steps
    )
    staging = Staging(candidates, fit, fewest, effort.pool, report)
    if not staging.tested:
        return Posterior([], np.empty(0, dtype=np.intp), staging.alone, staging.alone, True, None)
    current = Round.first(staging.first(), fit)
    log_bf, pool = staging.alone.copy(), current.stage.pool
    log_bf[pool.members] = current.model.choice(State()).log_bf[pool.stand_in]

    current = _after_rounds(current, chains, staging, report)
    pool, first_chains = current.stage.pool, chains.sampled(current.model, current.start)
    runs = [[*itertools.chain(*first_chains)]]
    # A second run of a genome or of a study's trait is made only if the first one's chains differ.
    is_costly = effort is not FULL or len(pool.members) < staging.tested
    is_settled = is_costly and _monte_carlo_error(first_chains) <= _CHAINS_AGREE
    while not is_settled and len(runs) < effort.runs:
        again = _after_rounds(Round.first(current.stage, fit), chains, None, report)
        runs.append([*itertools.chain(*chains.sampled(again.model, again.start))])
        is_settled = _monte_carlo_error(runs) <= _RUNS_AGREE
    sweeps = [*itertools.chain(*runs)]
    causes = np.mean([sum(draw.cause is not None for draw in sweep) for sweep in sweeps])
    without, added = (prior.log_chance(round(causes) + more, staging.tested) for more in (0, 1))
    pip = special.expit(staging.given + added - without)
    pip[pool.members] = (sets.inclusion(sweeps) / pool.copies)[pool.stand_in]
    signals, weighed = sets.signals(sweeps, pool, trait.rows.weights, fdr, fewest), pool.members
    if len(signals) > 1 and any(_fixes(trait, candidates, signal.lead) for signal in signals):
        untied = replace(trait, y=scores.untied(trait.y))
        return fine_map(untied, candidates, fdr, report, fewest, effort)
    if effort.weighs_all:
        signals = [staging.completed(signal, signals, weighed) for signal in signals]
        weighed = np.arange(candidates.count)
    return Posterior(
        signals=signals,
        weighed=weighed,
        log_bf=log_bf,
        pip=pip,
        is_settled=is_settled
        or _monte_carlo_error(runs) <= (_CHAINS_AGREE if is_costly else _ROUGH),
        limit=limit if limit < len(pool.copies) and causes > 0.95 * limit else None,
    )


def _after_rounds(
    current: Round, chains: Chains, staging: Staging | None, report: Callable[[str], None]
) -> Round:
    """With `staging`, the pool changes as causes are found."""
    for number in range(_MOST_ROUNDS):
        report("Searching for signals")
        if number == 1 and current.explained >= chains.effort.own_scale_from:
            current = _on_the_better_scale(current, chains)
        states = chains.searched(current.model, current.start)
        if number == 0:  # Changes of spread hide each other until they are fitted together.
            states = [states[0], *chains.crowds(current.model, states[0])]
        current = current.following(states)
        current = staging.refreshed(current) if staging else current
        if number + 1 >= chains.effort.rounds and (staging is None or staging.is_complete):
            break
    return current


def _fixes(trait: Trait, candidates: Candidates, cause: int) -> bool:
    """Whether nearly all rows with some value of a cause share one y: those who buy nothing, say.

    They have no noise, so any error of the fit would rank them and look like more causes.
    Breaking the ties prevents that. It also costs power, and so is not done for all tied traits.
    """
    columns = candidates[candidates.columns_of(np.array([cause]))]
    value = np.unique(columns.round(6), axis=1, return_inverse=True)[1].ravel()
    for common in np.flatnonzero(np.bincount(value) >= _FEWEST_ALIKE):
        ties = np.unique(trait.y[value == common], return_counts=True)[1]
        if ties.max() >= _NEARLY_ALL * ties.sum():
            return True
    return False


def _monte_carlo_error(runs: list[Sweeps]) -> float:
    """The largest standard error of any candidate's mean PIP over these runs."""
    pips = np.array([*map(sets.inclusion, runs)])
    return float(pips.std(axis=0, ddof=1).max() / np.sqrt(len(runs)))


def _on_the_better_scale(normal: Round, chains: Chains) -> Round:
    """Causes may add to y, or to some function of it, for which its normal scores stand.

    y itself is used if its best states are about as good, and its spread follows the location
    no more than theirs does. That of a lognormal trait follows it closely.
    """
    trait = normal.fit.trait
    if scores.has_heavy_ties(trait.y, trait.rows):
        return normal
    steps = FULL.newton_steps  # Fits that stopped short could not be compared.
    normal = replace(normal, fit=replace(normal.fit, most_steps=steps))
    # Steps by ranks are short, and would not reach a strong shift. Least squares starts there.
    columns, root = np.vstack([trait.adjustments, normal.causes_columns]), trait.rows.weights**0.5
    location = np.linalg.lstsq((columns * root).T, trait.y * root)[0] @ columns
    start = replace(LocationScale.initial(trait, trait.y, steps), location=location)
    raw = replace(normal, fit=start).following(normal.states)
    normal, raw = (one.following(chains.searched(one.model, one.start)) for one in (normal, raw))
    states = {*normal.states, *raw.states}
    normal_best, raw_best = (max(map(one.model.log_posterior, states)) for one in (normal, raw))
    normal_link, raw_link = (one.fit.link(normal.fit.location) for one in (normal, raw))
    is_raw = raw_best > normal_best - _AS_GOOD and raw_link < normal_link + _AS_FREE
    return raw if is_raw else normal
