"""Splines of the adjustments, where the trait curves with them.

If the trait and a candidate both curve with age, a straight line in age leaves them correlated.
"""

from dataclasses import replace

import numpy as np
from scipy import special

from hetqr_r._analysis.discovery.evidence import Fits
from hetqr_r._data.formula.curves import natural_spline
from hetqr_r._finemap.trait import Trait
from hetqr_r._qr import tails
from hetqr_r._qr.screening import RankTest
from hetqr_r._types import Floats

_LEVEL, _FEWEST_TESTS = 0.05, 5  # Bonferroni's, so that no spline is tested at more than 1%
_PIECES = (4, 8, 16)
_ROWS_A_COLUMN = 10


def adjusted(trait: Trait) -> tuple[Trait, list[int]]:
    """With each spline that a rank-score test asks for, and the adjustments that got one."""
    straight, weights = trait.adjustments, trait.rows.weights
    left = [(j, k) for j, x in enumerate(straight) if len(np.unique(x)) > 2 for k in _PIECES]
    limit, curved = np.log(_LEVEL / max(len(left), _FEWEST_TESTS)), []
    while True:
        room = len(weights) / _ROWS_A_COLUMN - (len(trait.adjustments) - len(straight))
        if not (left := [(j, k) for j, k in left if k - 1 <= room]):
            break
        test = Fits(trait).test()
        bends = {(j, k): _bends(test, straight[j], weights, k) for j, k in left}
        log_p = {key: _log_p(test, own) for key, own in bends.items()}
        if log_p[best := min(log_p, key=log_p.__getitem__)] > limit:
            break
        trait = replace(trait, adjustments=np.vstack([trait.adjustments, bends[best]]))
        curved.append(best[0] - 1)
        left = [(j, k) for j, k in left if j != best[0] or k > best[1]]
    return trait, list(dict.fromkeys(curved))


def _bends(test: RankTest, x: Floats, weights: Floats, pieces: int) -> Floats:
    """What a natural spline of x adds to the fitted set, as uncorrelated standardised columns."""
    shares = np.linspace(0, 1, pieces + 1) * (1 - 1e-9)
    knots = np.unique(np.quantile(x, shares, weights=weights, method="inverted_cdf"))
    basis = test.unexplained(natural_spline(x, knots).T)
    sizes, vectors = np.linalg.eigh((basis * weights) @ basis.T / len(x))
    return np.asarray((vectors[:, sizes > 1e-9] / np.sqrt(sizes[sizes > 1e-9])).T @ basis)


def _log_p(test: RankTest, bends: Floats) -> float:
    """Σ z² over the columns is χ² for each contrast, and those are combined by the Cauchy rule."""
    if not len(bends):
        return 0.0
    squares = np.nansum(np.square(test.statistics(bends).z), axis=0)
    log_p = np.log(np.maximum(special.chdtrc(len(bends), squares), 1e-300))
    return float(tails.cauchy(log_p[None], np.zeros(1, dtype=np.intp), 1)[0])
