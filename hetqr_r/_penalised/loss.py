"""The check loss. It stands apart so that `predict` can score without importing SciPy."""

import numpy as np

from hetqr_r._penalised.inputs import Sample, Settings
from hetqr_r._types import Floats


def check_loss(residual: Floats, taus: Floats) -> Floats:
    """ρ_τ(u) = u(τ − 1[u < 0]), for residuals laid out as levels × rows."""
    return np.asarray(residual * (taus[:, None] - (residual < 0)))


def row_losses(sample: Sample, fitted: Floats, taus: Floats) -> Floats:
    """Each row's check loss at each level. With a completion, it is the mean over its copies."""
    copies, n = sample.completion, len(sample.rows)
    if copies is None:
        return check_loss(sample.y - fitted, taus)

    def by_level(values: dict[float, Floats]) -> Floats:
        return np.array([values[tau] for tau in taus.tolist()])

    loss = check_loss(copies.y - fitted[:, copies.source], taus)
    if copies.allowance is not None:
        loss -= by_level(copies.allowance)
    if copies.shares is None:
        loss /= np.bincount(copies.source)[copies.source]
    else:
        loss *= by_level(copies.shares)
    return np.array([np.bincount(copies.source, of_level, n) for of_level in loss])


def total_loss(residual: Floats, weights: Floats, settings: Settings) -> float:
    """Σ_m π_m Σ_i v_i ρ_τm(residual_mi), from the residuals' positive and negative parts."""
    part = np.maximum(residual, 0)
    above = np.vecdot(part, weights)
    below = np.vecdot(np.minimum(residual, 0, out=part), weights)
    return float(settings.tau_weights @ (settings.taus * above + (settings.taus - 1) * below))
