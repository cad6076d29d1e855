"""Het-QR (He et al. 2016). docs/method.md has the derivation."""

from typing import Any

import numpy as np

from hetqr_r._method import pilots
from hetqr_r._method.design import Design
from hetqr_r._method.inputs import Settings
from hetqr_r._method.lasso import tuned_lasso
from hetqr_r._method.path import Fit, LevelSolvers, Path, reciprocal, times
from hetqr_r._method.tuning import Tuned, Tuner
from hetqr_r._types import Floats


def hetqr(tuner: Tuner) -> Tuned:
    settings, designs = tuner.settings, tuner.designs
    if settings.pilot in ("unit", "two-stage"):
        lasso = tuned_lasso(tuner, final=False).coefs
        tuner.pilot = lasso
        paths = [
            HetPath(d, settings, d.unit, start) for d, start in zip(designs, lasso, strict=True)
        ]
        first_stage = tuner.tune("Het-QR, ω = 1", paths, final=settings.pilot == "unit")
        if settings.pilot == "unit":
            return first_stage
        starts = first_stage.coefs
    else:
        starts = pilots.untuned(tuner)
    paths = [HetPath(d, settings, reciprocal(s), s) for d, s in zip(designs, starts, strict=True)]
    return tuner.tune("Het-QR", paths, final=True)


class HetPath(Path):
    def __init__(self, design: Design, settings: Settings, omega: Floats, start: Floats) -> None:
        omega = np.broadcast_to(omega, start.shape)
        groups = np.arange(start.shape[1])
        if settings.term_of is not None:
            groups = np.append(0, 1 + settings.term_of[design.kept])
        started = np.bincount(groups, start.any(axis=0))[groups] > 0
        super().__init__(design, settings, np.isfinite(omega) & started)
        self._group = np.unique(groups[self.living], return_inverse=True)[1]
        self._omega = np.where(self.free, 0.0, omega[:, self.living])
        self._finite_omega = np.where(np.isfinite(self._omega), self._omega, 0.0)
        self._start = start[:, self.living]

    def _fit(self, strength: float, warm: Any) -> Fit:
        """Steps 1–3 of the paper, with `strength` for nλ, `omega` for ω and `coef` for θ.

        The penalty is not convex, so the start is part of the estimator: it is the pilot at
        every λ. `warm` is the first iterate of a nearby λ, and only tells the LP where to look.
        """
        solvers = LevelSolvers(self.data, self.settings, warm)
        coef, roots, objective = self._start, self._root_sums(self._start), []
        for iteration in range(self.settings.max_iter):
            penalties = self._penalties(roots, strength)  # Step 1
            step = solvers.solve(penalties)  # Step 2
            previous, coef, roots = coef, step.coef, self._root_sums(step.coef)
            objective.append(step.objective[0] + strength * roots.sum())
            if iteration == 0:
                warm = solvers.starts()
            converged = np.abs(coef - previous)[:, 1:].max(initial=0.0) <= self.settings.tol
            if converged:  # Step 3
                break
        return Fit(coef, tuple(objective), bool(converged), step.unique, warm)

    def _root_sums(self, coef: Floats) -> Floats:
        """√S_j, where S_j = Σ_m ω_mj |γ_mj|. A whole term's sum also runs over its columns."""
        return np.sqrt(np.bincount(self._group, (self._finite_omega * np.abs(coef)).sum(axis=0)))

    def _penalties(self, roots: Floats, strength: float) -> Floats:
        """w_mj = nλ ω_mj / (2√S_j). It is infinite where S_j = 0: the dead stay dead."""
        slope = times(reciprocal(2 * roots), strength)[self._group]
        return np.where(self.free, 0.0, times(self._omega, slope))

    def _emptying_strength(self, gradient: Floats) -> float:
        first = self._penalties(self._root_sums(self._start), 1.0)
        return float((np.abs(gradient) / np.where(self.free, np.inf, first)).max())
