"""The pass over packed calls: for each marker, Σ_i value[call_i] · vector_i, in many lanes at once.

A byte holds four calls, so what it adds to the sum is one of 256 numbers. They are tabulated
for a tile of bytes that fits the cache, and a call then costs a quarter of one SIMD addition.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic
from numpy.typing import NDArray

from hetqr_r._runtime import cores
from hetqr_r._types import Floats, Indices

LANES = 8
_TILE = 16  # bytes
_MARKERS = 4096  # for each table: making it is little of the work, and the totals fit the cache


def sums(calls: NDArray[np.uint8], markers: Indices, vectors: Floats, values: Floats) -> Floats:
    """Markers × lanes. Lane k takes column k of `vectors` and of `values`, a row for each code."""
    count = vectors.shape[1]
    lanes = 2 if count <= 2 else LANES
    width = -(-count // lanes) * lanes
    terms = np.zeros((4 * -(-calls.shape[1] // _TILE) * _TILE, 4, width))
    terms[: len(vectors), :, :count] = vectors[:, None] * values
    groups = [np.ascontiguousarray(terms[:, :, k : k + lanes]) for k in range(0, width, lanes)]

    def some(markers: Indices) -> Floats:
        tiles = _tiled(calls, markers)
        return np.hstack([_add_up(tiles, group, (0,) * lanes) for group in groups])[:, :count]

    return _in_threads(some, markers, count)


def gap_sums(calls: NDArray[np.uint8], markers: Indices, vectors: Floats) -> Floats:
    """The sums of `vectors` over each marker's missing calls, which are few enough to look up."""
    padded = np.zeros((4 * calls.shape[1], vectors.shape[1]))
    padded[: len(vectors)] = vectors
    return _in_threads(lambda some: _add_gaps(calls, some, padded), markers, vectors.shape[1])


def _in_threads(function: Callable[[Indices], Floats], markers: Indices, width: int) -> Floats:
    result = np.empty((len(markers), width))
    step = max(1, min(_MARKERS, -(-len(markers) // cores.threads())))

    def run(start: int) -> None:
        result[start : start + step] = function(markers[start : start + step])

    pool = ThreadPoolExecutor(cores.threads())
    try:
        list(pool.map(run, range(0, len(markers), step)))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)  # so that Ctrl-C need not wait
    return result


def _compiled(function: Callable[..., Any]) -> Any:
    try:
        return numba.njit(nogil=True, cache=True)(function)
    except RuntimeError:  # There is nowhere to keep the machine code.
        return numba.njit(nogil=True)(function)


@_compiled
def _tiled(calls: Any, markers: Any) -> Any:
    """Tiles × markers × bytes, so that each tile is read in one sweep."""
    whole, rest = divmod(calls.shape[1], _TILE)
    tiles = np.empty((whole + (rest > 0), len(markers), _TILE), np.uint8)
    for first in range(0, len(markers), 8):
        for t in range(whole):
            for j in range(first, min(first + 8, len(markers))):
                _copy_tile(calls[markers[j]], t * _TILE, tiles[t], j * _TILE)
    for j in range(len(markers) if rest else 0):
        tiles[whole, j] = 0
        tiles[whole, j, :rest] = calls[markers[j], whole * _TILE :]
    return tiles


@_compiled
def _add_up(tiles: Any, terms: Any, lanes: Any) -> Any:
    """`lanes` is a tuple because its length is then known when compiling."""
    width = len(lanes)
    totals = np.zeros((tiles.shape[1], width))
    table, low, high = np.empty((_TILE, 256, width)), np.empty((16, width)), np.empty((16, width))
    for t in range(len(tiles)):
        for byte in range(_TILE):
            row = 4 * (t * _TILE + byte)
            for code in range(16):
                for k in range(width):
                    low[code, k] = terms[row, code & 3, k] + terms[row + 1, code >> 2, k]
                    high[code, k] = terms[row + 2, code & 3, k] + terms[row + 3, code >> 2, k]
            for code in range(256):
                _add_rows(low, code & 15, high, code >> 4, table, 256 * byte + code, lanes)
        tile = tiles[t]
        for j in range(len(tile)):
            _add_tile(table, tile, j, totals, lanes)
    return totals


@_compiled
def _add_gaps(calls: Any, markers: Any, vectors: Any) -> Any:
    totals = np.zeros((len(markers), vectors.shape[1]))
    words = np.zeros(-(-calls.shape[1] // 8), np.int64)
    row = words.view(np.uint8)
    for j in range(len(markers)):
        source, total = calls[markers[j]], totals[j]
        for byte in range(len(source)):
            row[byte] = source[byte]
        for w in range(len(words)):
            gaps = words[w] & ~(words[w] >> 1) & 0x5555555555555555  # The code is binary 01.
            while gaps:
                vector = vectors[32 * w + _trailing_zeros(gaps) // 2]
                for k in range(len(total)):
                    total[k] += vector[k]
                gaps &= gaps - 1
    return totals


class _Arrays:
    """Writes LLVM's loads and stores of whole rows, which numba would not vectorise itself."""

    def __init__(self, context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        self._builder = builder
        self.values = [
            context.make_array(kind)(context, builder, value).data
            if isinstance(kind, numba.types.Array)
            else value
            for kind, value in zip(signature.args, arguments, strict=True)
        ]

    def row(self, data: Any, index: Any, kind: Any) -> Any:
        return self._builder.gep(self._builder.bitcast(data, kind.as_pointer()), [index])


@intrinsic  # type: ignore[untyped-decorator]
def _trailing_zeros(typer: Any, word: Any) -> Any:
    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(0))

    return word(word), write


@intrinsic  # type: ignore[untyped-decorator]
def _copy_tile(typer: Any, source: Any, start: Any, target: Any, place: Any) -> Any:
    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        source, start, target, place = _Arrays(context, builder, signature, arguments).values
        kind = ir.VectorType(ir.IntType(8), _TILE).as_pointer()
        tile = builder.load(builder.bitcast(builder.gep(source, [start]), kind), align=1)
        builder.store(tile, builder.bitcast(builder.gep(target, [place]), kind), align=1)

    return numba.void(source, start, target, place), write


@intrinsic  # type: ignore[untyped-decorator]
def _add_rows(typer: Any, a: Any, i: Any, b: Any, j: Any, total: Any, k: Any, lanes: Any) -> Any:
    """total[k] = a[i] + b[j]"""

    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        arrays, kind = (
            _Arrays(context, builder, signature, arguments),
            ir.VectorType(ir.DoubleType(), lanes.count),
        )
        first, second, result = (
            arrays.row(arrays.values[n], arrays.values[n + 1], kind) for n in (0, 2, 4)
        )
        builder.store(
            builder.fadd(builder.load(first, align=8), builder.load(second, align=8)),
            result,
            align=8,
        )

    return numba.void(a, i, b, j, total, k, lanes), write


@intrinsic  # type: ignore[untyped-decorator]
def _add_tile(typer: Any, table: Any, tile: Any, marker: Any, totals: Any, lanes: Any) -> Any:
    """totals[marker] += Σ_byte table[byte, tile[marker, byte]]"""

    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        arrays, kind = (
            _Arrays(context, builder, signature, arguments),
            ir.VectorType(ir.DoubleType(), lanes.count),
        )
        table, tile, marker, totals, _ = arrays.values
        number, total = marker.type, arrays.row(totals, marker, kind)
        codes, parts = builder.gep(tile, [builder.mul(marker, number(_TILE))]), []
        for byte in range(_TILE):
            code = builder.zext(builder.load(builder.gep(codes, [number(byte)])), number)
            parts.append(
                builder.load(
                    arrays.row(table, builder.add(code, number(256 * byte)), kind), align=8
                )
            )
        parts.append(builder.load(total, align=8))
        while len(parts) > 1:  # in pairs, so that the additions need not wait for each other
            parts = [*parts[2:], builder.fadd(*parts[:2])]
        builder.store(parts[0], total, align=8)

    return numba.void(table, tile, marker, totals, lanes), write
