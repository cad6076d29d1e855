"""One file of markers in rows, mapped from disk: hard calls as in PLINK's .bed, or dosages."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hetqr_r._errors import InputError, require
from hetqr_r._types import Floats, Indices

BED_HEADER = b"\x6c\x1b\x01"
_COUNTS = np.array([2.0, 0.0, 1.0, 0.0])  # of the first allele, by code
_MISSING = np.array([0.0, 1.0, 0.0, 0.0])
_BYTES = np.array([2.0, np.nan, 1.0, 0.0])[np.arange(256)[:, None] >> np.arange(0, 8, 2) & 3]
_BLOCK = 2**20  # cells


def packed(counts: np.ndarray) -> bytes:
    """Markers × samples of 0, 1, 2 and NaN, as the rows of a .bed."""
    codes = np.zeros((len(counts), -(-counts.shape[1] // 4), 4), np.uint8)
    missing, none, one = np.isnan(counts), counts == 0, counts == 1
    codes.reshape(len(counts), 4 * codes.shape[1])[:, : counts.shape[1]] = (
        missing | none
    ) + np.uint8(2) * (one | none)
    return bytes(codes[..., 0] | codes[..., 1] << 2 | codes[..., 2] << 4 | codes[..., 3] << 6)


@dataclass(frozen=True)
class Dosages:
    """Rows of floats, NaN where missing."""

    path: Path
    markers: int
    samples: int

    def read(self, markers: Indices) -> Floats:
        return np.asarray(self._mapped(np.float32, 0, self.samples)[markers], dtype=float)

    def sums(self, markers: Indices, vectors: Floats) -> tuple[Floats, Floats]:
        """Each marker's products with the vectors: of its values, and of its gaps."""
        parts = [(np.nan_to_num(x) @ vectors, np.isnan(x) @ vectors) for x in self._blocks(markers)]
        values, gaps = map(np.vstack, zip(*parts, strict=True))
        return values, gaps

    def summary(self, markers: Indices, weights: Floats) -> Floats:
        """By marker: the weight of its calls, their sum and sum of squares, least and most."""
        parts = []
        for x in self._blocks(markers):
            used, known = x[:, weights > 0], np.nan_to_num(x)
            ends = np.fmin.reduce(used, axis=1), np.fmax.reduce(used, axis=1)
            parts.append([~np.isnan(x) @ weights, known @ weights, known**2 @ weights, *ends])
        return np.hstack(parts)

    def content(self) -> np.ndarray:
        return self._mapped(np.uint8, 0, 4 * self.samples)

    def _blocks(self, markers: Indices) -> Iterator[Floats]:
        step = max(1, _BLOCK // self.samples)
        return (self.read(markers[k : k + step]) for k in range(0, len(markers), step))

    def _mapped(self, kind: Any, offset: int, width: int) -> np.ndarray:
        try:
            return np.asarray(np.memmap(self.path, kind, "r", offset, (self.markers, width)))
        except (FileNotFoundError, ValueError):
            raise InputError(
                f"{self.path} has gone or changed since it was opened. On a cluster, the genotypes "
                "and TMPDIR must be on a disk that every worker sees."
            ) from None


class Calls(Dosages):
    """Four calls a byte."""

    def read(self, markers: Indices) -> Floats:
        unpacked = _BYTES.take(self.content()[markers], axis=0)
        return np.asarray(unpacked.reshape(len(markers), -1)[:, : self.samples])

    def sums(self, markers: Indices, vectors: Floats) -> tuple[Floats, Floats]:
        kernel, calls = _kernel(), self.content()
        if vectors.shape[1] > kernel.LANES // 2:  # There are no spare lanes for the gaps.
            counted = kernel.sums(calls, markers, vectors, _COUNTS[:, None])
            return counted, kernel.gap_sums(calls, markers, vectors)
        values = np.repeat([_COUNTS, _MISSING], vectors.shape[1], axis=0).T
        counted, gaps = np.hsplit(kernel.sums(calls, markers, np.tile(vectors, 2), values), 2)
        return counted, gaps

    def summary(self, markers: Indices, weights: Floats) -> Floats:
        vectors, codes = np.tile(weights[:, None], 3), np.eye(4)[:, [3, 2, 0]]
        none, one, two = classes = _kernel().sums(self.content(), markers, vectors, codes).T
        least, most = (classes > 0).argmax(axis=0), 2 - (classes[::-1] > 0).argmax(axis=0)
        return np.array([none + one + two, one + 2 * two, one + 4 * two, least, most])

    def content(self) -> np.ndarray:
        return self._mapped(np.uint8, len(BED_HEADER), -(-self.samples // 4))


def _kernel() -> Any:
    require("numba", "A pass over packed genotypes")
    from hetqr_r._genotypes.packed import kernel  # numba is slow to import.

    return kernel
