"""Cells that lie far beyond the rest of their column, such as a 999 that stands for "missing".

One such cell holds nearly all of a column's variance, so the other rows could show nothing.
"""

import numpy as np

from hetqr_r._finemap.candidates import Candidates
from hetqr_r._types import Floats, Indices, Mask

_GAP = 3.0  # in ranges of the other cells
_SUSPECT = 4.0  # deviations, which such a cell passes in any column of 20 rows or more
_FEW, _RARE = 5, 0.01  # More cells than _FEW are wild only if they have one value, and are _RARE.


def tamed(
    candidates: Candidates, centres: Floats, is_marker: Mask, weights: Floats
) -> tuple[Candidates, Indices]:
    """With wild cells moved to the edge of the others, and the candidates that had any.

    `centres` has each term's mean.
    """
    is_plain = (candidates.width == 1) & ~is_marker
    clipped = {}
    for column in np.flatnonzero(is_plain[candidates.owner] & (candidates.reach > _SUSPECT)):
        standard = candidates[np.array([column])][0]
        x = centres[candidates.term[column]] + candidates.scale[column] * standard
        is_dosage = x.min() > -1e-9 and x.max() < 2 + 1e-9
        if not is_dosage and (x != (within := x.clip(-_edge(-x), _edge(x)))).any():
            clipped[column] = within
    if not clipped:
        return candidates, np.empty(0, dtype=np.intp)
    columns, values = np.array(list(clipped)), np.array(list(clipped.values()))
    return candidates.with_values(columns, values, weights), candidates.owner[columns]


def _edge(x: Floats) -> float:
    """The largest value that is not wild."""
    ranked, most = np.sort(x), max(int(_RARE * len(x)), min(_FEW, len(x) // 20))
    for count in range(most, 0, -1):
        edge, wild = ranked[-count - 1], ranked[-count:]
        rest = edge - ranked[most]
        is_apart = rest > 1e-9 * (wild[-1] - edge) and wild[0] - edge > _GAP * rest
        if is_apart and (count <= _FEW or wild[-1] - wild[0] <= 1e-9 * rest):
            return float(edge)
    return float(ranked[-1])
