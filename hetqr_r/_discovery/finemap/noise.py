"""The covariance of a response's noise, and the change of rows that turns it into ordinary noise.

Four things make rows unlike, and generalised least squares allows for each:

    a spread σ_i          the row is divided by it
    groups                rows of a group share a correlation ρ, and lose a part of their mean
    weights               the row is multiplied by √w, and all count for Kish's (1965) effective n
    relatives             products are taken through V⁻¹

The adjustments are then projected out, so a *whitened* column is free of them too.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from hetqr_r._discovery.finemap.candidates import Candidates
from hetqr_r._discovery.finemap.kinship import Relatives
from hetqr_r._discovery.finemap.trait import Trait
from hetqr_r._penalised.projection import orthonormal_basis, orthonormalising, residualise
from hetqr_r._types import Floats

_MOST_CORRELATED = 0.95
_ALPHA = 0.05  # for all the adjustments together


@dataclass(frozen=True, eq=False)
class Noise:
    trait: Trait
    spread: Floats | None = None  # of each row, relative to a typical one
    correlation: float = 0.0  # within a group
    relatives: Relatives | None = None

    @cached_property
    def sampling_weights(self) -> Floats:
        """The factor for one observation of each row."""
        rows = self.trait.rows
        return np.asarray(
            np.sqrt(rows.sampling_weights / np.mean(np.square(rows.sampling_weights)))
        )

    @cached_property
    def count(self) -> float:
        """How many independent observations of equal weight the rows are worth."""
        rows = self.trait.rows
        count = rows.count
        if rows.groups is not None:  # Past the limit, rows are more alike than is allowed for.
            apart = (1 - self.correlation) / (1 - min(self.correlation, _MOST_CORRELATED))
            count = rows.units + (count - rows.units) * apart
        return count / float(np.mean(np.square(rows.sampling_weights)))

    @property
    def df(self) -> float:
        return max(self.count * (1 - len(self.basis) / self.trait.rows.count), 2.0)

    @cached_property
    def leverage(self) -> Floats:
        """Of one observation of each row, in the fit on the adjustments."""
        return np.asarray(np.square(self.basis).sum(axis=0) / self.trait.rows.copies)

    @cached_property
    def room(self) -> Floats:
        """√(1 − leverage): how much the fit on the adjustments shrinks each residual."""
        return np.asarray(np.sqrt(np.maximum(1 - self.leverage, 0.05)))

    def whitened(self, columns: Floats) -> Floats:
        return residualise(self._scaled(columns), self.basis)

    def solved(self, whitened: Floats) -> Floats:
        """V⁻¹ times a whitened response, for each chromosome."""
        if self.relatives is None:
            return whitened[None]
        return residualise(self.relatives.solved(whitened), self.basis)

    def against_columns(self, whitened: Floats) -> Floats:
        """Vectors whose products with a column are those of these with the whitened column."""
        assert self.spread is None
        return self._decorrelated(whitened * self._root_weights)

    def fit_on_adjustments(self, response: Floats) -> Floats:
        turned = self.basis @ self._scaled(response[None])[0]
        return np.asarray(turned @ self._orthonormal[0] @ self.trait.adjustments)

    def clear_fit(self, response: Floats) -> Floats:
        """The fit on those adjustments that clearly act. Fifty slopes of noise would blur σ."""
        root = np.sqrt(self.trait.rows.weights)
        columns, left = self.trait.adjustments * root, response * root
        cutoff = -special.ndtri(_ALPHA / 2 / len(columns))
        best = 0  # The intercept is first.
        for _ in range(len(columns)):
            direction = columns[best] / np.linalg.norm(columns[best])
            columns = columns - np.outer(columns @ direction, direction)
            left = left - (left @ direction) * direction
            lengths = np.maximum(np.linalg.norm(columns, axis=1), 1e-3)
            z = np.abs(columns @ left) / lengths * np.sqrt(self.count / max(left @ left, 1e-300))
            best = int(np.argmax(z))
            if z[best] < cutoff:
                break
        return np.asarray(response - left / root)

    def information(self, candidates: Candidates) -> Floats:
        """Each whitened column's sum of squares, with the markers' mean ratio for relatives."""
        if self.correlation or self.spread is not None:
            parts = [np.square(self.whitened(x)).sum(axis=1) for _, x in candidates.blocks()]
            squares = np.concatenate(parts)
        else:
            squares = np.maximum(candidates.left, 0) * np.square(self._root_weights).sum()
        return squares if self.relatives is None else squares * self.relatives.ratio

    @cached_property
    def _root_weights(self) -> Floats:
        return np.asarray(self.sampling_weights * np.sqrt(self.trait.rows.copies))

    @property
    def basis(self) -> Floats:
        """Orthonormal rows that span the scaled adjustments."""
        return self._orthonormal[1]

    @cached_property
    def _orthonormal(self) -> tuple[Floats, Floats]:
        """What turns the scaled adjustments into orthonormal rows, and those rows."""
        columns = self._scaled(self.trait.adjustments)
        turn = orthonormalising(columns)
        return turn, turn @ columns

    def _scaled(self, columns: Floats) -> Floats:
        if self.spread is None:
            return self._decorrelated(columns) * self._root_weights
        if not self.correlation:
            return columns * (self._root_weights / self.spread)
        return self._decorrelated(columns / self.spread) * self._root_weights

    def _decorrelated(self, columns: Floats) -> Floats:
        """(x − θ·its group's mean) / √(1 − ρ), with 1 − θ = √((1 − ρ) / (1 − ρ + size·ρ))."""
        rows, rho = self.trait.rows, min(self.correlation, _MOST_CORRELATED)
        if rows.groups is None or not rho:
            return columns
        sizes = np.bincount(rows.groups)
        theta = 1 - np.sqrt((1 - rho) / (1 - rho + sizes * rho))
        taken = rows.group_sums(columns) * theta / sizes
        return np.asarray((columns - taken[:, rows.groups]) / np.sqrt(1 - rho))


def correlation_in_groups(score: Floats, trait: Trait) -> float:
    """The intraclass correlation, by the analysis of variance of what the adjustments leave."""
    rows = trait.rows
    if rows.groups is None or rows.units == rows.count:
        return 0.0
    basis = orthonormal_basis(trait.adjustments)
    left, sizes = residualise(score, basis), np.bincount(rows.groups)
    between = float(np.square(rows.group_sums(left[None])[0]) @ (1 / sizes))
    # The adjustments take their degrees of freedom from between the groups and from within them.
    taken = float((np.square(rows.group_sums(basis)) @ (1 / sizes)).sum())
    between_df, within_df = rows.units - taken, rows.count - rows.units - (len(basis) - taken)
    if between_df < 1 or within_df < 1 or not left.any():
        return 0.0
    within = max(float(left @ left) - between, 0.0) / within_df
    typical_size = (rows.count - sizes @ sizes / rows.count) / (rows.units - 1)
    shared = max(between / between_df - within, 0.0) / typical_size
    return float(shared / (shared + within))
