"""Some samples and markers of several files, after some ordinary columns, as one matrix."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from hetqr_r._genotypes.packed.files import Dosages
from hetqr_r._types import Floats, Indices


@dataclass(frozen=True, eq=False)
class PackedMatrix:
    files: tuple[Dosages, ...]
    markers: Indices  # numbered through all the files
    samples: Indices
    dense: Floats  # rows × the first columns
    _summaries: dict[bytes, Floats] = field(default_factory=dict, repr=False)

    @classmethod
    def from_files(cls, files: tuple[Dosages, ...], markers: Indices) -> "PackedMatrix":
        return cls(files, markers, np.arange(files[0].samples), np.empty((files[0].samples, 0)))

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_summaries": {}}

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.samples), self.dense.shape[1] + len(self.markers)

    def of_rows(self, rows: Indices) -> "PackedMatrix":
        return replace(self, samples=self.samples[rows], dense=self.dense[rows])

    def after(self, dense: Floats) -> "PackedMatrix":
        return replace(self, dense=dense)

    def of_markers(self, which: Indices) -> "PackedMatrix":
        return replace(self, markers=self.markers[which], _summaries={})

    def columns(self, covariates: Indices, rows: Indices) -> Floats:
        block, is_dense = np.empty((len(covariates), len(rows))), covariates < self.dense.shape[1]
        block[is_dense] = self.dense.T[covariates[is_dense]][:, rows]
        samples = self.samples[rows]
        whole = np.array_equal(samples, np.arange(self.files[0].samples))
        for file, places, markers in self._by_file(covariates):
            step = max(1, 2**16 // file.samples)
            for part in (slice(k, k + step) for k in range(0, len(places), step)):
                values = file.read(markers[part])
                block[places[part]] = values if whole else values.take(samples, axis=1)
        return block

    def products(self, covariates: Indices, vectors: Floats, fill: Floats) -> Floats:
        result, is_dense = (
            np.empty((len(covariates), vectors.shape[1])),
            covariates < self.dense.shape[1],
        )
        dense = self.dense.T[covariates[is_dense]]
        result[is_dense] = np.where(np.isnan(dense), fill[is_dense, None], dense) @ vectors
        for file, places, markers in self._by_file(covariates):
            values, gaps = file.sums(markers, self._by_sample(vectors))
            result[places] = values + fill[places, None] * gaps
        return result

    def packed_moments(self, weights: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        # Traits with the same rows share this pass, and so do a filter and the scan after it.
        spread = self._by_sample(weights / weights.max())
        key = spread.tobytes()
        if key not in self._summaries:
            summary, first = np.empty((5, len(self.markers))), self.dense.shape[1]
            for file, places, markers in self._by_file(np.arange(first, self.shape[1])):
                summary[:, places] = file.summary(markers, spread)
            self._summaries.clear()
            self._summaries[key] = summary
        called, total, squares, least, most = self._summaries[key]
        mean = total / np.maximum(called, 1e-300)
        varies = (called > 0) & (most > least)
        scale = np.sqrt(np.where(varies, np.maximum(squares - total * mean, 0), 0) / spread.sum())
        reach = np.where(varies, np.maximum(most - mean, mean - least), 0) / np.maximum(
            scale, 1e-300
        )
        return mean, scale, reach, called / spread.sum()

    def digest(self) -> bytes:
        digest = hashlib.sha256()
        for part in (*(file.content() for file in self.files), self.markers, self.samples):
            digest.update(np.ascontiguousarray(part).data)
        digest.update(self.dense.tobytes())
        return digest.digest()

    def _by_sample(self, values: Floats) -> Floats:
        """From our rows to the files' samples, of which some may be unused, or used twice."""
        spread = np.zeros((self.files[0].samples, *values.shape[1:]))
        np.add.at(spread, self.samples, values)
        return spread

    def _by_file(self, covariates: Indices) -> Iterator[tuple[Dosages, Indices, Indices]]:
        """Each file, the places in `covariates` of its markers, and their rows in it."""
        (places,) = (covariates >= self.dense.shape[1]).nonzero()
        markers, first = self.markers[covariates[places] - self.dense.shape[1]], 0
        for file in self.files:
            is_in_it = (first <= markers) & (markers < first + file.markers)
            if is_in_it.any():
                yield file, places[is_in_it], markers[is_in_it] - first
            first += file.markers
