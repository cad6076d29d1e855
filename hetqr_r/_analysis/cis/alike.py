"""A trait's residuals, made alike from row to row so that a shuffle of them is a fair null.

Without an effect, two things would still tell the rows apart. Tied rows have residuals that are a
function of the adjustments, and a batch or an ancestry can have a spread of its own.
"""

import zlib

import numpy as np
from scipy import special

from hetqr_r._analysis.cis.shuffles import normal_scores
from hetqr_r._finemap.noise import Noise
from hetqr_r._types import Floats

_LARGEST_SQUARE = 6.25
_STEPS = 3


def residuals(y: Floats, noise: Noise) -> Floats:
    """Of its normal scores, over their deviations. The rows are in a fixed order."""
    tied = np.unique(y, return_inverse=True)[1].astype("<i8")
    # Each trait breaks its ties in its own way, or one variant's luck would serve them all.
    lots = np.random.RandomState(zlib.crc32(tied.tobytes())).uniform(size=len(y))
    normal = special.ndtri((np.argsort(np.lexsort([lots, tied])) + 0.5) / len(y))
    left = noise.whitened(normal[None])[0] / np.sqrt(np.maximum(1 - noise.leverage, 0.05))

    log_spread = np.zeros(len(y))
    for _ in range(_STEPS):  # Fisher's scoring for log σ
        squares = np.minimum(normal_scores(left / np.exp(log_spread)) ** 2, _LARGEST_SQUARE)
        log_spread = noise.clear_fit(log_spread + (squares - squares.mean()) / 2)
        if np.ptp(log_spread) < 1e-9:
            break
    return np.asarray(left / np.exp(log_spread.clip(-2.5, 2.5)))
