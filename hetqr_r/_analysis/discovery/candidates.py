"""The covariates as units that are tested, and the fit of the trait on any set of them."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from hetqr_r._analysis.discovery import bayes
from hetqr_r._analysis.discovery.evidence import Evidence, Probes
from hetqr_r._data.encoding import Encoding, Name, whole_name
from hetqr_r._lp.levels import LevelsSolver
from hetqr_r._lp.problem import Regression
from hetqr_r._lp.vertex import Basis
from hetqr_r._method.inputs import Sample
from hetqr_r._method.standardising import Standardised, View
from hetqr_r._qr import screening
from hetqr_r._qr.fit import Refit
from hetqr_r._qr.rows import Rows
from hetqr_r._qr.screening import RankTest
from hetqr_r._types import Floats, Indices, Mask

_STRETCH = 2**17


def units_of(encoding: Encoding, adjust: Mask) -> tuple[list[Name], Indices]:
    """The units' names, and each term's unit, or −1. A category or a spline is one unit."""
    if encoding.formula is not None:
        names: list[Name] = [whole_name(str(term)) for term in encoding.terms]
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


@dataclass(eq=False)
class Candidates:
    """Variable 0 of `data` is the intercept, and variable j + 1 is term j. Any curves follow."""

    data: Regression
    rows: Rows
    names: list[Name]
    all: Probes
    scale: Floats  # of each variable
    own: Indices  # the variables that are candidates
    curves: Floats  # further columns to adjust for
    taus: Floats
    contrasts: Floats
    overlaps: dict[int, dict[int, Floats]] = field(default_factory=dict)  # by stretch and variable

    def __post_init__(self) -> None:
        self.adjustments = np.flatnonzero((self.all.unit < 0) & (self.scale > 0))
        self._bases: dict[frozenset[int], list[Basis]] = {}
        self._tests: dict[frozenset[int], RankTest] = {}

    @classmethod
    def of(
        cls,
        terms: Standardised,
        y: Floats,
        rows: Rows,
        taus: Floats,
        names: list[Name],
        unit: Indices,
    ) -> "Candidates":
        probes = Probes(terms.columns, np.append(-1, unit), np.append(0.0, terms.reach))
        data, scale = Regression(terms.columns, y, rows.weights), np.append(0.0, terms.scale)
        own, curves = 1 + np.flatnonzero(unit >= 0), np.empty((0, len(y)))
        return cls(data, rows, names, probes, scale, own, curves, taus, screening.contrasts(taus))

    def within(self, units: Indices, y: Floats) -> "Candidates":
        """Only these units, for another trait."""
        return replace(self, data=replace(self.data, y=y), own=self.variables(units), overlaps={})

    def at(self, levels: Floats) -> "Candidates":
        """With the scores of the Bayes factors."""
        return replace(self, taus=levels, contrasts=bayes.weights(levels))

    def _everything(self) -> Iterator[Probes]:
        """A stretch at a time, so that a million markers' statistics are never all in memory."""
        columns = self.data.columns
        for own in np.array_split(self.own, 1 + len(self.own) // _STRETCH):
            own = np.append(0, own)
            stretch = (
                columns.subset(own) if isinstance(columns, View) else self.data.keep(own).columns
            )
            yield Probes(stretch, self.all.unit[own], self.all.reach[own])

    def evidence(self, signals: frozenset[int], pool: Probes | None = None) -> Iterator[Evidence]:
        """Of a pool, or of everything. A column's product with a signal is taken only once."""
        test, fitted = self.given(signals), self._fitted(signals)[1:]
        for key, probes in enumerate([pool] if pool else self._everything()):
            kept = pool.overlaps if pool else self.overlaps.setdefault(key, {})
            evidence = Evidence.of(test, probes, len(self.names), [*map(kept.get, fitted)])
            for variable, overlap in zip(fitted, evidence.statistics.overlap.T, strict=True):
                if variable not in kept:
                    kept[variable] = overlap.copy()
            yield evidence

    def wholes(self, signals: frozenset[int]) -> Iterator[Evidence]:
        """Of everything, and then afresh of the units that have several columns."""
        yield from self.evidence(signals)
        several = np.flatnonzero(np.bincount(self.all.unit[self.own]) > 1)
        if len(several):
            yield from self.evidence(signals, self.probes(several))

    def log_bf(
        self, signals: frozenset[int], note: Callable[[Evidence], None] = lambda evidence: None
    ) -> Floats:
        """Of every unit, given the signals."""
        log_bf = np.full(len(self.names), np.nan)
        for evidence in self.wholes(signals):
            note(evidence)
            log_bf = np.where(np.isnan(own := evidence.log_bf()), log_bf, own)
        return log_bf

    def variables(self, units: Iterable[int]) -> Indices:
        found = self.own[np.isin(self.all.unit[self.own], list(units))]
        return found[self.scale[found] > 0]

    def probes(self, units: Indices) -> Probes:
        """In memory, and with a probe for the reference level of each category."""
        variables = self.variables(units)
        columns, unit = self.data.columns[variables], self.all.unit[variables]
        several = np.flatnonzero(np.bincount(unit) > 1)
        rest = [self.scale[variables[unit == u]] @ columns[unit == u] for u in several]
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
            self._tests[key] = self._fit(key)
        return self._tests[key]

    def columns(self, units: Iterable[int]) -> Floats:
        """The intercept, the adjustments, their curves, and these units' columns."""
        return self._columns(self._fitted(units))

    def refit(self, columns: Floats, y: Floats) -> Refit:
        """Of any trait on any columns, of which the first is the intercept."""
        order = self.rows.in_order(y, columns)  # With ties, it could choose among equal fits.
        rows = self.rows.reordered(order)
        sample = Sample.of(columns[1:, order].T, y[order], rows.copies * rows.lever)
        sample = replace(sample, sampling=rows.groups is not None or bool((rows.lever != 1).any()))
        return Refit(sample, np.arange(len(columns) - 1), rows)

    def _fitted(self, units: Iterable[int]) -> Indices:
        curves = len(self.scale) + np.arange(len(self.curves))
        return np.concatenate([[0], self.adjustments, curves, self.variables(units)])

    def _columns(self, variables: Indices) -> Floats:
        columns, curved = np.empty((len(variables), self.data.n)), variables >= len(self.scale)
        columns[~curved] = self.data.columns[variables[~curved]]
        columns[curved] = self.curves[variables[curved] - len(self.scale)]
        return columns

    def _fit(self, units: frozenset[int]) -> RankTest:
        """Start from the nearest set so far, with an infinite price on what must leave it."""
        nearest = min(self._bases, key=lambda known: len(known ^ units), default=units)
        variables, both = self._fitted(units), np.sort(self._fitted(units | nearest))
        columns = self._columns(both)
        starts = [
            Basis(np.searchsorted(both, b.variables), b.rows) for b in self._bases.get(nearest, [])
        ]
        prices = np.where(np.isin(both, variables), 0.0, np.inf)
        solver = LevelsSolver(replace(self.data, columns=columns), self.taus, starts)
        residual = solver.solve(np.tile(prices, (len(self.taus), 1))).residual
        self._bases[units] = [Basis(both[b.variables], b.rows) for b in solver.starts() or ()]
        fitted = columns[np.searchsorted(both, variables)]
        return RankTest(self.rows, self.taus, fitted, residual, self.contrasts)
