"""How a model does on rows that it has not seen, and the shifts that make its quantiles hold."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hetqr_r._penalised.inputs import Sample
from hetqr_r._penalised.loss import check_loss
from hetqr_r._types import Floats


@dataclass(frozen=True)
class Accuracy:
    """On held-out rows; each list has a value for each level."""

    rows: int
    loss: list[float]
    below: list[float]  # the share of y below the fitted quantile
    null_loss: list[float]  # likewise, with no covariates
    null_below: list[float]


@dataclass(frozen=True)
class HeldOut:
    taus: Floats
    residual: Floats  # levels × rows
    null_residual: Floats
    weights: Floats
    rows: int  # A row that is held out many times is still one.

    @classmethod
    def from_residuals(
        cls, taus: Floats, whole: Sample, tests: Sequence[Sample], residual: Floats
    ) -> "HeldOut":
        """`residual` is that of each test set in turn, from a fit of the other rows of `whole`."""
        null = []
        for test in tests:
            rest = (
                whole.subset(whole.rows[~np.isin(whole.rows, test.rows)])
                if test.all_y is whole.all_y
                else whole
            )
            null.append(test.y - _quantile(rest.y, rest.weights, taus)[:, None])
        weights, rows = (
            np.concatenate(parts)
            for parts in zip(*((t.weights, t.origins) for t in tests), strict=True)
        )
        return cls(
            taus, residual, np.hstack(null), weights, int(np.count_nonzero(np.bincount(rows)))
        )

    def accuracy(self) -> Accuracy:
        def means(values: Floats) -> list[float]:
            return [*map(float, np.average(values, axis=1, weights=self.weights))]

        parts = [
            means(values)
            for r in (self.residual, self.null_residual)
            for values in (check_loss(r, self.taus), 0.5 - np.sign(r) / 2)
        ]
        return Accuracy(self.rows, *parts)


def shifts(taus: Floats, residual: Floats, weights: Floats, n: int) -> Floats | None:
    """Each level's quantile of its residuals, at the conformal rank among n rows, rounded outward.

    None if some level is too extreme for so few rows.
    """
    ranks = np.where(taus < 0.5, np.floor((n + 1) * taus + 1e-9), np.ceil((n + 1) * taus - 1e-9))
    if ranks.min() < 1 or ranks.max() > n:
        return None
    return np.array(
        [_quantile(r, weights, (k - 0.5) / n) for r, k in zip(residual, ranks, strict=True)]
    )


def _quantile(values: Floats, weights: Floats, levels: Floats) -> Floats:
    return np.asarray(np.quantile(values, levels, weights=weights, method="inverted_cdf"))
