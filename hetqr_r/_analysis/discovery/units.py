"""What is tested as one: a covariate, or all the terms of a category or a spline."""

import numpy as np

from hetqr_r._data.encoding import Encoding, Name, whole_name
from hetqr_r._types import Indices, Mask


def units_of(encoding: Encoding, adjust: Mask) -> tuple[list[Name], Indices]:
    """The units' names, and each term's unit, or −1 for an adjustment."""
    if encoding.formula is not None:
        names: list[Name] = [whole_name(str(term)) for term in encoding.terms]
    elif encoding.categories:
        names = [sources[0] for sources in encoding.sources(encoding.terms)]
    else:
        names = encoding.terms
    numbers: dict[Name, int] = {}
    unit = [
        -1 if kept else numbers.setdefault(name, len(numbers))
        for name, kept in zip(names, adjust, strict=True)
    ]
    return list(numbers), np.array(unit, dtype=np.intp)
