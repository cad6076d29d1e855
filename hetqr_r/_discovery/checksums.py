"""Checksums by which a resumed run knows that its data are the same."""

import hashlib
import json
import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from hetqr_r import _labels
from hetqr_r._data import columns
from hetqr_r._data.coding import numbers
from hetqr_r._data.rows import Frames
from hetqr_r._genotypes import genotypes
from hetqr_r._genotypes.genotypes import Genotypes

_CELLS_WORTH_UNPACKING = 1e9  # Folders of format 1 hold the checksum of up to so many numbers.


def of_frames(data: Frames, unpacked: float = _CELLS_WORTH_UNPACKING) -> dict[str, str | None]:
    return {
        "the covariates' checksum": of_values(data.X, unpacked),
        "the checksum of the markers' alleles and positions": of_text(genotypes.markers_of(data.X)),
        "the weights' checksum": of_values(data.weights),
        "the groups' checksum": of_values(data.groups),
    }


def of_text(table: pd.DataFrame) -> str:
    return hashlib.sha256(table.to_csv(lineterminator="\n").encode()).hexdigest()[:32]


def of_values(
    data: pd.DataFrame | pd.Series | Genotypes | None, unpacked: float = _CELLS_WORTH_UNPACKING
) -> str | None:
    """Of the names and values alone, so that it does not change with pandas or with dtypes."""
    if data is None:
        return None
    digest = hashlib.sha256()
    if isinstance(data, Genotypes) and math.prod(data.shape) > unpacked:
        digest.update(genotypes.matrix(data).digest())
        data = data.covariates
    for name, column in _columns(data):
        digest.update(json.dumps(str(name)).encode())
        if columns.is_number_type(column.dtype):
            digest.update(np.nan_to_num(numbers(column), nan=np.inf).astype("<f8").tobytes())
        else:
            digest.update(
                json.dumps([None if pd.isna(v) else _labels.label(v) for v in column]).encode()
            )
    return digest.hexdigest()[:32]


def _columns(data: pd.DataFrame | pd.Series | Genotypes) -> Iterator[tuple[object, pd.Series]]:
    if isinstance(data, Genotypes):
        yield from data.covariates.items()
        matrix, rows = genotypes.matrix(data), np.arange(len(data))
        for part in np.array_split(
            np.arange(matrix.shape[1]), 1 + math.prod(matrix.shape) // 2**20
        ):
            yield from zip(
                data.markers.index[part], map(pd.Series, matrix.columns(part, rows)), strict=True
            )
    else:
        yield from [("", data)] if isinstance(data, pd.Series) else data.items()
