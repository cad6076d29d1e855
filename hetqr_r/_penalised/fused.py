"""FAL and FAS, as reconstructed in docs/paper.md from Jiang, Bondell and Wang (2014)."""

import numpy as np

from hetqr_r._lp import fused
from hetqr_r._lp.fused_penalty import FusedPenalty, amounts
from hetqr_r._lp.problem import ZERO
from hetqr_r._penalised import pilots
from hetqr_r._penalised.design import TrainingSet
from hetqr_r._penalised.inputs import Settings
from hetqr_r._penalised.loss import total_loss
from hetqr_r._penalised.path import Path, PathFit, reciprocal, times
from hetqr_r._penalised.tuning import Tuned, Tuner
from hetqr_r._types import Floats


def fal(tuner: Tuner) -> Tuned:
    return _tune(tuner, "FAL", sup_norm=False)


def fas(tuner: Tuner) -> Tuned:
    return _tune(tuner, "FAS", sup_norm=True)


def _tune(tuner: Tuner, name: str, sup_norm: bool) -> Tuned:
    paths = [
        FusedPath(design, tuner.settings, pilot, sup_norm)
        for design, pilot in zip(tuner.designs, pilots.untuned(tuner), strict=True)
    ]
    return tuner.tune(name, paths, final=True)


class FusedPath(Path):
    """Adaptive penalties on the slopes' sizes and on their steps between adjacent levels."""

    def __init__(
        self, design: TrainingSet, settings: Settings, pilot: Floats, sup_norm: bool
    ) -> None:
        super().__init__(design, settings, np.broadcast_to(pilot.any(axis=0), pilot.shape))
        sizes = amounts(pilot[:, self.living], sup_norm)
        self._weights = np.where(self.free, 0.0, reciprocal(np.where(sizes < ZERO, 0.0, sizes)))
        self._sup_norm = sup_norm

    def degrees_of_freedom(self, fit: PathFit) -> int:
        """The number of distinct nonzero slopes of each covariate, summed."""
        slopes = np.sort(fit.coef[:, 1:], axis=0)
        return int(np.count_nonzero(slopes[np.diff(slopes, axis=0, prepend=np.inf) != 0]))

    def _penalty(self, strength: float) -> FusedPenalty:
        return FusedPenalty(times(self._weights, strength), self._sup_norm)

    def _fit(self, strength: float, warm: Floats | None) -> PathFit:
        settings, penalty = self.settings, self._penalty(strength)
        reduce = settings.solver == "auto"
        coef = fused.solve(
            self.data, settings.taus, settings.tau_weights, penalty, warm, reduce=reduce
        )
        loss = total_loss(self.data.y - coef @ self.data.matrix, self.data.weights, settings)
        return PathFit(coef, (loss + penalty.value(coef),), warm=coef)

    def _emptying_strength(self, gradient: Floats) -> float:
        low, high = -60.0, 60.0  # Bisect on the logarithm.
        while high - low > 1e-4:
            middle = (low + high) / 2
            if self._penalty(np.exp(middle)).excess(gradient).max() > 0:
                low = middle
            else:
                high = middle
        return float(np.exp(high))
