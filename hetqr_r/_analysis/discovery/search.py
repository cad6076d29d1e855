"""The search for effects, and the credible set of each (Wang et al. 2020, §2 and §3).

Given some effects, one more is added while the data favour it: while the candidates' mean Bayes
factor is at least 1. Its place is distributed as those factors are. Where SuSiE conditions on the
other effects' posterior means, this conditions on their leads, since rank scores need one fit.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from hetqr_r._analysis.discovery import bayes
from hetqr_r._analysis.discovery.candidates import Candidates
from hetqr_r._analysis.discovery.evidence import Evidence, Probes
from hetqr_r._types import Floats, Indices

MOST_SIGNALS = 100
_COVERAGE = 0.95
_TIED = 1e-6  # in log BF

# These set the speed.
_SURE, _UNRELATED = np.log(1e3), 0.05  # the odds and the |r| of effects that are added together
_CELLS_AT_ONCE = 5_000_000  # Beyond this, only the likeliest candidates are searched at a time.
_ALIKE = 0.5  # the |r| with a lead that puts a candidate among those
_MOST_SWEEPS = 3  # Among many correlated effects, swaps can wander for long without gain.
_MOST_PASSES = 5
_RUNNERS_UP = 200

_MANY = (
    f"There are {MOST_SIGNALS // 2} signals so far, and each takes longer than the last. The "
    f"search will stop at {MOST_SIGNALS}. To hasten it, use --related, which takes up many small "
    "effects."
)

Leads = frozenset[int]


@dataclass(frozen=True)
class Signal:
    unit: int  # its lead
    proxies: Indices  # its credible set, lead first
    weights: Floats  # their posterior chances of being its cause, if it has one
    posterior: float  # the chance that the set holds a cause


def listed(signals: list[Signal], fdr: float) -> list[Signal]:
    """The most signals whose mean chance of being false is at most `fdr` (Newton et al. 2004)."""
    false = np.array([1 - signal.posterior for signal in signals]).round(9)
    ranked = np.sort(false)
    passing = ranked[ranked.cumsum() <= fdr * np.arange(1, len(ranked) + 1)]
    return [s for s, f in zip(signals, false, strict=True) if f <= passing.max(initial=-1)]


class Search:
    def __init__(
        self,
        candidates: Candidates,
        scan: Floats,
        tested: int,
        report: Callable[[str], None],
        at_least: int = 0,
    ) -> None:
        """`scan` is each unit's log BF on its own, or NaN if it is not for this search.

        `tested` counts the units of all the searches. `at_least` effects are known to exist.
        """
        self._candidates, self._scan, self._report = candidates, scan, report
        self._tested, self._at_least = tested, at_least
        self.room = min(MOST_SIGNALS, candidates.data.n // 5)
        self._pool: Probes
        self._known: dict[Leads, Floats] = {}
        self._checked = Leads(), scan  # every unit's log BF, given some leads
        self.leads = self._run()

    def signals(self, fdr: float) -> tuple[list[Signal], Floats]:
        """The effects, and each unit's posterior inclusion probability, 1 − Π_l (1 − α_lj)."""
        signals, outside = [], np.ones(len(self._scan))
        for lead in [*self.leads, None]:  # The last is the next effect, which is unlikely.
            log_bf = self._given(self.leads - {lead})
            log_bf = np.where(
                np.isin(np.arange(len(log_bf)), self._pool.unit), log_bf, self._checked[1]
            )
            if not np.isfinite(total := bayes.log_total(log_bf)):
                continue
            prior = bayes.log_prior_odds(len(self.leads - {lead}), self._tested)
            exists, weights = special.expit(total + prior), np.nan_to_num(np.exp(log_bf - total))
            outside *= 1 - exists * weights
            if lead is not None:
                # A 95% set errs once in twenty, which would be too often for a small fdr.
                members = self._credible(lead, weights, max(_COVERAGE, 1 - fdr / 2))
                if self._at_least:  # A forced set would run on into what the data speak against.
                    members = members[(log_bf[members] > 0) | (members == lead)]
                own = weights[members]
                signals.append(Signal(lead, members, own, min(float(exists * own.sum()), 1.0)))
        return signals, np.where(np.isnan(self._scan), np.nan, 1 - outside)

    def _credible(self, lead: int, weights: Floats, coverage: float) -> Indices:
        """The fewest that hold so much of the weight, and any equal to the last of them."""
        ranked = np.sort(weights)[::-1]
        least = ranked[
            min(np.searchsorted(ranked.cumsum(), coverage), np.count_nonzero(ranked) - 1)
        ]
        members = np.union1d(np.flatnonzero(weights >= least * (1 - 1e-5)), [lead])
        order = np.log(np.maximum(weights[members], 1e-300)).round(5)
        names = np.array([*map(self._name, members)])
        return members[np.lexsort((names, -order, members != lead))]

    def _run(self) -> Leads:
        """Search the likeliest candidates until a pass over all the others offers no more."""
        most = max(_CELLS_AT_ONCE // self._candidates.data.n, 3 * _RUNNERS_UP)
        own = np.flatnonzero(~np.isnan(self._scan))
        if len(own) <= most:
            self._gather(own)
            self._known[Leads()] = self._scan
            return self._settled(Leads())
        self._gather(self._likeliest(self._scan, most))
        leads = self._grown(Leads())
        for passes in range(_MOST_PASSES if leads else 0):
            likeness = self._check(leads)
            near = _highest(np.where(likeness >= _ALIKE**2 - 1e-6, likeness, np.nan), most)
            self._gather(
                np.concatenate([list(leads), self._likeliest(self._checked[1], most), near])
            )
            checked, leads = leads, self._grown(leads)
            if leads == checked or passes == _MOST_PASSES - 1:
                leads = self._settled(leads)
            if leads == checked:
                break
        if leads != self._checked[0]:
            self._check(leads)
        return leads

    def _settled(self, leads: Leads) -> Leads:
        """Add while that pays, then place each given the rest, until a set comes round again."""
        seen: set[Leads] = set()
        while leads not in seen and len(seen) < _MOST_SWEEPS:
            seen.add(leads)
            leads = self._grown(leads)
            if len(leads) == MOST_SIGNALS:
                break
            for lead in sorted(leads, key=lambda j: (self._scan[j].round(5), self._name(j))):
                others = leads - {lead}
                leads = others | set(self._next(others)[:1])
        return leads

    def _grown(self, leads: Leads) -> Leads:
        while len(leads) < self.room and (new := self._next(leads)[: self.room - len(leads)]):
            if len(leads) < MOST_SIGNALS // 2 <= len(leads) + len(new):
                warnings.warn(_MANY, stacklevel=2)
            leads |= set(new)
        return leads

    def _next(self, leads: Leads) -> list[int]:
        """The lead of one more effect, if the data favour it; then any that surely follow.

        Of equals, such as exact copies, it is the first by name.
        """
        log_odds = self._given(leads) - np.log(max(self._tested - len(leads), 1))
        if bayes.log_total(log_odds) < 0 and len(leads) >= self._at_least:
            return []
        best = min(np.flatnonzero(log_odds >= np.nanmax(log_odds) - _TIED), key=self._name)
        sure = _highest(np.where(log_odds >= _SURE, log_odds, np.nan), _RUNNERS_UP)
        ranked = sure[np.lexsort([[*map(self._name, sure)], -log_odds[sure].round(5)])]
        chosen, taken = [], np.empty((0, self._candidates.data.n))
        for unit in dict.fromkeys([best, *ranked]):
            own = self._pool.columns[np.flatnonzero(self._pool.unit == unit)]
            if np.abs(taken @ own.T).max(initial=0) < _UNRELATED * own.shape[1]:
                chosen.append(int(unit))
                taken = np.vstack([taken, own * self._candidates.rows.weights])
        return chosen

    def _gather(self, units: Indices) -> None:
        self._pool, self._known = self._candidates.probes(units), {}

    def _given(self, leads: Leads) -> Floats:
        """The log BF of each unit in the pool."""
        if leads not in self._known:
            self._report("Searching for signals")
            if len(self._known) * len(self._scan) > 2e7:
                self._known.clear()
            self._known[leads] = next(self._candidates.evidence(leads, self._pool)).log_bf()
        return self._known[leads]

    def _check(self, leads: Leads) -> Floats:
        """Weigh every unit given the leads. Returns each one's likeness to them."""
        self._report("Checking every covariate")
        likeness = np.full(len(self._scan), np.nan)

        def noting(evidence: Evidence) -> None:
            np.fmax(likeness, self._likeness(evidence, leads), out=likeness)

        self._checked = leads, self._candidates.log_bf(leads, noting)
        return likeness

    def _likeliest(self, log_bf: Floats, most: int) -> Indices:
        passing = int(np.count_nonzero(log_bf > np.log(self._tested / 100)))
        return _highest(log_bf, min(passing + _RUNNERS_UP, most))

    def _likeness(self, evidence: Evidence, leads: Leads) -> Floats:
        """Each unit's largest r² with a lead, given the other leads."""
        test, statistics = evidence.test, evidence.statistics
        own = slice(len(test.fitted) - len(self._candidates.variables(leads)), None)
        slopes = statistics.overlap @ test.inverse[1:, own]
        through = (np.square(slopes) / np.diag(test.inverse)[own]).max(axis=1, initial=0)
        likeness = np.zeros(len(self._scan) + 1)
        np.maximum.at(
            likeness, evidence.probes.unit, through / np.maximum(through + statistics.left, 1e-9)
        )
        return likeness[:-1]

    def _name(self, unit: int | np.integer) -> str:
        return str(self._candidates.names[unit])


def _highest(values: Floats, count: int) -> Indices:
    """About `count` places, and more where that would part equals."""
    known = np.sort(values[~np.isnan(values)])[-count:]
    return np.flatnonzero(values >= known.min(initial=np.inf) - _TIED)
