"""The paper's external validation: how well each support predicts once refitted on new data."""

import numpy as np

from hetqr_r._fitting import subsets
from hetqr_r._inference.qr.fit import Refit
from hetqr_r._penalised.inputs import Sample, narrowed
from hetqr_r._penalised.loss import check_loss
from hetqr_r._runtime import batch, parallel
from hetqr_r._types import Floats, Mask

_Setting = tuple[Sample, Floats, dict[str, Mask], int]


def half_split_losses(
    sample: Sample,
    taus: Floats,
    supports: dict[str, Mask],
    splits: int,
    seed: int,
    n_jobs: int | None,
    verbose: bool,
) -> dict[str, float]:
    """The mean loss of each support (levels × covariates) that half of the rows can fit."""
    half = len(sample.rows) // 2
    feasible = {name: mask for name, mask in supports.items() if mask.sum(axis=1).max() + 1 < half}
    if not feasible:
        return {}
    used = np.flatnonzero(np.vstack(list(feasible.values())).any(axis=0))
    masks = {name: mask[:, used] for name, mask in feasible.items()}
    setting = narrowed(sample, used), taus, masks, seed
    label = "External splits" if verbose else None
    losses = batch.in_order(_one_split, setting, range(splits), n_jobs, label)
    return dict(zip(feasible, np.mean(losses, axis=0).tolist(), strict=True))


def _one_split(setting: _Setting, split: int) -> list[float]:
    sample, taus, supports, seed = setting
    rng = np.random.RandomState([seed, split])
    first, second = map(sample.subset, subsets.divide(sample, 0.5, rng))
    with parallel.one_blas_thread:
        return [
            (_loss(first, second, taus, mask) + _loss(second, first, taus, mask)) / 2
            for mask in supports.values()
        ]


def _loss(training: Sample, test: Sample, taus: Floats, support: Mask) -> float:
    fitted = [
        Refit(training, np.flatnonzero(row)).coefficients(tau).predict(test)[0]
        for row, tau in zip(support, taus, strict=True)
    ]
    return float(check_loss(test.y - np.array(fitted), taus).sum(axis=0).mean())
