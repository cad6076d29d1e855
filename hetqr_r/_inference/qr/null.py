"""The null distribution of the sums S = Σ x̃_i a_i, on which every rank test stands.

Here a_i holds row i's rank scores at several levels, and x̃ is a covariate less its fit on the
others. Rows of one group share a part of their scores' covariance, so that

    Cov(S) = within · Σ_rows x̃_i² + between · Σ_groups (Σ_i x̃_i)².
"""

from dataclasses import dataclass

import numpy as np

from hetqr_r._inference.qr import covariance
from hetqr_r._inference.qr.fit import Refit
from hetqr_r._inference.qr.reference import Reference
from hetqr_r._inference.qr.rows import Rows
from hetqr_r._types import Floats

# A score has two values, so the sum of a few lies on a lattice. Its tails are then too heavy for
# the normal law even at the median, where the excess kurtosis is −2.
_LEAST_KURTOSIS = 2.0
# If each group has its own intercept, this blanks the tests between groups, and not those within.
_NO_DF = 0.25


@dataclass(frozen=True)
class ScoreDistribution:
    """The methods take `x` as columns × rows, unexplained and not yet weighted."""

    rows: Rows
    scores: Floats  # levels × rows
    within: Floats  # levels × levels
    between: Floats
    row_df: float  # of these two as estimates
    group_df: float

    @classmethod
    def asymptotic(
        cls, rows: Rows, taus: Floats, columns: Floats, scores: Floats
    ) -> "ScoreDistribution":
        """As in `rq.test.rank`, unless there are ties or groups. A scan uses this one."""
        n, k = scores.shape[1], len(columns)
        whole = covariance.of_indicators(taus)
        on_fit = (scores > taus[:, None] - 1 + 1e-6) & (scores < taus[:, None] - 1e-6)
        if (on_fit @ rows.copies).max() > k:  # Ties leave the scores less variance.
            whole = (scores * rows.weights / n) @ scores.T / (1 - k / rows.count)
        if rows.groups is None or rows.units == n:
            return cls(rows, scores, whole, 0 * whole, np.inf, np.inf)
        sizes, sums = np.bincount(rows.groups), rows.group_sums(scores)
        shared = (sums @ sums.T - scores @ scores.T) / (sizes @ (sizes - 1))
        # Fitting takes up some of the variance between groups.
        shared *= len(sizes) / max(len(sizes) - k, len(sizes) / 2)
        return cls(rows, scores, _positive(whole - shared), _positive(shared), np.inf, np.inf)

    def each(self, x: Floats) -> Floats:
        """The covariance of each column's sums: columns × levels × levels."""
        x = x * self.rows.sampling_weights
        found = (np.square(x) @ self.rows.copies)[:, None, None] * self.within
        if self.rows.groups is not None:
            found += np.square(self.rows.group_sums(x)).sum(axis=1)[:, None, None] * self.between
        return np.asarray(found)

    def joint(self, x: Floats) -> Floats:
        """The covariance of all the columns' sums, column by column."""
        x = x * self.rows.sampling_weights
        found = np.kron((x * self.rows.copies) @ x.T, self.within)
        if self.rows.groups is not None:
            sums = self.rows.group_sums(x)
            found += np.kron(sums @ sums.T, self.between)
        return np.asarray(found, dtype=float)

    def reference(self, x: Floats, fitted: int = 0) -> Reference:
        """For Sᵀ Cov(S)⁻¹ S, once it is minimised over some `fitted` parameters.

        Its variance is 2·df + κ Σ h², where κ is the scores' excess kurtosis (Mardia 1970), and h
        is the share of Cov(S) that a row or a group holds. The denominator's df are
        Satterthwaite's (1946).
        """
        rows, x, levels = self.rows, x * self.rows.sampling_weights, len(self.scores)
        precision = np.linalg.inv(self.within + self.between)
        correlation = np.trace(precision @ self.between) / levels  # within a group
        by_group = x[:, :0] if rows.groups is None else rows.group_sums(x)
        gram = (1 - correlation) * (x * rows.copies) @ x.T + correlation * by_group @ by_group.T
        inverse = np.linalg.pinv(gram, hermitian=True)
        row_shares = (1 - correlation) * np.einsum("ji,ji->i", x, inverse @ x)
        group_leverage = np.einsum("jg,jg->g", by_group, inverse @ by_group)
        concentration = np.square(row_shares) @ rows.copies
        concentration += np.square(correlation * group_leverage).sum()

        noise = 1 / max(self.row_df, 1e-9)
        if rows.groups is not None:
            sizes = np.bincount(rows.groups)
            of_groups = group_leverage @ (correlation + (1 - correlation) / sizes) / len(x)
            of_groups = min(of_groups, 1.0)
            noise = (1 - of_groups) ** 2 * noise + of_groups**2 / max(self.group_df, _NO_DF)

        lengths = np.einsum("li,li->i", self.scores, precision @ self.scores)
        kurtosis = np.average(lengths**2, weights=rows.weights) - levels * (levels + 2)
        df = len(x) * levels - fitted
        kurtosis = max(kurtosis / levels, _LEAST_KURTOSIS) * (levels - fitted)
        return Reference(df, 1 / noise, levels - fitted, kurtosis * concentration)


class ScoreMoments:
    """The covariance of a fit's own scores, allowing for what that fit took up.

    With k columns the scores lie in n − k dimensions, and their variance there can be well above
    τ(1 − τ).
    """

    def __init__(self, fit: Refit, taus: Floats) -> None:
        rows, scores = fit.rows, fit.scores(taus)
        self._rows, self._scores, self._nominal = rows, scores, covariance.of_indicators(taus)
        self._row_df = rows.count - len(fit.columns) - rows.absorbed
        if rows.groups is None:
            squares = np.square(rows.sampling_weights)
            room = max(float(squares @ (rows.copies - fit.leverage)), 1e-9)
            self._within = (scores * squares * rows.copies) @ scores.T / room
            self._between, self._group_df = 0 * self._within, np.inf
        else:
            self._within, self._between, self._group_df = _components(fit, scores)
        if rows.units < 2:
            self._row_df = 0.0

    def distribution(self, sums: Floats) -> ScoreDistribution:
        """Of some weighted sums of the levels.

        No variance is taken to be below that of independent indicators, so that ties may be
        broken in any way.
        """
        within, between, nominal = (
            sums @ part @ sums.T for part in (self._within, self._between, self._nominal)
        )
        whole, between = within + between, _positive(between)
        whole += _positive(nominal - whole)
        within = _positive(whole - between)
        inflation = 1 / (1 - self._rows.absorbed / self._rows.count)
        scores, df = sums @ self._scores, (self._row_df, self._group_df)
        return ScoreDistribution(self._rows, scores, inflation * within, inflation * between, *df)


def _components(fit: Refit, scores: Floats) -> tuple[Floats, Floats, float]:
    """`within`, `between` and the latter's df, by Rao's (1971) MINQUE.

    The rows are scaled by √w. With M the projection away from the columns, U the groups'
    indicators and A = UᵀMU, the sums of squares of the scores and of their groups' sums have

        E = within · tr(MW) + between · tr(A),    E = within · tr(UᵀMWMU) + between · tr(A²).
    """
    rows, weights, root = fit.rows, fit.rows.weights, np.sqrt(fit.rows.weights)
    assert rows.groups is not None
    basis = np.linalg.qr((fit.columns * root).T)[0].T
    sizes, taken = np.bincount(rows.groups, weights), rows.group_sums(basis * root)
    taken_gram, taken_sizes = taken @ taken.T, np.square(taken).sum(axis=0)
    trace_a = sizes.sum() - taken_sizes.sum()
    trace_a_squared = sizes @ (sizes - 2 * taken_sizes) + np.square(taken_gram).sum()
    own_group = np.einsum("ki,ki->i", basis, taken[:, rows.groups])
    any_group = np.einsum("ki,ki->i", basis, taken_gram @ basis)
    trace_mixed = weights @ (weights - 2 * root * own_group + any_group)
    trace_rows = max(float(weights @ (1 - fit.leverage)), 1e-9)

    by_row, sums = (scores * weights) @ scores.T, rows.group_sums(scores * weights)
    group_df = trace_a**2 / trace_a_squared if trace_a > 1e-6 else 0.0
    determinant = trace_rows * trace_a_squared - trace_a * trace_mixed
    if not group_df or determinant <= 1e-6 * trace_rows * trace_a_squared:
        return by_row / trace_rows, 0 * by_row, group_df  # Nothing tells the two parts apart.
    between = (trace_rows * sums @ sums.T - trace_mixed * by_row) / determinant
    return (by_row - trace_a * between) / trace_rows, between, group_df


def _positive(matrix: Floats) -> Floats:
    sizes, vectors = np.linalg.eigh(matrix)
    return np.asarray((vectors * np.maximum(sizes, 0)) @ vectors.T)
