"""With many columns one parametric pass stands in for the rank test's LPs."""

from unittest import mock

import numpy as np
import pandas as pd
import pytest

from hetqr_r import QR
from hetqr_r._inference.qr import pooled
from hetqr_r._lp import anchored, parametric
from hetqr_r._runtime import progress


def by_factor(seed, levels=18, n=540, tied=False):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"g": [f"g{row % levels}" for row in range(n)], "x": rng.normal(size=n)})
    y = data["x"].rename("y") + rng.standard_t(3, size=n)
    return data, y.round() if tied else y, rng.lognormal(sigma=0.5, size=n)


@pytest.mark.parametrize(("tied", "weighted"), [(False, False), (True, False), (False, True)])
def test_the_pass_gives_the_intervals_and_tests_of_quantregs_lps(monkeypatch, tied, weighted):
    monkeypatch.setattr(pooled, "PERMUTATIONS", 3)
    X, y, weights = by_factor(0, tied=tied)
    model = QR((0.1, 0.5)).fit(X, y, weights if weighted else None)
    with mock.patch.object(anchored, "solve", wraps=anchored.solve) as lps:
        passed = model.infer(X, y)
        few = lps.call_count
        monkeypatch.setattr(parametric, "_FEWEST_COLUMNS", 99)
        solved = model.infer(X, y)
    assert few < (lps.call_count - few) / 2
    pd.testing.assert_frame_equal(passed.tidy(), solved.tidy(), atol=1e-6)
    pd.testing.assert_frame_equal(passed.heterogeneity, solved.heterogeneity, atol=1e-6)


def test_a_design_too_large_to_permute_says_that_its_joint_test_is_bonferronis(monkeypatch):
    X, y, _ = by_factor(1, levels=4, n=80)
    model = QR().fit(X, y)
    assert "permut" in model.infer(X, y).methods()
    monkeypatch.setattr(pooled, "_MOST_WORK", 80 * 5**2 - 1)
    inference = model.infer(X, y)
    assert "Bonferroni" in inference.methods()
    least = inference.heterogeneity["p_value"].min()
    assert inference.joint["p_value"].item() == pytest.approx(min(4 * least, 1))


def test_a_long_inference_shows_how_far_it_has_got(monkeypatch, capsys):
    X, y, _ = by_factor(1, levels=4, n=80)
    model = QR().fit(X, y)
    monkeypatch.setattr(progress, "_SECONDS_A_LINE", 0)
    model.infer(X, y, method="bootstrap", n_resamples=20)
    assert not capsys.readouterr().err
    model.set_params(verbose=True).infer(X, y, method="bootstrap", n_resamples=20)
    assert "Resample 20/20" in capsys.readouterr().err


@pytest.mark.parametrize(("long", "is_shown"), [(0, True), (np.inf, False)])
def test_on_a_terminal_only_a_long_one_shows_it_unasked(monkeypatch, capsys, long, is_shown):
    X, y, _ = by_factor(1, levels=4, n=80)
    model = QR().fit(X, y)
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(progress, "_LONG", long)
    model.infer(X, y)
    assert ("Intervals and tests" in capsys.readouterr().err) == is_shown
