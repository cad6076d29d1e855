"""One response's linear regression on any set of candidates, with the effects integrated out.

The response is r = Σ x_j β_j + noise, where β_j ~ N(0, s_j² σ²) and log σ has a flat prior. Given
some effects, r has the covariance σ²Σ with Σ = I + Σ s_j² x_j x_jᵀ. Put a = xᵀΣ⁻¹x, b = xᵀΣ⁻¹r and
c = rᵀΣ⁻¹r. Then one more effect, of the column x and the size s, has

    log BF = −½ log(1 + s²a) − (df/2) log(1 − s²b² / ((1 + s²a) c))

(Servin and Stephens 2007). All of it comes from a few columns of XᵀX.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from hetqr_r._discovery.finemap.candidates import Candidates
from hetqr_r._discovery.finemap.noise import Noise
from hetqr_r._types import Floats, Indices

Effects = tuple[tuple[int, int], ...]  # for each: its candidate, and the number of its size


@dataclass(frozen=True, eq=False)
class WhitenedDesign:
    """Whitened candidates. With relatives, those of two chromosomes count as uncorrelated."""

    candidates: Candidates
    noise: Noise
    x: Floats
    solved: Floats  # V⁻¹x
    _gram: dict[int, Floats] = field(default_factory=dict)

    @classmethod
    def from_columns(
        cls, candidates: Candidates, columns: Floats, noise: Noise
    ) -> "WhitenedDesign":
        x = noise.whitened(columns)
        if noise.relatives is None:
            return cls(candidates, noise, x, x)
        solved = noise.relatives.through(x, candidates.chromosome[candidates.owner])
        return cls(candidates, noise, x, solved)

    @cached_property
    def chromosome(self) -> Indices:
        """Of each column."""
        return self.candidates.chromosome[self.candidates.owner]

    @cached_property
    def information(self) -> Floats:
        return np.asarray(np.einsum("ji,ji->j", self.x, self.solved))

    @cached_property
    def factors(self) -> list[tuple[Indices, Indices, Floats]]:
        """For each width above 1: its candidates, their columns, and each one's XᵀX."""
        width, found = self.candidates.width, []
        for size in np.unique(width[width > 1]):
            which = np.flatnonzero(width == size)
            columns = self.candidates.first[which, None] + np.arange(size)
            found.append((which, columns, self.x[columns] @ self.solved[columns].mT))
        return found

    def gram(self, columns: Indices) -> Floats:
        """Some rows of XᵀX."""
        new = [column for column in columns.tolist() if column not in self._gram]
        if new and len(self.x) <= self.x.shape[1] // 4:  # One product of matrices is then quicker.
            new = list(range(len(self.x)))
        if new:
            products = self.solved[new] @ self.x.T
            if self.noise.relatives is not None:
                products *= self.chromosome[new, None] == self.chromosome
            self._gram.update(zip(new, products, strict=True))
        return np.array([self._gram[column] for column in columns.tolist()]).reshape(
            len(columns), len(self.x)
        )


@dataclass(frozen=True, eq=False)
class WorkingRegression:
    design: WhitenedDesign
    sizes: Floats
    products: Floats  # Xᵀr
    squares: Floats  # rᵀr, for each chromosome
    correction: Floats  # what is taken from each candidate's log BF

    @classmethod
    def fitted(
        cls,
        design: WhitenedDesign,
        sizes: Floats,
        residual: Floats,
        slopes: Floats,
        correction: Floats,
    ) -> "WorkingRegression":
        """The response is `residual` plus the effect of `slopes`, which has one for each column."""
        whitened = design.noise.whitened(residual[None])[0]
        solved = design.noise.solved(whitened)
        of_residual = (design.x @ solved.T)[np.arange(len(slopes)), design.chromosome]
        fitted = np.flatnonzero(slopes)
        products = of_residual + slopes[fitted] @ design.gram(fitted)
        added = np.bincount(design.chromosome, slopes * (of_residual + products), len(solved))
        return cls(
            design, sizes, products, np.maximum(solved @ whitened + added, 1e-12), correction
        )

    def log_bf(self, given: Effects) -> Floats:
        """Sizes × candidates: of one more effect."""
        design, candidates = self.design, self.design.candidates
        columns, gram, whitening = self._conditioned(given)
        overlap, explained = whitening @ gram, whitening @ self.products[columns]
        a = np.maximum(design.information - np.einsum("kj,kj->j", overlap, overlap), 0)
        b = self.products - explained @ overlap
        c = self._left(columns, explained)[candidates.chromosome]

        variances = np.square(self.sizes)[:, None]
        first = candidates.first if design.factors else slice(None)
        widened = 1 + variances * a[first]
        log_determinant, gain = np.log(widened), variances * np.square(b[first]) / widened
        for which, factor, whole in design.factors:  # Their prior variance is shared out.
            shared = np.einsum("kuv,kuw->uvw", overlap[:, factor], overlap[:, factor])
            eigenvalues, vectors = np.linalg.eigh(whole - shared)
            turned = np.einsum("uvw,uv->uw", vectors, b[factor])
            each = variances[:, :, None] / factor.shape[1]
            widened = 1 + each * np.maximum(eigenvalues, 0)
            log_determinant[:, which] = np.log(widened).sum(axis=2)
            gain[:, which] = (each * np.square(turned) / widened).sum(axis=2)
        return log_factor(log_determinant, gain / c, self.design.noise.df) - self.correction

    def log_evidence(self, effects: Effects) -> float:
        """The log BF of these effects together, against none."""
        columns, _, whitening = self._conditioned(effects)
        left = self._left(columns, whitening @ self.products[columns])
        log_determinant = np.log(self._variances(effects) / np.diag(whitening) ** 2).sum()
        log_bf = -log_determinant / 2 - self.design.noise.df / 2 * np.log(left / self.squares).sum()
        return float(log_bf - sum(self.correction[candidate] for candidate, _ in effects))

    def slopes(self, effects: Effects) -> Floats:
        """Each column's posterior mean."""
        columns, _, whitening = self._conditioned(effects)
        slopes = np.zeros(len(self.products))
        slopes[columns] = whitening.T @ (whitening @ self.products[columns])
        return slopes

    def _conditioned(self, effects: Effects) -> tuple[Indices, Floats, Floats]:
        """Their columns, those rows of XᵀX, and L⁻¹ for their posterior precision LLᵀ."""
        if not effects:
            return np.empty(0, dtype=np.intp), np.empty((0, len(self.products))), np.empty((0, 0))
        which = np.array([candidate for candidate, _ in effects], dtype=np.intp)
        columns = self.design.candidates.columns_of(which) if self.design.factors else which
        gram = self.design.gram(columns)
        precision = gram[:, columns]
        precision.flat[:: len(columns) + 1] += 1 / self._variances(effects)
        factor, singular = lapack.dpotrf(precision, lower=True)  # NumPy's takes five times as long.
        if singular:
            raise np.linalg.LinAlgError("The causes' columns are collinear.")
        return columns, gram, lapack.dtrtri(factor, lower=True)[0]

    def _variances(self, effects: Effects) -> Floats:
        """The prior's, for each of their columns."""
        width = self.design.candidates.width
        each = [self.sizes[s] ** 2 / width[j] for j, s in effects for _ in range(width[j])]
        return np.array(each, dtype=float)

    def _left(self, columns: Indices, explained: Floats) -> Floats:
        taken = np.bincount(self.design.chromosome[columns], explained**2, len(self.squares))
        return np.asarray(np.maximum(self.squares - taken, 1e-9 * self.squares))


def log_factor(log_determinant: Floats, explained: Floats, df: float) -> Floats:
    """−½ log(1 + s²a) − (df/2) log(1 − the share of c that the effect explains)."""
    logs: Floats = 1 - explained  # All else is in place: a study spends much of its time here.
    np.log(np.maximum(logs, 1e-12, out=logs), out=logs)
    logs *= -df / 2
    logs -= log_determinant / 2
    return logs


def log_mean(logs: Floats) -> Floats:
    """The log of the mean of their exponentials, over the first axis."""
    top = logs.max(axis=0)
    return np.asarray(top + np.log(np.exp(logs - top).sum(axis=0) / len(logs)))
