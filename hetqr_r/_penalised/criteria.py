"""How good a λ is: held-out check loss, or an information criterion. Lower is better."""

from dataclasses import dataclass

import numpy as np

from hetqr_r._penalised.design import Coefficients
from hetqr_r._penalised.inputs import Sample, Settings
from hetqr_r._penalised.loss import row_losses
from hetqr_r._types import Floats

_WILD = 4  # times the upper decile of the losses, which normal noise does not reach


@dataclass(frozen=True)
class Score:
    value: float
    std_error: float = np.nan
    resolution: float = 1e-9  # Smaller differences are rounding.
    terms: Floats | None = None  # each held-out row's share of `value`, over all its folds

    def beats(self, other: "Score") -> bool:
        return self.value < other.value - self.resolution

    def clearly_worse_than(self, other: "Score", errors: float = 1) -> bool:
        """By more than so many standard errors of the difference, row by row."""
        if self.terms is None or other.terms is None:
            return False
        difference = self.terms - other.terms
        return bool(difference.sum() > errors * difference.std() * np.sqrt(len(difference)))


def held_out(
    fits: list[Coefficients], tests: list[Sample], settings: Settings, spread: float = 0.0
) -> Score:
    """Σ_m π_m ρ_τm, averaged over the held-out rows of every fold. `spread` is that of y."""
    losses = [
        settings.tau_weights @ row_losses(test, fit.predict(test), settings.taus)
        for fit, test in zip(fits, tests, strict=True)
    ]
    weights = np.concatenate([test.weights for test in tests])
    shares = weights / weights.sum()
    loss = np.concatenate(losses)
    value = float(shares @ loss)
    # Splitting the same rows again adds no rows, and so takes nothing from the errors.
    rows = np.concatenate([test.origins for test in tests])
    is_held = np.bincount(rows) > 0
    terms = np.bincount(rows, shares * loss)[is_held].astype(float)
    repeats = sum(test.observations for test in tests) / len(terms)
    # A wild y costs about the same at every λ, and so says nothing of how well they are told apart.
    cap = _WILD * np.quantile(loss[:: 1 + len(loss) // 9999], 0.9) or np.inf
    if len(tests) > 1:
        folds = zip(losses, tests, strict=True)
        means = [np.average(np.minimum(part, cap), weights=test.weights) for part, test in folds]
        std_error = np.std(means, ddof=1) / np.sqrt(len(tests) / repeats)
    else:
        capped = np.minimum(loss, cap)
        std_error = np.linalg.norm(shares * (capped - shares @ capped))
    # Not a share of `value` alone, which one wild y can make as large as it likes.
    resolution = 1e-10 * spread * settings.tau_weights.sum() + 1e-14 * value
    return Score(value, float(std_error), resolution, terms)


def information(
    rule: str, fit: Coefficients, edf: int, sample: Sample, settings: Settings
) -> Score:
    """AIC or BIC: Σ_m π_m log(Σ_i ρ_τm) + edf/n, or + edf·log(n)/2n."""
    losses = row_losses(sample, fit.predict(sample), settings.taus) @ sample.weights
    # A fit through every row has no loss, but for rounding.
    floor = max(1e-12 * np.ptp(sample.y) * sample.weights.sum(), np.finfo(float).tiny)
    n = sample.count
    price = 1 / n if rule == "aic" else np.log(n) / (2 * n)
    return Score(float(settings.tau_weights @ np.log(np.maximum(losses, floor)) + edf * price))
