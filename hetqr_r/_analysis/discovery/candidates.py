"""The covariates as units that are tested, and the fit of the trait on any set of them."""

import copy
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import zip_longest

import numpy as np

from hetqr_r._analysis.discovery import effects, tails
from hetqr_r._analysis.discovery.ranktest import RankTest, Rows, Statistics
from hetqr_r._data.encoding import Encoding, Name
from hetqr_r._lp.problem import Columns, Regression
from hetqr_r._lp.reduced import ReducedSolver
from hetqr_r._lp.vertex import Basis
from hetqr_r._method.standardising import View
from hetqr_r._types import Floats, Indices, Mask

_STRETCH = 2**17


def units_of(encoding: Encoding, adjust: Mask) -> tuple[list[Name], Indices]:
    """The units' names, and each term's unit, or −1. A category or a spline is one unit."""
    if encoding.formula is not None:
        names: list[Name] = [re.sub(r"\[[^\]]*\](?=:|$)", "", str(term)) for term in encoding.terms]
    else:
        names = (
            [sources[0] for sources in encoding.sources(encoding.terms)]
            if encoding.categories
            else encoding.terms
        )
    numbers: dict[Name, int] = {}
    unit = [
        -1 if kept else numbers.setdefault(name, len(numbers))
        for name, kept in zip(names, adjust, strict=True)
    ]
    return list(numbers), np.array(unit, dtype=np.intp)


@dataclass(frozen=True, eq=False)
class Probes:
    """Standardised columns, each of which speaks for a unit."""

    columns: Columns
    unit: Indices  # −1 for none
    reach: Floats  # the largest size in each column; 0 if it is constant
    overlaps: dict[int, Floats] = field(default_factory=dict)  # with each variable fitted so far


@dataclass(frozen=True)
class Evidence:
    """The tests of some probes, given one set."""

    test: RankTest
    probes: Probes
    statistics: Statistics
    units: int

    @classmethod
    def of(
        cls, test: RankTest, probes: Probes, units: int, known: Sequence[np.ndarray | None] = ()
    ) -> "Evidence":
        statistics = test.statistics(probes.columns, known)
        statistics.z[(probes.reach == 0) | (probes.unit < 0)] = np.nan
        return cls(test, probes, statistics, units)

    def rough(self) -> Floats:
        """Each unit's log p by the normal tail, which the exact one never undercuts."""
        units, places = np.unique(self.probes.unit, return_inverse=True)
        log_p = np.full(self.units + 1, np.nan)  # The last is for unit −1.
        log_p[units] = tails.cauchy(tails.normal(self.statistics.z), places, len(units))
        return log_p[:-1]

    def contrasts(self, which: Indices) -> Floats:
        """The exact log p of some probes, for each contrast."""
        left = np.maximum(self.statistics.left[which], 1e-300) * self.test.rows.copies.sum()
        spike = np.square(self.probes.reach[which]) / left
        return self.test.log_p(self.probes.columns, which, self.statistics.z[which], spike)

    def exact(self, units: Indices) -> Floats:
        (which,) = np.isin(self.probes.unit, units).nonzero()
        order = np.argsort(units)
        places = order[np.searchsorted(units[order], self.probes.unit[which])]
        return tails.cauchy(self.contrasts(which), places, len(units))


class Candidates:
    """Variable 0 of `data` is the intercept, and variable j + 1 is term j."""

    def __init__(
        self,
        data: Regression,
        scale: Floats,
        reach: Floats,
        rows: Rows,
        taus: Floats,
        names: list[Name],
        unit: Indices,
    ) -> None:
        self.data, self.rows, self.taus, self.names = data, rows, taus, names
        self.all = Probes(data.columns, np.append(-1, unit), np.append(0.0, reach))
        self._adjust = np.append(0, 1 + np.flatnonzero((unit < 0) & (scale > 0)))
        self._scale = np.append(0.0, scale)
        self._own = np.flatnonzero(self.all.unit >= 0)
        self._bases: dict[frozenset[int], list[Basis]] = {}
        self._overlaps: dict[int, dict[int, Floats]] = {}
        self._tests: dict[frozenset[int], RankTest] = {}

    def within(self, units: Indices, y: Floats) -> "Candidates":
        """Only these units, for another trait."""
        other = copy.copy(self)
        other.data, other._own = replace(self.data, y=y), self.variables(units)
        other._bases, other._tests, other._overlaps = {}, {}, {}
        return other

    def _everything(self) -> Iterator[Probes]:
        """A stretch at a time, so that a million markers' statistics are never all in memory."""
        columns = self.data.columns
        for own in np.array_split(self._own, 1 + len(self._own) // _STRETCH):
            own = np.append(0, own)
            stretch = columns.subset(own) if isinstance(columns, View) else columns[own]
            yield Probes(stretch, self.all.unit[own], self.all.reach[own])

    def evidence(self, signals: frozenset[int], pool: Probes | None = None) -> Iterator[Evidence]:
        """Of a pool, or of everything. A column's product with a signal is taken only once."""
        test, fitted = self.given(signals), np.append(self._adjust[1:], self.variables(signals))
        for key, probes in enumerate([pool] if pool else self._everything()):
            kept = pool.overlaps if pool else self._overlaps.setdefault(key, {})
            evidence = Evidence.of(test, probes, len(self.names), [*map(kept.get, fitted)])
            for variable, overlap in zip(fitted, evidence.statistics.overlap.T, strict=True):
                if variable not in kept:
                    kept[variable] = overlap.copy()
            yield evidence

    def variables(self, units: Iterable[int]) -> Indices:
        found = self._own[np.isin(self.all.unit[self._own], list(units))]
        return found[self._scale[found] > 0]

    def probes(self, units: Indices) -> Probes:
        """In memory, and with a probe for the reference level of each category."""
        variables = self.variables(units)
        columns, unit = self.data.columns[variables], self.all.unit[variables]
        several = np.flatnonzero(np.bincount(unit) > 1)
        rest = [self._scale[variables[unit == u]] @ columns[unit == u] for u in several]
        spreads = [np.sqrt(np.average(x**2, weights=self.data.weights)) for x in rest]
        rest = [x / s if s > 1e-9 else 0 * x for x, s in zip(rest, spreads, strict=True)]
        reach = np.append(self.all.reach[variables], [np.abs(x).max() for x in rest])
        return Probes(
            np.vstack([columns, *rest]) if rest else columns, np.append(unit, several), reach
        )

    def given(self, signals: Iterable[int]) -> RankTest:
        """The test given the adjustments and these units, in that order of columns."""
        if (key := frozenset(signals)) not in self._tests:
            if len(self._tests) * self.data.n * len(key) > 2e7:
                self._tests.clear()
            self._tests[key] = self._fit(key, self.data.y)
        return self._tests[key]

    def unrounded(self, signals: list[int]) -> tuple[RankTest, Floats]:
        """The fit on these units of the trait with its ties spread out, and that trait."""
        columns = self.data.columns[
            np.concatenate([self._adjust, *map(self.variables, zip(signals))])
        ]
        y = effects.unrounded(self.data.y, columns)
        return self._fit(frozenset(signals), y), y

    def _fit(self, units: frozenset[int], y: Floats) -> RankTest:
        """Start from the nearest set so far, with an infinite price on what must leave it."""
        nearest = min(self._bases, key=lambda known: len(known ^ units), default=units)
        variables, both = (
            np.append(self._adjust, self.variables(u)) for u in (units, units | nearest)
        )
        both.sort()
        data, prices = (
            replace(self.data.keep(both), y=y),
            np.where(np.isin(both, variables), 0.0, np.inf),
        )
        starts = [
            Basis(np.searchsorted(both, b.variables), b.rows) for b in self._bases.get(nearest, [])
        ]
        fits = [
            ReducedSolver(data, *level).solve(prices) for level in zip_longest(self.taus, starts)
        ]
        self._bases[units] = [Basis(both[fit.start.variables], fit.start.rows) for fit in fits]
        residual = np.array([fit.residual for fit in fits])
        return RankTest(
            self.rows, self.taus, data.columns[np.searchsorted(both, variables)], residual
        )
