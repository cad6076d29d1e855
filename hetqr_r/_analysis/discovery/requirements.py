"""What the data must offer before a p-value is given."""

import numpy as np

from hetqr_r._data.rows import Observations
from hetqr_r._errors import InputError
from hetqr_r._method.inputs import Sample
from hetqr_r._qr.rows import Rows
from hetqr_r._types import Floats, Mask

FEWEST_ROWS, _FEWEST_GROUPS, _FEWEST_BEYOND = 20, 10, 3


def rows_of(seen: Observations, adjustments: int) -> Rows:
    rows = Rows.of(seen.sample, seen.groups)
    spare = len(seen.sample.rows) - adjustments
    if spare < FEWEST_ROWS:
        raise InputError(
            f"There are too few rows for a p-value: {spare} beyond the adjustments, where "
            f"{FEWEST_ROWS} are needed. Use more rows, or fewer adjustments."
        )
    if rows.groups is not None and rows.units < _FEWEST_GROUPS:
        raise InputError(
            f"There are too few groups for a p-value: {rows.units:.0f}, where {_FEWEST_GROUPS} "
            "are needed. Adjust for them as categories instead."
        )
    return rows


def usable_levels(sample: Sample, taus: Floats, notes: list[str]) -> Mask:
    """Those with rows beyond them, and no great tie at them. `notes` gets the reasons."""
    y, weights, usable = sample.y, sample.weights, np.ones(len(taus), dtype=bool)
    reasons = []
    for m, tau in enumerate(taus):
        value = np.quantile(y, tau, weights=weights, method="inverted_cdf")
        tied = np.average(y == value, weights=weights)
        if sample.count * min(tau, 1 - tau) < _FEWEST_BEYOND:
            reason = f"too few rows lie beyond it (fewer than {_FEWEST_BEYOND})"
        elif tied > 0.5 or value in (y.min(), y.max()):
            reason = f"the trait is too tied there ({tied:.0%} of it is {value:g})"
        else:
            continue
        usable[m] = False
        reasons.append(f"τ = {tau:g} cannot be tested: {reason}.")
    if not usable.any():
        raise InputError(f"{' '.join(reasons)} Choose other taus, or a trait with more values.")
    notes += reasons
    return usable
