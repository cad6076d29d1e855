import numpy as np
import pytest
import reference
from helpers import simulate
from sklearn.base import clone

import hetqr_r
from hetqr_r import HetQR, StabilitySelection


def draws(units, count):
    rng = np.random.RandomState(0)
    return [rng.choice(units, round(units * 2 / 3), replace=False) for _ in range(count)]


@pytest.mark.parametrize("group_size", [1, 11])
def test_frequencies_and_predictions_are_those_of_separate_fits(data, group_size):
    X, y = data
    groups = np.arange(len(y)) // group_size
    stable = StabilitySelection(HetQR(lam=0.02), n_subsamples=5, random_state=0)
    stable.fit(X, y, groups=groups if group_size > 1 else None)
    masks = [np.isin(groups, draw) for draw in draws(groups.max() + 1, 5)]
    fits = [reference.hetqr(X[mask], y[mask], 0.02) for mask in masks]
    frequency = np.mean([slopes != 0 for _, slopes, _ in fits], axis=0)
    np.testing.assert_array_equal(stable.frequency_, frequency)
    np.testing.assert_allclose(
        stable.predict(X), np.mean([a + X.to_numpy() @ b for a, b, _ in fits], axis=0), atol=1e-6
    )
    assert stable.stable_ == X.columns[frequency.max(axis=1) >= 0.6].tolist()


@pytest.mark.slow
def test_workers_and_a_saved_copy_give_the_same_when_p_exceeds_n(tmp_path):
    X, y = simulate(n=75, p=90)
    serial = StabilitySelection(HetQR(cv=3), n_subsamples=11).fit(X, y)
    assert serial.frequency_.loc["g0"].min() > 0.8 > serial.frequency_.iloc[2:].max(axis=None)
    serial.save(tmp_path / "stable.json")
    for other in (
        clone(serial).set_params(n_jobs=2).fit(X, y),
        hetqr_r.load(tmp_path / "stable.json"),
    ):
        assert other.frequency_.equals(serial.frequency_)
        assert other.predict(X).equals(serial.predict(X))
        assert other.summary() == serial.summary()


@pytest.mark.parametrize(
    "option", [{"n_subsamples": 1}, {"fraction": 1}, {"threshold": 0}, {"estimator": "lasso"}]
)
def test_bad_options_are_named(data, option):
    with pytest.raises(ValueError, match=next(iter(option))):
        StabilitySelection(**option).fit(*data)
