"""New data, made to count the alleles that a model counted."""

from typing import Any

import numpy as np
import pandas as pd

from hetqr_r._data.encoding import Encoding
from hetqr_r._genotypes import alleles, genotypes
from hetqr_r._genotypes.genotypes import Genotypes
from hetqr_r._types import Indices, Mask


def turned(encoding: Encoding, X: Any, used: Indices | None = None) -> Any:
    """New data, with each marker counting the allele that it counted at the fit."""
    if not (encoding.named and isinstance(X, pd.DataFrame | Genotypes)):
        return X
    if (
        used is None
        and isinstance(X, Genotypes)
        and encoding.formula is None
        and encoding.terms[len(encoding.terms) - len(X.markers) :] == X.markers.index.tolist()
        and genotypes.same_alleles(X.markers, encoding.identities)
    ):
        return X
    terms = None if used is None else [encoding.terms[j] for j in used]
    names = [*map(str, encoding.columns if terms is None else encoding.columns_of(terms))]
    if isinstance(X, Genotypes):
        X = genotypes.of_markers(X, np.flatnonzero(may_be(encoding, names, X.markers))).to_frame()
    return alleles.aligned(X, names, encoding.identities)


def may_be(encoding: Encoding, names: list[str], markers: pd.DataFrame) -> Mask:
    """Which of a file's markers could be the model's columns of these names."""
    ours = (encoding.identities.get(name) or alleles.Marker.from_name(name) for name in names)
    ids = {spelling for marker in ours if marker for spelling in alleles.spellings(marker[0])}
    return np.asarray(markers.index.isin(names) | markers["id"].isin(ids))
