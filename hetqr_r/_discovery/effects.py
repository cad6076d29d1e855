"""What a signal does: the scales on which its slopes are compared, and the answer in words."""

import numpy as np

from hetqr_r._types import Floats, Indices

ALPHA = 0.05  # for the whole family of signals
_VISIBLE = 0.15  # of the largest slope: no direction is named for a smaller difference
_GOLDEN = (5**0.5 - 1) / 2


def unrounded(y: Floats, order: Indices) -> Floats:
    """Tied values spread over their gaps, evenly along an order of the rows.

    Rounding makes the quantile slopes of a pure shift differ, which is no finding.
    """
    values, place, counts = np.unique(y, return_inverse=True, return_counts=True)
    gaps = np.diff(values)
    width = np.minimum(np.append(gaps, np.inf), np.append(np.inf, gaps)) * (counts > 1)
    offsets = np.empty(len(y))
    offsets[order] = np.arange(len(y)) * _GOLDEN % 1 - 0.5
    return np.asarray(y + width[place] * offsets)


def holm(p_values: Floats) -> Floats:
    """Corrected over all of them; NaN stays NaN."""
    order = np.argsort(p_values)
    corrected = np.empty(len(order))
    corrected[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(corrected, 1)


def in_words(
    slopes: Floats, unpenalised: Floats, differs: bool, shifts: bool, scale_free: bool
) -> str:
    """From the slopes that are printed beside the words, which may have exact zeros."""
    way, (low, high) = "up" if slopes.sum() > 0 else "down", slopes[[0, -1]]
    if not (differs or shifts):
        return "matters, but how is unclear"
    if not differs and not slopes.all():
        return f"{'raises' if way == 'up' else 'lowers'} the trait, perhaps not at every level"
    if not differs:
        return f"shifts the trait {way}"
    ends = unpenalised[[0, -1]]
    if ends.prod() < 0 and np.abs(ends).min() > _VISIBLE * np.abs(ends).max():
        slopes, (low, high) = unpenalised, ends  # A zero at one end would hide half of the effect.
    if (low == 0) != (high == 0):
        return f"{'raises' if low + high > 0 else 'lowers'} the {'lower' if low else 'upper'} tail"
    if abs(high - low) <= max(np.ptp(slopes) / 2, _VISIBLE * np.abs(slopes).max()):
        return "changes the trait's shape"
    spread = "widens" if high > low else "narrows"
    if low * high <= 0:
        return f"{spread} the trait"
    if scale_free:
        return f"shifts the trait {way} and {spread} it"
    return (
        f"shifts the trait {way}, most in its {'upper' if abs(high) > abs(low) else 'lower'} tail"
    )


def other_scales(y: Floats, weights: Floats) -> list[Floats]:
    """The trait's ranks on a scale skewed to the left and on one skewed to the right (Gumbel's).

    A slope that rises with τ on both, and on the trait's own scale, does so on those between.
    """
    place = np.unique(y, return_inverse=True)[1]
    mass = np.bincount(place, weights)
    share = ((mass.cumsum() - mass / 2) / mass.sum())[place]
    return [np.log(-np.log1p(-share)), -np.log(-np.log(share))]
