"""A better predictor from the fits that tuning has already made.

A sparse fit changes much with its rows, and an average of fits changes less. So the fit on all
the rows is averaged with the folds' fits, and Het-QR with its pilot.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hetqr_r._fitting import calibration
from hetqr_r._fitting.record import Average
from hetqr_r._penalised.design import Coefficients
from hetqr_r._penalised.inputs import Sample, Settings
from hetqr_r._penalised.loss import check_loss
from hetqr_r._types import Floats

_SHARES = np.linspace(0, 1, 11)  # of the pilot


@dataclass(frozen=True)
class StageFits:
    """The fit, or its pilot, at the λ that was chosen."""

    fits: list[Coefficients]  # on all the rows, and then on any folds' training rows
    residual: Floats  # on the held-out rows, as levels × rows

    @classmethod
    def scored_on(cls, fits: list[Coefficients], tests: Sequence[Sample]) -> "StageFits":
        scored = zip(fits[-len(tests) :], tests, strict=True)
        return cls(fits, np.hstack([test.y - fit.predict(test) for fit, test in scored]))


def average(
    final: StageFits,
    pilot: StageFits | None,
    held: calibration.HeldOut,
    settings: Settings,
    sample: Sample,
) -> Average | None:
    """None if there is only one fit."""
    # A fold's splines have their own knots, so its slopes cannot be added to the others.
    folds = len(final.fits) - 1 if sample.relearn is None else 0
    if pilot is None and not folds:
        return None
    share = 0.0 if pilot is None else _pilot_share(final, pilot, held.weights, settings)
    of_fits = [0.5, *[0.5 / folds] * folds] if folds else [1.0]

    intercept = np.zeros(len(settings.taus))
    slopes = np.zeros((sample.all_x.shape[1], len(settings.taus)))
    for stage, of_stage in ((final, 1 - share), (pilot, share)):
        if stage is None or not of_stage:
            continue
        for fit, of_fit in zip(stage.fits, of_fits, strict=False):
            intercept += of_stage * of_fit * fit.intercept
            slopes[fit.support] += of_stage * of_fit * fit.slopes.T
    support = np.flatnonzero(slopes.any(axis=1))
    residual = final.residual
    if pilot and share:
        residual = (1 - share) * residual + share * pilot.residual
    shifts = calibration.shifts(settings.taus, residual, held.weights, held.rows)
    return Average(
        intercept=intercept.tolist(),
        support=support.tolist(),
        slopes=slopes[support].tolist(),
        shifts=None if shifts is None else shifts.tolist(),
        pilot_share=share,
    )


def _pilot_share(final: StageFits, pilot: StageFits, weights: Floats, settings: Settings) -> float:
    """The one with the least held-out loss."""
    gap = pilot.residual - final.residual
    losses = [
        settings.tau_weights @ check_loss(final.residual + share * gap, settings.taus) @ weights
        for share in _SHARES
    ]
    return float(_SHARES[np.argmin(losses)])
