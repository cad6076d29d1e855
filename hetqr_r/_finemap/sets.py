"""From the sampler's draws to signals, their credible sets, and the list of those to report.

A slot can hold one signal in a sweep and another in the next. So each sweep's causes are matched
to labels by the likeness of their conditional laws (Stephens 2000), and a label's law is the mean
of its own.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from hetqr_r._finemap.pool import Pool
from hetqr_r._finemap.sampler import Choice, Draw
from hetqr_r._types import Floats, Indices

_COVERAGE = 0.95
_NEIGHBOUR = 0.5  # |r| with the lead
_ONE_LOCUS = 0.8  # the share of a law that the lead's neighbours must hold to be the whole set
_LEAST_POSTERIOR = 0.5
_MATCHINGS = 3


@dataclass(frozen=True, eq=False)
class Signal:
    members: Indices  # its credible set, lead first
    weights: Floats  # their posterior chances of being its cause, if it has one
    posterior: float  # the chance that the set holds a cause
    purity: float  # the least |r| between two members
    posterior_spread: float  # the chance that it does more than shift the trait
    log_bf: Floats  # of each of the pool's members as its cause

    @property
    def lead(self) -> int:
        return int(self.members[0])

    @property
    def existence(self) -> float:
        """The chance that it has a cause, in its set or not."""
        return min(self.posterior / float(self.weights.sum()), 1.0)


def inclusion(sweeps: list[list[Draw]]) -> Floats:
    """Each candidate's posterior chance of being a cause: the sum of its chances in the slots."""
    totals: dict[int, tuple[Choice, float]] = {}
    for choice, chance, _ in (draw for sweep in sweeps for draw in sweep):
        totals[id(choice)] = choice, chance + totals.get(id(choice), (choice, 0.0))[1]
    pip = sum(total * choice.weights for choice, total in totals.values()) / len(sweeps)
    return np.asarray(np.minimum(pip, 1))


def signals(
    sweeps: list[list[Draw]], pool: Pool, weights: Floats, fdr: float, fewest: int
) -> list[Signal]:
    """The most whose mean chance of being false is at most `fdr` (Newton et al. 2004)."""
    choices, shares = _labelled(sweeps)
    laws = shares @ np.array([choice.weights for choice in choices]).reshape(-1, len(pool.copies))
    # A 95% set errs once in twenty, which would be too often for a small fdr.
    coverage = max(_COVERAGE, 1 - fdr / 2)
    found: list[tuple[float, int, Indices, Floats]] = []
    for label in np.argsort(-laws.max(axis=1, initial=0), kind="stable"):
        if shares[label].sum() >= _LEAST_POSTERIOR or len(found) < fewest:
            log_bf = _log_bf(choices, shares[label])
            taken = [int(members[0]) for _, _, members, _ in found]
            members = _credible(laws[label], log_bf, taken, pool, weights, coverage)
            found.append((min(float(laws[label, members].sum()), 1.0), label, members, log_bf))

    found.sort(key=lambda one: -one[0])
    false = 1 - np.array([posterior for posterior, *_ in found])
    is_listed = (false.cumsum() <= fdr * np.arange(1, len(found) + 1)) & (false <= _LEAST_POSTERIOR)
    listed = []
    for posterior, label, members, log_bf in found[: max(int(is_listed.sum()), fewest)]:
        spreads = shares[label] @ [c.weights[members] @ c.spreads[members] for c in choices]
        rank = np.full(len(pool.copies), len(members))
        rank[members] = np.arange(len(members))
        places = np.argsort(rank[pool.stand_in], kind="stable")[: int(pool.copies[members].sum())]
        each = laws[label] / pool.copies / shares[label].sum()
        listed.append(
            Signal(
                members=pool.members[places],
                weights=each[pool.stand_in[places]],
                posterior=posterior,
                purity=_purity(pool, members, weights),
                posterior_spread=float(np.clip(spreads / laws[label, members].sum(), 0, 1)),
                log_bf=log_bf[pool.stand_in],
            )
        )
    return listed


def _labelled(sweeps: list[list[Draw]]) -> tuple[list[Choice], Floats]:
    """The distinct laws of the causes, and labels × those: in what share of sweeps they match."""
    filled = [[draw.choice for draw in sweep if draw.cause is not None] for sweep in sweeps]
    choices = list({id(choice): choice for sweep in filled for choice in sweep}.values())
    if not choices:
        return [], np.zeros((0, 0))
    number = {id(choice): k for k, choice in enumerate(choices)}
    numbered = [np.array([number[id(choice)] for choice in sweep]) for sweep in filled if sweep]
    laws = np.array([choice.weights for choice in choices])
    roots, labels = np.sqrt(laws), laws[max(numbered, key=len)]
    for _ in range(_MATCHINGS):
        likeness = (roots @ np.sqrt(labels).T).round(7)  # Bhattacharyya's
        shares = np.zeros((len(labels), len(choices)))
        for own in numbered:
            causes, matched = optimize.linear_sum_assignment(likeness[own], maximize=True)
            shares[matched, own[causes]] += 1 / len(sweeps)
        labels = shares @ laws
    return choices, shares


def _log_bf(choices: list[Choice], shares: Floats) -> Floats:
    """The log of a label's law, raised to the mean of its log total. Another's cause gets 0."""
    own = np.flatnonzero(shares)
    totals = np.array([choices[k].log_total for k in own])
    logs = np.array([choices[k].log_bf for k in own]) - totals[:, None]
    chances = shares[own] / shares.sum()
    log_bf = special.logsumexp(logs + np.log(chances)[:, None], axis=0) + chances @ totals
    return np.where(np.isfinite(log_bf), log_bf, 0.0)


def _credible(
    law: Floats, log_bf: Floats, taken: list[int], pool: Pool, weights: Floats, coverage: float
) -> Indices:
    """The fewest that hold so much of a law, or of its part near the lead if that is most of it."""
    ranked = np.argsort(-(law / pool.copies).round(12), kind="stable")
    lead = next((j for j in ranked if j not in taken), ranked[0])
    ranked = np.append(lead, ranked[(ranked != lead) & (log_bf[ranked] > 0)])
    r = np.abs(pool.columns @ (pool.columns_of(ranked[:1]) * weights).T).max(axis=1) / len(weights)
    neighbours = ranked[np.maximum.reduceat(r, pool.candidates.first)[ranked] >= _NEIGHBOUR]
    if law[neighbours].sum() >= _ONE_LOCUS * law.sum():
        ranked = neighbours
    wanted = coverage * law[ranked].sum()
    return ranked[: np.searchsorted(law[ranked].cumsum(), wanted) + 1]


def _purity(pool: Pool, members: Indices, weights: Floats) -> float:
    """Two factors are as alike as their likest columns."""
    x, first = pool.columns_of(members), pool.candidates.subset(members).first
    r = np.abs((x * weights) @ x.T) / len(weights)
    return float(min(np.maximum.reduceat(np.maximum.reduceat(r, first), first, axis=1).min(), 1))
