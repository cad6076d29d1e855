"""One training set, standardised from its own rows alone, and the way back to the user's units."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from hetqr_r._lp.problem import Regression, uniform
from hetqr_r._method.inputs import Sample, Settings
from hetqr_r._types import Floats, Indices, Mask

_BLOCK = 2**18  # cells standardised at a time, so that temporaries stay in the cache


@dataclass(frozen=True)
class Coefficients:
    """A fit in the user's units, holding only the covariates that it uses."""

    intercept: Floats
    support: Indices
    slopes: Floats  # levels × support
    fill: Floats  # the training means, which stand in for missing values

    def predict(self, sample: Sample) -> Floats:
        x = sample.x(self.support)
        if np.isnan(x).any():
            x = np.where(np.isnan(x), self.fill[:, None], x)
        return self.intercept[:, None] + self.slopes @ x

    def dense(self, p: int) -> Floats:
        slopes = np.zeros((len(self.intercept), p))
        slopes[:, self.support] = self.slopes
        return slopes


@dataclass(frozen=True)
class Design:
    """Variable 0 is the intercept, and variable k + 1 is covariate `kept[k]`."""

    data: Regression
    kept: Indices
    constant: Indices
    twins: dict[int, int]  # a covariate left out → the one that it repeats
    opposite: list[int]  # those of them that repeat it with the other sign
    centre: Floats  # of every covariate, as is `scale`
    scale: Floats
    y_centre: float
    y_scale: float
    loss_unit: float  # one unit of loss on `data`, in the user's units
    count: float
    free: Mask  # the unpenalised variables
    unit: Floats  # the weight on each variable's coefficient that ω = 1 stands for

    def coefficients(self, coef: Floats) -> Coefficients:
        used = np.flatnonzero(coef[:, 1:].any(axis=0))
        support = self.kept[used]
        slopes = coef[:, used + 1] * (self.y_scale / self.scale[support])
        intercept = self.y_centre + self.y_scale * coef[:, 0] - slopes @ self.centre[support]
        return Coefficients(intercept, support, slopes, self.centre[support])

    def standardised(self, slopes: Floats) -> Floats:
        """Slopes in the user's units as coefficients of the variables, with zero intercepts."""
        scaled = slopes[:, self.kept] * (self.scale[self.kept] / self.y_scale)
        return np.pad(scaled, ((0, 0), (1, 0)))

    def collinear(self, among: Mask | None = None) -> Indices:
        """Covariates that are linear combinations of the others `among` the variables."""
        variables = np.arange(len(self.free)) if among is None else np.flatnonzero(among)
        columns = self.data.keep(variables).columns[1:]
        return self.kept[variables[1:][dependent_rows(columns)] - 1]


def dependent_rows(vectors: Floats) -> Indices:
    """Rows that can go without lowering the rank. They should be of like size."""
    if not len(vectors):
        return np.empty(0, dtype=np.intp)
    gram = vectors @ vectors.T
    # Shrinking later rows a little makes the pivoting keep the first of equals.
    preference = 1 - 1e-7 * np.arange(len(gram)) / len(gram)
    gram *= np.outer(preference, preference)
    _, order, rank, _ = lapack.dpstrf(gram, tol=1e-10 * gram.diagonal().max())
    return np.sort(order[rank:] - 1).astype(np.intp)


def prepare(sample: Sample, settings: Settings) -> Design:
    weights = sample.weights / sample.weights.mean()
    columns, centre, scale, _ = standardise(sample, weights)
    twins = _twins(columns[1:], scale, settings)
    opposite = [j for j, first in sorted(twins.items()) if columns[j + 1] @ columns[first + 1] < 0]
    keep = scale > 0
    keep[list(twins)] = False
    kept = np.flatnonzero(keep)
    if not keep.all():
        columns = columns[np.append(0, kept + 1)]

    y_centre, y_scale = location_and_spread(sample.y)
    unit = np.full(len(kept), y_scale) if settings.standardize else y_scale / scale[kept]
    return Design(
        data=Regression(columns, (sample.y - y_centre) / y_scale, weights),
        kept=kept,
        constant=np.flatnonzero(scale == 0),
        twins=twins,
        opposite=opposite,
        centre=centre,
        scale=scale,
        y_centre=y_centre,
        y_scale=y_scale,
        loss_unit=y_scale * float(sample.weights.mean()),
        count=sample.count,
        free=np.append(True, settings.unpenalized[kept]),
        unit=np.append(1.0, unit),
    )


class Standardised(NamedTuple):
    columns: Floats  # the intercept, then the covariates; a constant one is zero, with scale zero
    centre: Floats
    scale: Floats
    reach: Floats  # each covariate's largest standardised size


def standardise(sample: Sample, weights: Floats) -> Standardised:
    n, p = len(weights), sample.all_x.shape[1]
    columns, (centre, scale, reach) = np.ones((p + 1, n)), np.empty((3, p))
    share = weights / n
    step = max(1, _BLOCK // n)
    for first in range(0, p, step):
        part = slice(first, first + step)
        block = columns[1:][part]
        block[:] = sample.all_x.T[part][:, sample.rows]
        _fill_gaps(block, share)
        # Squares of very large or very small numbers would overflow or vanish.
        size = np.maximum(np.abs(block).max(axis=1), np.finfo(float).tiny)
        block /= size[:, None]
        mean = block @ share
        block -= mean[:, None]
        deviation = np.sqrt(np.square(block) @ share)
        low, high = block.min(axis=1), block.max(axis=1)
        deviation[high - low < 1e-14] = 0.0
        divisor = np.where(deviation > 0, deviation, np.inf)
        block /= divisor[:, None]
        reach[part] = np.maximum(high, -low) / divisor
        centre[part], scale[part] = mean * size, deviation * size
    return Standardised(columns, centre, scale, reach)


def _fill_gaps(block: Floats, share: Floats) -> None:
    """Replace missing values by their column's mean in these rows."""
    for index in np.flatnonzero(np.isnan(block @ share)):
        column = block[index]
        known = ~np.isnan(column)
        column[~known] = np.average(column[known], weights=share[known]) if known.any() else 0.0


def location_and_spread(y: Floats) -> tuple[float, float]:
    """The median and a spread that neither outliers nor a mass of ties can upset."""
    centre = float(np.median(y))
    distance = np.abs(y - centre)
    apart = distance[distance > 1e-12 * abs(centre)]
    return centre, float(np.median(apart)) if len(apart) else 1.0


def _twins(columns: Floats, scale: Floats, settings: Settings) -> dict[int, int]:
    """Columns that repeat another up to sign, shift and scale, at no lower a penalty."""
    signature = np.abs(columns @ (uniform(columns.shape[1], stream=5) - 0.5))
    order = np.flatnonzero(scale)[np.argsort(signature[scale > 0], kind="stable")]
    alike = np.diff(signature[order]) < 1e-9
    if not alike.any():
        return {}

    # What a unit of standardised effect costs through each column, at each level.
    price = np.ones((1, len(scale))) if settings.omega is None else settings.omega.copy()
    if settings.omega is not None or not settings.standardize:
        price[:, order] /= scale[order]
    price[:, settings.unpenalized] = 0.0

    twins = {}
    for group in np.split(order, np.flatnonzero(~alike) + 1):
        if len(group) == 1:
            continue
        members = np.sort(group)
        total = price[:, members].sum(axis=0)
        first = members[np.argmax(total <= total.min() * (1 + 1e-9))]
        for other in members[members != first]:
            sign = np.sign(columns[first] @ columns[other])
            same = np.abs(columns[first] - sign * columns[other]).max() < 1e-10
            if same and (price[:, other] * (1 + 1e-9) >= price[:, first]).all():
                twins[int(other)] = int(first)
    return twins
