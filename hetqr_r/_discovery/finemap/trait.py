"""A trait, with all that is known to act on it besides the candidates."""

from dataclasses import dataclass

import numpy as np

from hetqr_r._discovery.finemap.kinship import Relatives
from hetqr_r._inference.qr.rows import Rows
from hetqr_r._types import Floats


@dataclass(frozen=True, eq=False)
class Trait:
    y: Floats  # of unit spread
    adjustments: Floats  # columns × rows: the intercept, then standardised ones
    rows: Rows
    taus: Floats  # the levels that were asked for
    relatives: tuple[Relatives, Relatives] | None = None  # for a shift's score, and a spread's

    @property
    def tails(self) -> Floats:
        """The outermost levels, where a shift and a spread would hardly see an effect there alone.

        That is beyond the deciles, or anywhere if all the levels lie on one side of the median.
        """
        low, high = self.taus[[0, -1]]
        is_tail = [low < 0.1 - 1e-9 or high < 0.5, high > 0.9 + 1e-9 or low > 0.5]
        return np.array([low, high])[is_tail]
