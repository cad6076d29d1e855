"""A trait's residuals, made alike from row to row so that a shuffle of them is a fair null.

Without an effect, two things would still tell the rows apart. Tied rows have residuals that are a
function of the adjustments, and a batch or an ancestry can have a spread of its own.
"""

import numpy as np

from hetqr_r._discovery.finemap import scores
from hetqr_r._discovery.finemap.noise import Noise
from hetqr_r._lp.problem import uniform
from hetqr_r._types import Floats, Indices

_STEPS = 3


def ranks(y: Floats, noise: Noise) -> Indices:
    """Of the residuals of its normal scores, over their deviations. The rows have a fixed order."""
    residuals = noise.whitened(scores.untied(y)[None])[0] / noise.room
    standard = residuals / spread(residuals, noise)
    return np.argsort(np.lexsort([uniform(len(y), 8), standard.round(9)]))


def spread(residuals: Floats, noise: Noise) -> Floats:
    """Each row's σ, by Fisher's scoring of log σ on the adjustments that clearly change it."""
    log_spread = np.zeros(len(residuals))
    for _ in range(_STEPS):
        squares = scores.bounded_square(scores.rank_normal(residuals / np.exp(log_spread)))
        log_spread = noise.clear_fit(log_spread + (squares - squares.mean()) / 2)
        if np.ptp(log_spread) < 1e-9:
            break
    return np.asarray(np.exp(log_spread))
