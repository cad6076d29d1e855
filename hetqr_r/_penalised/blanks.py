"""What the data cannot answer: whole levels, or at some level the rows of an arm or a category."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from hetqr_r._types import Floats, Indices, Mask

NOT_REACHED = "not reached"
_ROUNDING = 1e-6


class Relation(NamedTuple):
    """A row's quantile at `tau` is identified only if constant + Σ weight · covariate = 0."""

    tau: float
    constant: float
    covariates: list[int]
    weights: list[float]

    def fails(self, x: Floats) -> Mask:
        """For its covariates × some rows."""
        parts = x * np.array(self.weights)[:, None]
        size = abs(self.constant) + np.abs(parts).sum(axis=0)
        return np.asarray(np.abs(self.constant + parts.sum(axis=0)) > _ROUNDING * size)


@dataclass(frozen=True)
class Blanks:
    levels: list[float] = field(default_factory=list)  # that are not fitted
    relations: list[Relation] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.levels or self.relations)

    @property
    def covariates(self) -> Indices:
        return np.unique([j for one in self.relations for j in one.covariates]).astype(np.intp)

    def of_rows(self, x: Floats, taus: Floats) -> Mask:
        """Levels × rows. `x` has the `covariates`, by rows."""
        is_blank = np.isin(taus, self.levels)[:, None].repeat(x.shape[1], axis=1)
        for one in self.relations:
            is_blank[taus == one.tau] |= one.fails(x[self.covariates.searchsorted(one.covariates)])
        return is_blank

    def of_parameters(self, covariates: Indices, taus: Floats) -> Mask:
        """Levels × the intercept and some covariates' slopes."""
        is_blank = np.isin(taus, self.levels)[:, None].repeat(1 + len(covariates), axis=1)
        for one in self.relations:
            in_it = np.append(one.constant != 0, np.isin(covariates, one.covariates))
            is_blank[taus == one.tau] |= in_it
        return is_blank
