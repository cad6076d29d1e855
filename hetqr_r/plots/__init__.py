"""Plots of fitted models. Each draws on `ax`, or on a new figure, and returns the axes."""

from hetqr_r.plots._plots import (
    calibration,
    chart,
    coefficients,
    effect,
    frequencies,
    path,
    process,
    slopes,
    study,
    survival,
    tuning,
)

__all__ = [
    "calibration",
    "chart",
    "coefficients",
    "effect",
    "frequencies",
    "path",
    "process",
    "slopes",
    "study",
    "survival",
    "tuning",
]
