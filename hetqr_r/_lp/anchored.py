"""Unpenalised LPs in which one linear form of the coefficients is anchored to a target:

    minimise  Σ w_i ρ_τ(y_i − x_iᵀβ) + price · |target − formᵀβ|

A high price holds the form at its target. A far target moves it until the loss rises as fast as
the price. The anchor is one more row of the design, so many such LPs share one call of R.
"""

from typing import NamedTuple

import numpy as np

from hetqr_r._lp import rows
from hetqr_r._lp.problem import Jitter, Regression, with_retries
from hetqr_r._types import Floats

# These set the speed, and have no effect on the answer.
_BATCH = 6000  # LPs × variables². When one LP of a batch needs more rows, all are solved again.
_CELLS = 2**20  # LPs × rows
_LONGEST_PUSH = 300  # rows


class Anchors(NamedTuple):
    """Each field has a line for each LP."""

    taus: Floats
    targets: Floats
    prices: Floats
    starts: Floats  # coefficients near the optimum
    pushes: Floats  # about how many rows lie between the start and the optimum


class Anchored(NamedTuple):
    coef: Floats
    sums: Floats  # the loss falls at this rate as the form rises


def solve(data: Regression, form: Floats, anchors: Anchors) -> Anchored:
    """The certified optima."""
    design = np.column_stack([data.matrix, form])
    size = max(1, min(_BATCH // len(design) ** 2, _CELLS // data.n))
    coef, sums = np.empty_like(anchors.starts), np.empty(len(anchors.taus))
    for first in range(0, len(sums), size):
        batch = slice(first, first + size)
        coef[batch], sums[batch] = _solved(
            data, design, Anchors(*(part[batch] for part in anchors))
        )
    return Anchored(coef, sums)


def _solved(data: Regression, design: Floats, anchors: Anchors) -> Anchored:
    below, above = data.dual_bounds(anchors.taus[:, None])
    lower, upper = (
        np.column_stack([below, -anchors.prices]),
        np.column_stack([above, anchors.prices]),
    )
    response = np.column_stack([np.broadcast_to(data.y, below.shape), anchors.targets])
    band = int(25 + 3 * len(design) + 4 * min(anchors.pushes.max(), _LONGEST_PUSH))

    def attempt(jitter: Jitter) -> Anchored:
        residual = response - anchors.starts @ design
        residual[:, :-1] += jitter.added_to(np.zeros(data.n))
        optimum = rows.minimise(design, residual, lower, upper, band)
        fitted_exactly = np.take_along_axis(response, optimum.basis, axis=1)
        coef = np.linalg.solve(design.T[optimum.basis], fitted_exactly[..., None])[..., 0]
        rows.prove(
            design,
            rows.Optimum(optimum.basis, optimum.dual, response - coef @ design),
            lower,
            upper,
        )
        return Anchored(coef, -optimum.dual[:, -1])

    return with_retries(attempt)
