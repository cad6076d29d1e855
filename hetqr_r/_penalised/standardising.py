"""Covariates of mean 0 and variance 1 on some rows: an array, or a view that copies nothing."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hetqr_r._lp.problem import Columns
from hetqr_r._penalised.inputs import Matrix, Sample, columns_of
from hetqr_r._runtime import memory
from hetqr_r._types import Floats, Indices

_BLOCK = 2**16  # cells standardised at a time, so that temporaries stay in the cache
_WIDE_CELLS, _WIDE_COLUMNS, _TALL_CELLS = 4e6, 2000, 2e7  # Beyond these, a copy is not worth it.


class Standardised(NamedTuple):
    columns: Columns  # the intercept, then the covariates; a constant one is zero, with scale zero
    centre: Floats
    scale: Floats
    reach: Floats  # each covariate's largest standardised size


@dataclass(frozen=True)
class View:
    """Standardises as it goes, so a fold is a list of rows. A gap counts as its column's mean."""

    x: Matrix
    rows: Indices
    covariates: Indices  # those of `x` that follow the intercept
    centre: Floats
    inverse_scale: Floats

    def __len__(self) -> int:
        return len(self.covariates) + 1

    def __getitem__(self, variables: Indices) -> Floats:
        memory.require(
            16.0 * len(variables) * len(self.rows),
            f"Unpacking {len(variables):,} columns",
            "Use fewer covariates, or HetQR or QRLasso with solver='auto'.",
        )
        covariates = self.covariates[variables - 1]
        block = columns_of(self.x, covariates, self.rows)
        block -= self.centre[covariates, None]
        block *= self.inverse_scale[covariates, None]
        if not isinstance(self.x, np.ndarray):  # A dense matrix with gaps gets no view.
            block[np.isnan(block)] = 0.0
        block[variables == 0] = 1.0
        return block

    def __matmul__(self, vectors: Floats) -> Floats:
        padded = np.zeros((self.x.shape[0], vectors.size // len(vectors)))
        padded[self.rows] = vectors.reshape(len(vectors), -1)
        total = np.ones(len(padded)) @ padded
        covariates = self.covariates
        if isinstance(self.x, np.ndarray):
            products = (np.asarray(self.x).T @ padded)[covariates]
        else:
            products = self.x.products(covariates, padded, self.centre[covariates])
        products -= np.outer(self.centre[covariates], total)
        products *= self.inverse_scale[covariates, None]
        return np.vstack([total, products]).reshape(-1, *vectors.shape[1:])

    def on_rows(self, rows: Indices) -> Floats:
        """All the variables in some rows, which ascend."""
        return replace(self, rows=self.rows[rows])[np.arange(len(self))]

    def subset(self, variables: Indices) -> "View":
        return replace(self, covariates=self.covariates[variables[1:] - 1])


def standardise(sample: Sample, weights: Floats) -> Standardised:
    x, rows = sample.all_x, sample.rows
    n, p = len(rows), x.shape[1]
    large = n * p > (_WIDE_CELLS if p > _WIDE_COLUMNS else _TALL_CELLS)
    if not isinstance(x, np.ndarray) and n * p > _WIDE_CELLS:
        share = np.zeros(x.shape[0])
        share[rows] = weights / n
        first = _moments(replace(sample, all_x=x.dense), weights / n, None)
        centre, scale, reach = map(np.append, first, x.packed_moments(share))
    else:
        columns = None if large and np.isfinite(np.asarray(x).sum()) else np.ones((p + 1, n))
        centre, scale, reach = _moments(sample, weights / n, columns)
        # A view subtracts means from products, which would cost such columns their digits.
        if columns is None and (np.abs(centre) > 1e4 * scale)[scale > 0].any():
            columns = np.ones((p + 1, n))
            _moments(sample, weights / n, columns)
        if columns is not None:
            return Standardised(columns, centre, scale, reach)
    inverse = 1 / np.where(scale > 0, scale, np.inf)
    return Standardised(View(x, rows, np.arange(p), centre, inverse), centre, scale, reach)


def _moments(
    sample: Sample, share: Floats, columns: Floats | None
) -> tuple[Floats, Floats, Floats]:
    """Each covariate's centre, scale and reach. Any `columns` are filled in below the first."""
    p = sample.all_x.shape[1]
    centre, scale, reach = np.empty((3, p))
    step = max(1, _BLOCK // len(share))
    for first in range(0, p, step):
        part = np.arange(first, min(first + step, p))
        block = sample.x(part)
        _fill_gaps(block, share)
        # Squares of very large or very small numbers would overflow or vanish.
        low, high = block.min(axis=1), block.max(axis=1)
        size = np.maximum(np.maximum(high, -low), np.finfo(float).tiny)
        block /= size[:, None]
        mean = block @ share
        block -= mean[:, None]
        deviation = np.where(
            high / size - low / size < 1e-14, 0.0, np.sqrt(np.square(block) @ share)
        )
        divisor = np.where(deviation > 0, deviation, np.inf)
        centre[part], scale[part] = mean * size, deviation * size
        reach[part] = np.maximum(high / size - mean, mean - low / size) / divisor
        if columns is not None:
            columns[part + 1] = block / divisor[:, None]
    return centre, scale, reach


def _fill_gaps(block: Floats, share: Floats) -> None:
    """Replace missing values by their column's mean in these rows."""
    for index in np.flatnonzero(np.isnan(block @ share)):
        column = block[index]
        known = ~np.isnan(column)
        column[~known] = np.average(column[known], weights=share[known]) if known.any() else 0.0
