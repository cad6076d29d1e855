"""The search for signals, and for the covariates that could stand in for each."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from hetqr_r._analysis.discovery import tails
from hetqr_r._analysis.discovery.candidates import Candidates, Evidence, Probes
from hetqr_r._types import Floats, Indices

MOST_SIGNALS = 100
# Choosing among correlated candidates costs errors that Benjamini and Hochberg's threshold does
# not count, and a rank statistic is a noisy likelihood. These were set by simulation.
_MARGIN = 0.5
_TEMPER = 0.5
_ASTRAY = 2.0  # times the false discovery rate
_ALIKE, _RELATED = 0.5, 0.2  # the least |r| with a signal of a proxy, and of a looser correlate
_COVERAGE = 0.95
_SURE, _UNRELATED = np.log(1e-3), 0.05  # a factor on the threshold, and an |r|
_TIED = 1e-6  # in log p

_CELLS_AT_ONCE = 5_000_000  # Beyond this, only the likeliest candidates are searched at a time.
_MOST_SWEEPS = 3  # Among many correlated signals, swaps can wander for long without gain.
_MOST_PASSES = 5
_RUNNERS_UP = 200

_MANY = (
    f"There are {MOST_SIGNALS // 2} signals so far, and each takes longer than the last. The "
    f"search will stop at {MOST_SIGNALS}. To hasten it, use a smaller fdr, or --related, which "
    "takes up many small effects."
)

Signals = frozenset[int]


@dataclass(frozen=True)
class Signal:
    unit: int
    log_p: float  # given the other signals
    proxies: Indices
    weights: Floats
    astray: float  # the share of the evidence that points to its looser correlates


class Search:
    def __init__(
        self,
        candidates: Candidates,
        fdr: float,
        scan: Floats,
        tested: int,
        report: Callable[[str], None],
    ) -> None:
        """`scan` is each unit's log p on its own, or NaN if it is not for this search.

        `tested` counts the units of all the searches.
        """
        self._candidates, self._scan, self._report = candidates, scan, report
        self._units = len(scan)
        self.elsewhere = 0  # the signals of the other searches
        self._level = _MARGIN * fdr / max(tested, 1)
        self.room = min(MOST_SIGNALS, candidates.data.n // 5)
        self.was_full = False
        self.diffuse: list[int] = []
        self._fdr = fdr
        self._pool: Probes

    def threshold(self, count: int) -> float:
        """The log p that each of so many signals must reach."""
        return float(np.log(self._level * (count + self.elsewhere)))

    def run(self) -> list[Signal]:
        """Search the likeliest candidates until a pass over all the others offers no more."""
        most = max(_CELLS_AT_ONCE // self._candidates.data.n, 3 * _RUNNERS_UP)
        own = np.flatnonzero(~np.isnan(self._scan))
        everything, self.diffuse = len(own) <= most, []
        members = own if everything else self._likeliest(self._scan, 0, most)
        self._pool = self._candidates.probes(members)
        signals = self._grown(Signals())
        for passes in range(0 if everything or not signals else _MOST_PASSES):
            self._report("Checking every covariate")
            log_p, likeness = np.full((2, self._units), np.nan)
            for evidence in self._candidates.evidence(signals):
                log_p = np.fmin(log_p, evidence.rough())
                likeness = np.fmax(likeness, self._likeness(evidence, signals))
            best = self._likeliest(log_p, len(signals), most)
            near = _lowest(np.where(likeness >= _ALIKE**2 - 1e-6, -likeness, np.nan), most)
            self._pool = self._candidates.probes(np.concatenate([list(signals), best, near]))
            checked, signals = signals, self._grown(signals)
            if signals == checked or passes == _MOST_PASSES - 1:
                signals = self._settled(signals)
            if signals <= checked:
                break
        settled = self._settled(signals) if everything else signals
        self.was_full = len(settled) >= self.room
        return self._placed(settled)

    def _placed(self, signals: Signals) -> list[Signal]:
        """Less those whose cause may well be none of their proxies, but a looser correlate."""
        while True:
            found = [self._described(unit, signals) for unit in signals]
            if not (diffuse := {s.unit for s in found if s.astray > _ASTRAY * self._fdr}):
                return sorted(found, key=lambda s: (round(s.log_p, 5), self._name(s.unit)))
            self.diffuse += sorted(diffuse, key=self._name)
            signals = self._supported(signals - diffuse)

    def _settled(self, signals: Signals) -> Signals:
        """Add while that pays, then test each given the rest, until a set comes round again."""
        seen: set[Signals] = set()
        while signals not in seen and len(seen) < _MOST_SWEEPS:
            seen.add(signals)
            signals = self._grown(signals)
            if len(signals) == MOST_SIGNALS:
                break
            for unit in sorted(
                signals, key=lambda unit: (-self._scan[unit].round(5), self._name(unit))
            ):
                others = signals - {unit}
                best, log_p = self._best(self._given(others))
                signals = others | {best} if log_p <= self.threshold(len(signals)) else others
        return self._supported(signals)

    def _grown(self, signals: Signals) -> Signals:
        while len(signals) < self.room:
            evidence, threshold = self._given(signals), self.threshold(len(signals) + 1)
            unit, log_p = self._best(evidence)
            if log_p > threshold:
                break
            new = self._beyond_doubt(evidence, unit, threshold)[: self.room - len(signals)]
            if len(signals) < MOST_SIGNALS // 2 <= len(signals) + len(new):
                warnings.warn(_MANY, stacklevel=2)
            signals |= set(new)
        return signals

    def _beyond_doubt(self, evidence: Evidence, best: int, threshold: float) -> list[int]:
        """The best, and those unrelated to it and each other that would surely be added next."""
        (units,) = (evidence.rough() <= threshold + _SURE).nonzero()
        log_p = evidence.exact(units)
        ranked = sorted(zip(log_p.round(5), map(self._name, units), units.tolist(), strict=True))
        chosen, taken = [], np.empty((0, self._candidates.data.n))
        for unit in dict.fromkeys([best, *(u for p, _, u in ranked if p <= threshold + _SURE)]):
            own = self._pool.columns[np.flatnonzero(self._pool.unit == unit)]
            if np.abs(taken @ own.T).max(initial=0) < _UNRELATED * own.shape[1]:
                chosen.append(unit)
                taken = np.vstack([taken, own * self._candidates.rows.weights])
        return chosen

    def _supported(self, signals: Signals) -> Signals:
        """Less those that miss the threshold, now that others have left."""
        while signals:
            log_p, _, weakest = max((self._log_p(u, signals), self._name(u), u) for u in signals)
            if log_p <= self.threshold(len(signals)):
                break
            signals -= {weakest}
        return signals

    def _given(self, signals: Signals) -> Evidence:
        self._report("Searching for signals")
        return next(self._candidates.evidence(signals, self._pool))

    def _log_p(self, unit: int, signals: Signals) -> float:
        own = self._candidates.probes(np.array([unit]))
        evidence = Evidence.of(self._candidates.given(signals - {unit}), own, self._units)
        return float(np.nan_to_num(evidence.exact(np.array([unit]))[0]))

    def _best(self, evidence: Evidence) -> tuple[int, float]:
        """Of equals, such as exact copies, the first by name."""
        rough = evidence.rough()
        (rivals,) = (rough <= self.threshold(self.room)).nonzero()
        if not len(rivals):
            return -1, 0.0
        leader = evidence.exact(rivals[[rough[rivals].argmin()]])[0]
        rivals = rivals[rough[rivals] <= leader + _TIED]
        log_p = evidence.exact(rivals)
        return int(min(rivals[log_p <= log_p.min() + _TIED], key=self._name)), float(log_p.min())

    def _described(self, unit: int, signals: Signals) -> Signal:
        """Its proxies are the fewest like it that hold most of the evidence, as in SuSiE."""
        evidence, pool = self._given(signals - {unit}), self._pool
        own = pool.columns[np.flatnonzero(pool.unit == unit)]
        share = self._candidates.rows.weights / own.shape[1]
        rest = evidence.test.unexplained(own)
        rest /= np.sqrt(np.maximum(np.square(rest) @ share, 1e-300))[:, None]
        r = np.abs(pool.columns @ (rest * share).T).max(axis=1)
        r = r / np.sqrt(np.maximum(evidence.statistics.left, 1e-9)) + 1e-9
        units = np.union1d(pool.unit[r >= _ALIKE], [unit])
        looser = np.setdiff1d(pool.unit[r >= _RELATED], units)
        halves = [
            np.nan_to_num(tails.chi_squared(evidence.rough()[u])) / 2 for u in (units, looser)
        ]
        inside, outside = map(np.logaddexp.reduce, halves)
        log_p = evidence.exact(units)
        units, log_p = units[~np.isnan(log_p)], log_p[~np.isnan(log_p)]
        fit = _TEMPER * tails.chi_squared(log_p) / 2
        weights = np.exp(fit - fit.max()) / np.exp(fit - fit.max()).sum()
        ranked = np.sort(weights)[::-1]
        least = min(ranked[np.searchsorted(ranked.cumsum(), _COVERAGE)], *weights[units == unit])
        kept = sorted(
            np.flatnonzero(weights >= least * (1 - 1e-4)),
            key=lambda j: (units[j] != unit, -fit[j].round(5), self._name(units[j])),
        )
        return Signal(
            unit,
            float(log_p[units == unit][0]),
            units[kept],
            weights[kept],
            special.expit(outside - inside),
        )

    def _likeliest(self, log_p: Floats, found: int, most: int) -> Indices:
        passing = int(np.count_nonzero(log_p <= self.threshold(found + self.room)))
        return _lowest(log_p, min(passing + _RUNNERS_UP, most))

    def _likeness(self, evidence: Evidence, signals: Signals) -> Floats:
        """Each unit's largest r² with a signal, given the other signals."""
        test, statistics = evidence.test, evidence.statistics
        own = slice(len(test.fitted) - len(self._candidates.variables(signals)), None)
        slopes = statistics.overlap @ test.inverse[1:, own]
        through = (np.square(slopes) / np.diag(test.inverse)[own]).max(axis=1, initial=0)
        likeness = np.zeros(self._units + 1)
        np.maximum.at(
            likeness, evidence.probes.unit, through / np.maximum(through + statistics.left, 1e-9)
        )
        return likeness[:-1]

    def _name(self, unit: int) -> str:
        return str(self._candidates.names[unit])


def _lowest(values: Floats, count: int) -> Indices:
    """About `count` places, and more where that would part equals."""
    known = np.sort(values[~np.isnan(values)])[:count]
    return np.flatnonzero(values <= known.max(initial=-np.inf) + _TIED)
