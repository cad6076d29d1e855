"""The joint LP of FAL and FAS: the check loss at every level, plus a fused penalty.

quantreg solves it on a working set of covariates. Whether any other covariate would
enter has a closed form, which certifies the answer for the full LP.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from hetqr_r._lp import rows, working_set
from hetqr_r._lp.fused_penalty import FusedPenalty, amounts
from hetqr_r._lp.problem import FIRST_JITTER, ZERO, Jitter, Regression, certify, with_retries
from hetqr_r._types import Floats, Indices

_FEASIBLE = 1e-7
_ADMISSION = working_set.Admission(least_tightness=1, room=10)


def solve(
    data: Regression,
    taus: Floats,
    tau_weights: Floats,
    penalty: FusedPenalty,
    start: Floats | None = None,
    *,
    reduce: bool = True,
) -> Floats:
    """The certified optimum, as levels × variables. `start` only saves time."""
    bounds = [
        np.array(data.dual_bounds(tau)) * pi for tau, pi in zip(taus, tau_weights, strict=True)
    ]
    lower, upper = np.hstack(bounds)
    penalty = replace(penalty, prices=data.tilted(penalty.prices, len(taus) * tau_weights.sum()))
    free = np.asarray(~penalty.prices.any(axis=0))
    everything = np.ones(len(free), dtype=bool)

    def tightness_at(dual: Floats) -> Floats:
        """Above 1 where a move from zero would gain more than it costs."""
        return 1 + penalty.excess(dual.reshape(len(taus), -1) @ data.matrix.T) - _FEASIBLE

    def attempt(jitter: Jitter) -> Floats:
        if jitter is FIRST_JITTER and start is not None:
            coef = start.copy()
        else:
            coef = np.zeros((len(taus), len(data.columns)))
            coef[:, 0] = np.quantile(data.y, taus)

        def restricted(variables: Indices) -> Floats:
            """Moves `coef`, and returns the dual."""
            narrowed = replace(penalty, prices=penalty.prices[:, variables])
            lp = _JointLP(data.keep(variables), lower, upper, narrowed)
            coef[:, variables], dual = lp.solve(coef[:, variables], jitter, reduce=reduce)
            return dual

        needed = coef.any(axis=0) | free if reduce else everything
        working_set.solve(restricted, tightness_at, needed, everything, None, _ADMISSION)
        return coef

    return with_retries(attempt)


class _JointLP:
    """The LP as rows: the data at each level, then the penalty's.

    Its variables are the coefficients level by level and, for sup-norms, a cap on each term.
    """

    def __init__(
        self, data: Regression, lower: Floats, upper: Floats, penalty: FusedPenalty
    ) -> None:
        levels, k = len(lower) // data.n, len(data.columns)
        prices = penalty.prices
        self.n = len(lower)
        self.capped = (prices > 0) & penalty.sup_norm
        unit = np.eye(levels * k + int(self.capped.sum()))
        slopes = unit[: levels * k].reshape(levels, k, -1)
        families = slopes, np.diff(slopes, axis=0)

        # Each piece is some linear forms of the variables, with their slopes below and above 0.
        pieces = []
        if penalty.sup_norm:
            caps = np.split(unit[levels * k :], [np.count_nonzero(self.capped[0])])
            for family, cap, price, capped in zip(
                families, caps, prices, self.capped, strict=False
            ):
                # Charging twice the price for going past a cap is exact: the multipliers sum to it.
                beyond = np.concatenate([family[:, capped], -family[:, capped]]) - cap
                charge = np.tile(2 * price[capped], len(beyond))
                pieces += [
                    (beyond.reshape(-1, len(unit)), 0 * charge, charge),
                    (cap, price[capped], price[capped]),
                ]
        else:
            pieces.append(
                (np.concatenate(families)[prices > 0], -prices[prices > 0], prices[prices > 0])
            )
        forms, below, above = map(np.concatenate, zip(*pieces, strict=True))

        observed = np.pad(
            block_diag(*[data.matrix] * levels), ((0, len(unit) - levels * k), (0, 0))
        )
        self.design = np.hstack([observed, -forms.T])
        self.response = np.concatenate([np.tile(data.y, levels), np.zeros(len(forms))])
        self.lower, self.upper = np.concatenate([lower, below]), np.concatenate([upper, above])

    def solve(self, start: Floats, jitter: Jitter, *, reduce: bool) -> tuple[Floats, Floats]:
        """The optimal coefficients, and the dual of the data rows."""
        caps = amounts(start, sup_norm=True)[self.capped] if self.capped.any() else np.empty(0)
        point = np.concatenate([start.ravel(), caps])
        residual = jitter.added_to(self.response) - point @ self.design
        band = len(residual) - self.n + 2 * start.size + 60 if reduce else len(residual)
        (basis,), (dual,), _ = rows.minimise(self.design, residual, self.lower, self.upper, band)

        point = np.linalg.solve(self.design[:, basis].T, self.response[basis])
        point[np.abs(point) < ZERO] = 0.0
        coef = point[: start.size].reshape(start.shape)
        for m in range(1, len(coef)):
            coef[m] = np.where(np.abs(coef[m] - coef[m - 1]) < ZERO, coef[m - 1], coef[m])

        dual = np.clip(dual, self.lower, self.upper)
        residual = self.response - point @ self.design
        gap = (np.where(residual > 0, self.upper, self.lower) - dual) @ residual
        certify(np.abs(self.design @ dual).max(), gap, self.n)
        return coef, dual[: self.n]
