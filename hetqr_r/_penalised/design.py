"""One training set, standardised from its own rows alone, and the way back to the user's units."""

from dataclasses import dataclass, replace

import numpy as np

from hetqr_r._lp.problem import Columns, Regression, uniform
from hetqr_r._lp.remembering import Lazy, Repeating, gram
from hetqr_r._penalised.bases import CurveBasis, canonical
from hetqr_r._penalised.inputs import Sample, Settings, narrowed
from hetqr_r._penalised.projection import dependent, orthonormal_basis, variance_left
from hetqr_r._penalised.standardising import View, standardise
from hetqr_r._types import Floats, Indices, Mask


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
class TrainingSet:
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
    exact: int  # the observations whose y is known
    observations: int
    free: Mask  # the unpenalised variables
    unit: Floats  # the weight on each variable's coefficient that ω = 1 stands for
    curves: tuple[CurveBasis, ...] = ()

    def coefficients(self, coef: Floats) -> Coefficients:
        coef = coef.copy() if self.curves else coef
        for curve in self.curves:
            coef[:, curve.variables] = coef[:, curve.variables] @ curve.to_own
        used = np.flatnonzero(coef[:, 1:].any(axis=0))
        support = self.kept[used]
        slopes = coef[:, used + 1] * (self.y_scale / self.scale[support])
        intercept = self.y_centre + self.y_scale * coef[:, 0] - slopes @ self.centre[support]
        return Coefficients(intercept, support, slopes, self.centre[support])

    def standardised(self, slopes: Floats) -> Floats:
        """Slopes in the user's units as coefficients of the variables, with zero intercepts."""
        scaled = slopes[:, self.kept] * (self.scale[self.kept] / self.y_scale)
        return np.pad(scaled, ((0, 0), (1, 0)))

    def absorbed(self) -> Indices:
        """Penalised covariates that the unpenalised ones determine."""
        if self.free.sum() < 2:
            return self.kept[:0]
        root = np.sqrt(self.data.weights / self.data.n)
        basis = orthonormal_basis(self.data.columns[np.flatnonzero(self.free)] * root)
        left = variance_left(self.data.columns @ (basis * root).T)
        return self.kept[((left < 1e-9) & ~self.free)[1:]]

    def collinear(self, among: Mask | None = None) -> Indices:
        """Covariates that are linear combinations of the others `among` the variables."""
        variables = np.arange(len(self.free)) if among is None else np.flatnonzero(among)
        products = gram(self.data.keep(variables).columns, self.data.n)[1:, 1:]
        return self.kept[variables[1:][dependent(products)] - 1]


def prepare(sample: Sample, settings: Settings) -> TrainingSet:
    weights = sample.weights / sample.weights.mean()
    columns, centre, scale, _ = standardise(sample, weights)
    twins, opposite = _twins(columns, len(weights), scale, settings)
    keep = scale > 0
    keep[list(twins)] = False
    kept = np.flatnonzero(keep)
    if not keep.all():
        variables = np.append(0, kept + 1)
        columns = columns.subset(variables) if isinstance(columns, View) else columns[variables]

    y_centre, y_scale = location_and_spread(sample.y)
    unit = np.full(len(kept), y_scale) if settings.standardize else y_scale / scale[kept]
    curves = []
    for covariates in settings.curves:
        columns = columns if isinstance(columns, np.ndarray) else columns[np.arange(len(columns))]
        variables = 1 + np.flatnonzero(np.isin(kept, covariates))
        if len(variables) > 1 and (curve := canonical(columns, weights, variables)):
            columns[variables], unit[variables - 1] = curve.to_own @ columns[variables], y_scale
            curves.append(curve)
    return TrainingSet(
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
        exact=sample.exact,
        observations=sample.observations,
        free=np.append(True, settings.unpenalized[kept]),
        unit=np.append(1.0, unit),
        curves=tuple(curves),
    )


def completed(design: TrainingSet, sample: Sample) -> TrainingSet:
    """With the rows of its sample's completion in place of its own, standardised as those were."""
    copies, data = sample.completion, design.data
    if copies is None:
        return design
    source, columns = copies.source, data.columns
    data = Regression(
        Repeating(columns, source, data.n) if isinstance(columns, Lazy) else data.matrix[:, source],
        (copies.y - design.y_centre) / design.y_scale,
        data.weights[source],
    )
    if copies.shares is not None:
        data = replace(data, shares=copies.shares, copies=len(source) - design.data.n)
        return replace(design, data=data)
    mean_weight, each = data.weights.mean(), np.bincount(source).max()
    data = replace(data, weights=data.weights / mean_weight)
    return replace(design, data=data, loss_unit=design.loss_unit * mean_weight / each)


def location_and_spread(y: Floats) -> tuple[float, float]:
    """The median and a spread that neither outliers nor a mass of ties can upset."""
    centre = float(np.median(y))
    distance = np.abs(y - centre)
    apart = distance[distance > 1e-12 * abs(centre)]
    return centre, float(np.median(apart)) if len(apart) else 1.0


def _twins(
    columns: Columns, n: int, scale: Floats, settings: Settings
) -> tuple[dict[int, int], list[int]]:
    """Columns that repeat another but for units, at no lower a penalty, and which are opposite."""
    signature = np.abs(columns @ (uniform(n, stream=5) - 0.5))[1:]
    order = np.flatnonzero(scale)[np.argsort(signature[scale > 0], kind="stable")]
    alike = np.diff(signature[order]) < 1e-9
    if not alike.any():
        return {}, []

    # What a unit of standardised effect costs through each column, at each level.
    price = np.ones((1, len(scale))) if settings.omega is None else settings.omega.copy()
    if settings.omega is not None or not settings.standardize:
        price[:, order] /= scale[order]
    price[:, settings.unpenalized] = 0.0

    twins, opposite = {}, []
    edges = np.flatnonzero(np.diff(alike, prepend=False, append=False))
    for start, end in edges.reshape(-1, 2):
        members = np.sort(order[start : end + 1])
        values = dict(zip(members, columns[members + 1], strict=True))
        total = price[:, members].sum(axis=0)
        first = members[np.argmax(total <= total.min() * (1 + 1e-9))]
        for other in members[members != first]:
            sign = np.sign(values[first] @ values[other])
            same = np.abs(values[first] - sign * values[other]).max() < 1e-10
            if same and (price[:, other] * (1 + 1e-9) >= price[:, first]).all():
                twins[int(other)] = int(first)
                if sign < 0:
                    opposite.append(int(other))
    return twins, sorted(opposite)


def independent(sample: Sample, covariates: Indices) -> tuple[TrainingSet, Indices]:
    """Some covariates without a penalty, and those of its variables that the others do not span."""
    settings = Settings(np.empty(0), np.empty(0), np.ones(len(covariates), dtype=bool))
    design = prepare(narrowed(sample, covariates), settings)
    return design, np.flatnonzero(np.append(True, ~np.isin(design.kept, design.collinear())))
