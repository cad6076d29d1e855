"""Relatives and ancestry: a mixed model that leaves out one chromosome at a time (LOCO).

A response has the covariance V = h²K + (1 − h²)I, where K is the markers' kinship. A candidate is
tested with the K of the other chromosomes, so that its own effect is not taken for background
(Yang et al. 2014).
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from hetqr_r._discovery.finemap.candidates import Candidates
from hetqr_r._errors import InputError
from hetqr_r._lp.problem import uniform
from hetqr_r._penalised.projection import orthonormal_basis, residualise
from hetqr_r._types import Floats, Indices

MOST_ROWS_EXACT = 5000  # With more, no n × n matrix is formed.
_MOST_MARKERS, _FEWEST_MARKERS, _MOST_BYTES = 20_000, 2_000, 1e9
_UNIT = 12.7  # Standardised genotypes are kept in bytes, which hold up to 10 deviations.
_STEPS, _PROBES, _SAMPLED = 25, 12, 16
_HERITABILITIES = np.linspace(0, 0.95, 96)
_TOLERANCE, _MOST_STEPS = 1e-3, 200  # of conjugate gradients


@dataclass(frozen=True, eq=False)
class Kinship:
    """K = BᵀB / M for M evenly spaced common markers B, less their fit on the adjustments."""

    blocks: list[tuple[int, NDArray[np.int8]]]  # each one's chromosome, and its markers × rows
    chromosomes: int  # The number after the last stands for none.
    basis: Floats  # orthonormal rows that span the adjustments
    order: Indices  # of the rows, by their own values, so that the file's order cannot matter
    report: Callable[[str], None]

    @classmethod
    def from_markers(
        cls,
        candidates: Candidates,
        by_position: list[Indices],
        adjustments: Floats,
        y: Floats,
        report: Callable[[str], None],
    ) -> "Kinship":
        """`by_position` has each chromosome's markers in order."""
        columns = [candidates.columns_of(markers) for markers in by_position]
        common = [on_it[candidates.reach[on_it] <= 127 / _UNIT] for on_it in columns]
        wanted = np.clip(_MOST_BYTES / len(y), _FEWEST_MARKERS, _MOST_MARKERS)
        stride = int(np.ceil(sum(map(len, common)) / wanted))
        if not stride:
            raise InputError(
                "related needs common markers to tell relatives by, and there are none."
            )
        blocks = [
            (chromosome, np.rint(_UNIT * candidates[part]).astype(np.int8))
            for chromosome, on_it in enumerate(common)
            for part in np.array_split(on_it[::stride], 1 + len(on_it) // stride * len(y) // 2**21)
            if len(part)
        ]
        signature = np.sum([uniform(len(b), 6) @ np.abs(b) for _, b in blocks[:3]], axis=0)
        order = np.lexsort([signature, y])
        if len(y) > MOST_ROWS_EXACT:  # In one order, single precision always rounds alike.
            for _, block in blocks:
                block[:] = block[:, order]
        return cls(blocks, len(by_position), orthonormal_basis(adjustments), order, report)

    @property
    def is_small(self) -> bool:
        return len(self.order) <= MOST_ROWS_EXACT

    def unexplained(self, vectors: Floats) -> Floats:
        return residualise(vectors, self.basis)

    def times(self, vectors: Floats, left_out: Indices) -> Floats:
        """K times each row of `vectors`, without the markers of that row's chromosome."""
        self.report("Relatives")
        vectors = self.unexplained(vectors)
        if self.is_small:
            total = vectors @ self._products
            for chromosome, block in self.blocks:
                is_affected = left_out == chromosome
                if is_affected.any():
                    markers = block.astype(float)
                    total[is_affected] -= vectors[is_affected] @ markers.T @ markers
        else:
            single, total = vectors[:, self.order].astype(np.float32), np.zeros_like(vectors)
            for chromosome, block in self.blocks:
                is_affected, rounded = left_out != chromosome, block.astype(np.float32)
                total[is_affected] += single[is_affected] @ rounded.T @ rounded
            total[:, self.order] = total.copy()
        return self.unexplained(total / self._scale)

    def matrix(self, left_out: int) -> Floats:
        """K itself, if it is small."""
        products = self._products.copy()
        for chromosome, block in self.blocks:
            if chromosome == left_out:
                products -= _crossed(block)
        # With Q the basis, (I − QᵀQ) P (I − QᵀQ) = P − QᵀW − WᵀQ for this W.
        through = self.basis @ products
        w = through - (through @ self.basis.T / 2) @ self.basis
        products -= np.vstack([self.basis, w]).T @ np.vstack([w, self.basis])
        return np.divide(products, self._scale, out=products)

    def sampled(self, count: int) -> tuple[Floats, Indices]:
        """Some evenly spaced markers less their fit on the adjustments, and their chromosomes."""
        markers, chromosomes = np.empty((count, len(self.order))), np.empty(count, dtype=np.intp)
        rows = slice(None) if self.is_small else self.order
        for k, place in enumerate(np.arange(0.5, count) * len(self.blocks) / count):
            chromosomes[k], block = self.blocks[int(place)]
            markers[k, rows] = block[int(place % 1 * len(block))]
        return self.unexplained(markers), chromosomes

    def heritabilities(self, responses: Floats) -> list[float]:
        """By restricted maximum likelihood, which minimises log |V| / n + log(rᵀV⁻¹r).

        Both terms are found for every h² from one Lanczos run: the first is the mean of
        pᵀ log(V) p over some vectors p of ±1 (Ubaru, Chen and Saad 2017).
        """
        probes = np.empty((_PROBES, len(self.order)))
        probes[:, self.order] = np.sign(uniform(probes.size, 7) - 0.5).reshape(probes.shape)
        starts = self.unexplained(np.vstack([probes, responses]))
        varies = np.linalg.norm(starts, axis=1) > 1e-9
        eigenvalues, shares = self._spectra(starts[varies])
        h = _HERITABILITIES[:, None, None]
        of_v = h * eigenvalues + 1 - h
        log_determinant = (shares * np.log(of_v))[:, :_PROBES].sum(axis=2).mean(axis=1)
        quadratics = (shares / of_v)[:, _PROBES:].sum(axis=2)
        found = np.zeros(len(responses))
        deviance = log_determinant[:, None] + np.log(quadratics)
        found[varies[_PROBES:]] = _HERITABILITIES[deviance.argmin(axis=0)]
        return list(map(float, found))

    @cached_property
    def _scale(self) -> float:
        return _UNIT**2 * sum(len(block) for _, block in self.blocks)

    @cached_property
    def _products(self) -> Floats:
        total = np.zeros((len(self.order),) * 2)
        for _, block in self.blocks:
            total += _crossed(block)
        return total

    def _spectra(self, starts: Floats) -> tuple[Floats, Floats]:
        """For each start: K's eigenvalues in its Krylov space, and its squared share of each."""
        bases = np.zeros((_STEPS + 1, *starts.shape))
        within = np.zeros((len(starts), _STEPS, _STEPS))
        bases[0] = starts / np.linalg.norm(starts, axis=1, keepdims=True)
        none = np.full(len(starts), self.chromosomes)
        for k in range(_STEPS):
            following = self.times(bases[k], none)
            for _ in range(2):  # Once leaves them short of orthogonal.
                overlap = np.einsum("kcn,cn->ck", bases[: k + 1], following)
                following -= np.einsum("kcn,ck->cn", bases[: k + 1], overlap)
                within[:, k, : k + 1] += overlap
            length = np.linalg.norm(following, axis=1, keepdims=True)
            bases[k + 1] = following / np.where(length > 1e-5, length, np.inf)
        eigenvalues, vectors = np.linalg.eigh(within)
        return np.maximum(eigenvalues, 0), np.square(vectors[:, 0])


def _crossed(block: NDArray[np.int8]) -> Floats:
    markers = block.astype(np.float32)  # Sums of such small whole numbers are exact in it.
    return np.asarray(markers.T @ markers)


@dataclass(frozen=True, eq=False)
class Relatives:
    """The covariance V of one response."""

    kinship: Kinship
    heritability: float
    _solved: dict[bytes, Floats] = field(default_factory=dict)

    def solved(self, vector: Floats) -> Floats:
        """V⁻¹ times one vector, with each chromosome left out in turn, and last with none."""
        key = vector.tobytes()
        if key not in self._solved:
            each = np.arange(self.kinship.chromosomes + 1)
            self._solved.clear()
            self._solved[key] = self._conjugate_gradients(np.tile(vector, (len(each), 1)), each)
        return self._solved[key]

    def through(self, columns: Floats, left_out: Indices) -> Floats:
        """V⁻¹ times each column: exactly if K is small, and otherwise by the markers' `ratio`."""
        if not (self.kinship.is_small and self.heritability):
            return self.ratio * columns
        result = np.empty_like(columns)
        for chromosome in np.unique(left_out):
            self.kinship.report("Relatives")
            covariance = self.heritability * self.kinship.matrix(chromosome)
            covariance[np.diag_indices_from(covariance)] += 1 - self.heritability
            factor = linalg.cho_factor(covariance, overwrite_a=True, check_finite=False)
            is_on_it = left_out == chromosome
            result[is_on_it] = linalg.cho_solve(factor, columns[is_on_it].T, check_finite=False).T
        return result

    @cached_property
    def ratio(self) -> float:
        """The mean of xᵀV⁻¹x / xᵀx over some markers (GRAMMAR-Gamma: Svishcheva et al. 2012)."""
        x, chromosomes = self.kinship.sampled(4 * _SAMPLED if self.kinship.is_small else _SAMPLED)
        solved = self._conjugate_gradients(x, chromosomes)
        return float(np.sum(x * solved) / np.sum(x * x))

    def _conjugate_gradients(self, vectors: Floats, left_out: Indices) -> Floats:
        h = self.heritability
        if not h:
            return vectors
        solution, residual, direction = np.zeros_like(vectors), vectors.copy(), vectors.copy()
        squares = np.square(residual).sum(axis=1, keepdims=True)
        goal = _TOLERANCE**2 * squares
        for _ in range(_MOST_STEPS):
            if (squares <= goal).all():
                break
            moved = h * self.kinship.times(direction, left_out) + (1 - h) * direction
            step = squares / np.maximum((direction * moved).sum(axis=1, keepdims=True), 1e-300)
            solution += step * direction
            residual -= step * moved
            before, squares = squares, np.square(residual).sum(axis=1, keepdims=True)
            direction = residual + squares / np.maximum(before, 1e-300) * direction
        return solution
