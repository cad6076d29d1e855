"""A working session in R, and what R's values mean when they arrive."""

import os
import sys

import numpy as np
import pandas as pd
import pytest
from helpers import run, simulate

from hetqr_r import QR, HetQR, StabilitySelection

FROM_CONDA = os.environ.get("RSCRIPT_WITH_COLOC")
SESSION = """
hetqr <- reticulate::import("hetqr_r")
set.seed(1)
d <- data.frame(
  a = sample(9L, 200, TRUE), b = runif(200) > 0.5, c = sample(c("u", "v"), 200, TRUE),
  f = factor(sample(c("x", "y"), 200, TRUE), c("y", "x")), z = rnorm(200)
)
d$y <- d$a + d$b + rnorm(200)
for (j in 1:6) d[j, j] <- NA
fit <- function(rows, ...) hetqr$QR(0.3, formula = "y ~ .", ...)$fit(rows)
dropped <- fit(d, missing = "drop")$coef_
stopifnot(is.data.frame(dropped), sum(grepl("^f.*x", rownames(dropped))) == 1)
stopifnot(all.equal(dropped[[1]], fit(na.omit(d))$coef_[[1]]))
for (i in 1:6) { # R's collector used to run inside one of these.
  model <- hetqr$HetQR(cv = 3, random_state = i)$fit(MASS::Boston[1:13], MASS::Boston$medv)
}
stopifnot(is.character(model$tidy()$term), is.numeric(model$intercept_))
"""


@pytest.mark.usefixtures("reticulate")
@pytest.mark.slow
def test_a_session_lives_on_and_na_is_missing_in_every_type(tmp_path):
    (tmp_path / "session.R").write_text(SESSION)
    done = run("Rscript", tmp_path / "session.R")
    assert done.returncode == 0, done.stderr
    assert "Warning" not in done.stderr


@pytest.mark.skipif(not FROM_CONDA, reason="scripts/check-coloc runs this")
def test_the_same_under_conda_forges_r(tmp_path):
    (tmp_path / "session.R").write_text(SESSION)
    ours = dict.fromkeys(name for name in os.environ if name.startswith(("R_", "LD_")))
    done = run(FROM_CONDA, tmp_path / "session.R", env=ours | {"RETICULATE_PYTHON": sys.executable})
    assert done.returncode == 0, done.stderr


def test_whole_numbers_may_be_floats_and_others_may_not():
    X, y = simulate()
    model = HetQR(cv=4.0, random_state=1.0, max_iter=50.0, n_jobs=1.0).fit(X, y)
    assert model.coef_.equals(HetQR(cv=4, random_state=1).fit(X, y).coef_)
    assert model.infer(X, y, method="bootstrap", n_resamples=10.0).table(2.0).size
    StabilitySelection(QR(), n_subsamples=2.0, random_state=0.0).fit(X, y)
    with pytest.raises(ValueError, match="whole number"):
        HetQR(cv=2.5).fit(X, y)


def test_rs_integer_na_is_missing_in_x_and_in_y():
    X, y = simulate(p=2)
    X, y = (100 * X).astype(np.int32), (100 * y).astype(np.int64)
    expected = QR().fit(X[2:], y[2:]).coef_
    X.iloc[0, 0] = y.iloc[1] = -(2**31)
    pd.testing.assert_frame_equal(QR(missing="drop").fit(X, y).coef_, expected)
