"""The ten designs of Tables 1–5, read as docs/paper.md explains."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from hetqr_r._errors import InputError
from hetqr_r._types import Floats

TAUS = (0.25, 0.5, 0.75)
PANELS = {1: ("p6", "p100"), 2: ("ar", "cs"), 3: ("ar", "cs"), 4: ("ar", "cs"), 5: ("ar", "cs")}

_ROWS = {"training": 500, "validation": 5_000, "test": 50_000}
_BLOCK, _RHO = 5, 0.5
_BREAKS = (0.3, 0.7)
_ERRORS = {3: stats.t(3), 4: stats.expon}  # by table; the others' are normal
# The first eight slopes for τ in (0, 0.3], (0.3, 0.7] and (0.7, 1).
_SLOPES = (
    (0.5, 0, 0, 0, 0, 0.6, 0, 0),
    (0.5, 0, 0, 0, 0, 0.6, 0, 0.7),
    (0.6, 0, 0, 0, 0, 0.7, 0, 0.7),
)
_WIDE_SLOPES = (
    (0.6, 0, 0, 0, 0, 0.6, 0, 0),
    (0.6, 0, 0.8, 0, 0, 0.7, 0, 0.8),
    (0.8, 0, 0.8, 0, 0, 0.8, 0, 1.0),
)

Data = tuple[pd.DataFrame, pd.Series]


@dataclass(frozen=True)
class Design:
    """One panel of one table. Get one from `design`."""

    table: int
    panel: str
    as_written: bool = False

    def __post_init__(self) -> None:
        if self.table not in PANELS:
            raise InputError(f"table must be 1, 2, 3, 4 or 5, not {self.table!r}.")
        if self.panel not in PANELS[self.table]:
            first, second = PANELS[self.table]
            raise InputError(
                f"Table {self.table} has the panels {first!r} and {second!r}, not {self.panel!r}."
            )

    @property
    def p(self) -> int:
        return 600 if self.table == 5 else 6 if self.panel == "p6" else 100

    @property
    def coef(self) -> pd.DataFrame:
        """The true slopes, shaped like an estimator's `coef_`."""
        leading = self._leading_slopes(np.array(TAUS)).T
        slopes = np.pad(leading, ((0, self.p - len(leading)), (0, 0)))
        return pd.DataFrame(slopes, pd.Index(self._names, name="term"), pd.Index(TAUS, name="tau"))

    @property
    def intercept(self) -> pd.Series:
        return pd.Series(
            self._intercepts(np.array(TAUS)), pd.Index(TAUS, name="tau"), name="intercept"
        )

    def sample(self, n: int = 500, random_state: Any = None) -> Data:
        """Draw n rows, as (X, y). Each y is its row's quantile at a uniform level."""
        rng = np.random.default_rng(random_state)
        z = self._covariates(n, rng)
        level = rng.uniform(size=n)
        slopes = self._leading_slopes(level)
        y = self._intercepts(level) + (z[:, : slopes.shape[1]] * slopes).sum(axis=1)
        return pd.DataFrame(z, columns=self._names, copy=False), pd.Series(y, name="Y")

    def replicate(self, number: int, seed: int = 0) -> tuple[Data, Data, Data]:
        """The training, validation and test sets that `reproduce` uses: n = 500, 10n and 100n."""
        key = [seed, self.table, PANELS[self.table].index(self.panel), number]
        training, validation, test = (
            self.sample(rows, [*key, part]) for part, rows in enumerate(_ROWS.values(), start=1)
        )
        return training, validation, test

    @property
    def _names(self) -> list[str]:
        return [f"Z{j + 1}" for j in range(self.p)]

    def _covariates(self, n: int, rng: np.random.Generator) -> Floats:
        if self.table == 1:
            return rng.uniform(size=(self.p, n)).T
        lag = np.abs(np.subtract.outer(np.arange(_BLOCK), np.arange(_BLOCK)))
        correlation = _RHO ** (lag if self.panel == "ar" else np.minimum(lag, 1))
        root = np.linalg.cholesky(correlation)
        z, normals = np.empty((self.p, n)), np.empty((_BLOCK, n))
        for block in np.split(z, self.p // _BLOCK):  # One at a time stays in the cache.
            np.matmul(root, rng.standard_normal(out=normals), out=block)
            if self.as_written:
                block += 1
            np.abs(block, out=block)
        return z.T

    def _leading_slopes(self, levels: Floats) -> Floats:
        if self.table == 1:
            slopes = np.tile([1.0, 1, 0, 0, 0, 2], (len(levels), 1))
            slopes[:, 5] += 2 * stats.norm.ppf(levels)
            return slopes
        return np.array(_WIDE_SLOPES if self.table == 5 else _SLOPES)[
            np.searchsorted(_BREAKS, levels)
        ]

    def _intercepts(self, levels: Floats) -> Floats:
        if self.table == 1:
            return np.ones(len(levels))
        errors = _ERRORS.get(self.table, stats.norm)
        return np.asarray(1 + errors.ppf(levels))


def design(table: int, panel: str | None = None, *, as_written: bool = False) -> Design:
    """A simulation design of the paper.

    Table 1 has the panels "p6" and "p100"; Tables 2–5 have "ar" and "cs". The default is
    the first. `as_written` gives the blocks' normals mean 1, as the paper's text does,
    instead of the mean 0 that gives its tables.
    """
    return Design(table, panel or PANELS.get(table, ("",))[0], as_written)
