"""Minimise a sum of check functions, showing quantreg only the rows near the fit.

Every LP here has one form: find the `step` that minimises Σ_i slope_i · r_i, where
r = residual − step @ design, and slope_i is `upper[i]` if r_i > 0 and else `lower[i]`.
Data rows, lasso penalties and fused penalties are all such rows.

A row that keeps its sign adds only a linear term, so the far rows are summed into one,
and their signs are checked afterwards (Portnoy and Koenker 1997).
"""

from dataclasses import dataclass

import numpy as np

from hetqr_r._errors import SolverError
from hetqr_r._r import quantreg
from hetqr_r._types import Floats, Indices

_SIGN_TOLERANCE = 1e-13


@dataclass(frozen=True)
class Optimum:
    basis: Indices  # the rows fitted exactly, one for each variable
    dual: Floats


def minimise(design: Floats, residual: Floats, lower: Floats, upper: Floats, band: int) -> Optimum:
    """Solve the LP, starting with the `band` rows nearest to step = 0."""
    width = upper - lower
    length = np.sqrt(np.einsum("ij,ij->j", design, design))
    (bends,) = ((width > 0) & (length > 1e-11)).nonzero()
    while True:
        near, whole = bends, band >= len(bends)
        if not whole:
            near = bends[(np.abs(residual[bends]) / length[bends]).argpartition(band)[:band]]
        dual = np.where(residual > 0, upper, lower)
        dual[near] = lower[near] + width[near] / 2
        try:
            step, share = quantreg.median_simplex(_median_form(design, residual, width, near, dual))
        except SolverError:
            if whole:
                raise
            band *= 2  # The near rows alone may be singular.
            continue

        change = step @ design
        after = residual - change
        # What the rows that crossed zero cost beyond their linear terms.
        surprise = (np.where(after > 0, upper, lower) - dual) * after
        surprise[near] = 0.0
        if share[-1] == 1 and surprise.max() <= _SIGN_TOLERANCE:
            share = share[:-1]
            dual[near] += (share - 0.5) * width[near]
            order = np.lexsort((np.abs(after[near]) / length[near], share * (1 - share) == 0))
            return Optimum(basis=near[order[: len(design)]], dual=dual)
        if whole:
            raise SolverError("an LP is unbounded")
        residual = residual - _best_fraction(residual, change, lower, upper) * change
        band = band * 3 // 2


def _median_form(
    design: Floats, residual: Floats, width: Floats, near: Indices, linear: Floats
) -> Floats:
    """The LP as a median regression on the near rows and one more, the response last.

    A check function is width·|r|/2 plus a `linear` term. The extra row holds all the linear
    terms, and lies so far above any fit that it never bends.
    """
    table = np.empty((len(design) + 1, len(near) + 1))
    table[:-1, :-1] = design.take(near, axis=1)
    table[-1, :-1] = residual[near]
    table[:, :-1] *= width[near]
    table[:-1, -1] = 2 * (design @ linear)
    table[-1, -1] = 1e6 * (1 + np.abs(table[-1, :-1]).sum())
    return table


def _best_fraction(residual: Floats, change: Floats, lower: Floats, upper: Floats) -> float:
    """How far along `change` the true objective keeps falling: the next band's centre."""
    above = residual > 0
    descent = np.where(above, upper, lower) @ change
    crossing = np.flatnonzero(above != (residual - change > 0))
    when = residual[crossing] / change[crossing]
    order = np.argsort(when)
    ascent = np.cumsum(((upper - lower)[crossing] * np.abs(change[crossing]))[order])
    turn = np.searchsorted(ascent, descent)
    return float(when[order[turn]]) if turn < len(when) else 1.0
