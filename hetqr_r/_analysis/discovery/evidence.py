"""What the rank scores of one fit say of some candidates: p-values, and Bayes factors."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from hetqr_r._analysis.discovery import bayes
from hetqr_r._lp.problem import Columns
from hetqr_r._qr import tails
from hetqr_r._qr.screening import RankTest, Statistics
from hetqr_r._types import Floats, Indices, Mask

# A smaller z, or a kind so far behind the best, adds too little for its exact tail to matter.
_FAR, _NEGLIGIBLE = 3.0, np.log(100)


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

    def contrasts(self, which: Indices, wanted: Mask | bool = True) -> Floats:
        """The exact log p of some probes, for each contrast."""
        left = np.maximum(self.statistics.left[which], 1e-300) * self.test.rows.copies.sum()
        spike = np.square(self.probes.reach[which]) / left
        z = np.where(wanted, self.statistics.z[which], 0.0)
        return self.test.log_p(self.probes.columns, which, z, spike)

    def log_p(self, units: Indices) -> Floats:
        """Each unit's probes and contrasts, combined by the Cauchy rule."""
        (which,) = np.isin(self.probes.unit, units).nonzero()
        order = np.argsort(units)
        places = order[np.searchsorted(units[order], self.probes.unit[which])]
        return tails.cauchy(self.contrasts(which), places, len(units))

    def by_kind(self) -> Floats:
        """Probes × kinds of effect: log BF, from the z that has the exact tail's p-value."""
        z, information = np.abs(self.statistics.z), self.statistics.information
        df = self.test.rows.copies.sum() - len(self.test.fitted) - self.test.rows.absorbed
        logs, rough = bayes.log_factors(np.nan_to_num(z), information, df), z > _FAR
        while (due := rough & (logs > logs.max(axis=1, keepdims=True) - _NEGLIGIBLE)).any():
            own = np.flatnonzero(due.any(axis=1))
            exact = np.sqrt(tails.chi_squared(self.contrasts(own, due[own])))
            logs[due] = bayes.log_factors(exact[due[own]], information[due], df)
            rough &= ~due
        return np.where(np.isnan(z).all(axis=1, keepdims=True), np.nan, logs)

    def log_bf(self) -> Floats:
        """Each unit's, as the mean over its probes and the kinds; NaN if it has none."""
        logs = bayes.log_mean(self.by_kind().T, bayes.KINDS)
        logs, unit = logs[known := ~np.isnan(logs)], self.probes.unit[known]
        top, count = np.full(self.units, np.nan), np.bincount(unit, minlength=self.units)
        np.fmax.at(top, unit, logs)
        total = np.bincount(unit, np.exp(logs - top[unit]), self.units)
        return np.asarray(top + np.log(np.maximum(total, 1) / np.maximum(count, 1)))
