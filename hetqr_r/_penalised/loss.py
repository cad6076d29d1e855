"""The check loss. It stands apart so that `predict` can score without importing SciPy."""

import numpy as np

from hetqr_r._penalised.inputs import Sample, Settings
from hetqr_r._types import Floats


def check_loss(residual: Floats, taus: Floats) -> Floats:
    """ρ_τ(u) = u(τ − 1[u < 0]), for residuals laid out as levels × rows."""
    return np.asarray(residual * (taus[:, None] - (residual < 0)))


def row_losses(sample: Sample, fitted: Floats, taus: Floats) -> Floats:
    """Each row's check loss at each level, with any censored mass where it was redistributed."""
    loss, mass = check_loss(sample.y - fitted, taus), sample.mass
    if mass is None:
        return loss
    kept, places = (np.array([of[tau] for tau in taus.tolist()]) for of in (mass.kept, mass.places))
    moved = check_loss(mass.far - fitted, taus) - check_loss(mass.far - places, taus)
    return np.asarray(kept * loss + (1 - kept) * moved)


def total_loss(residual: Floats, weights: Floats, settings: Settings) -> float:
    """Σ_m π_m Σ_i v_i ρ_τm(residual_mi), from the residuals' positive and negative parts."""
    part = np.maximum(residual, 0)
    above = np.vecdot(part, weights)
    below = np.vecdot(np.minimum(residual, 0, out=part), weights)
    return float(settings.tau_weights @ (settings.taus * above + (settings.taus - 1) * below))
