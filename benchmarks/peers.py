"""What users would otherwise pick, on the same rows and folds, under a time cap.

python benchmarks/peers.py DATA_FOLDER      (needs the "benchmarks" extra)
"""

import multiprocessing
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from common import Data, real, table
from sklearn.linear_model import QuantileRegressor
from sklearn.metrics import make_scorer, mean_pinball_loss
from sklearn.model_selection import GridSearchCV, KFold, train_test_split
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler

from hetqr_r import QR, HetQR, paper

CAP = 60  # seconds
TAUS = (0.25, 0.5, 0.75)
FOLDS = KFold(3, shuffle=True, random_state=0)
GRID = np.geomspace(0.3, 0.01, 10)
TOOLS = ("HetQR", "QuantileRegressor", "asgl", "rqPen")


def tuned_lasso(tool: str, tau: float, X: np.ndarray, y: np.ndarray) -> Pipeline:
    if tool == "asgl":
        from asgl import Regressor

        model, penalty = Regressor(model="qr", penalization="lasso", quantile=tau), "lambda1"
    else:
        model, penalty = QuantileRegressor(quantile=tau), "alpha"
    search = GridSearchCV(
        Pipeline([("scale", StandardScaler()), ("model", model)]),
        {f"model__{penalty}": GRID},
        scoring=make_scorer(mean_pinball_loss, greater_is_better=False, alpha=tau),
        cv=FOLDS,
    )
    return search.fit(X, y).best_estimator_


def rqpen(X: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, float]:
    """Its coefficients, the intercepts first, and its seconds."""
    fold = sum((k + 1) * np.isin(range(len(y)), held) for k, (_, held) in enumerate(FOLDS.split(X)))
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, name) for name in ("data", "coefficients")]
        np.savetxt(paths[0], np.column_stack([fold, y, X]), delimiter=",")
        command = ["Rscript", Path(__file__).with_name("rqpen.R"), *paths]
        elapsed = float(subprocess.check_output(command, timeout=CAP).split()[-1])
        return np.loadtxt(paths[1]), elapsed


def measure(tool: str, data: Data) -> str:
    warnings.simplefilter("ignore")
    X, X_held, y, y_held = train_test_split(
        *(part.to_numpy(float) for part in data), test_size=0.25, random_state=0
    )
    started = time.perf_counter()
    if tool == "HetQR":
        model = HetQR(TAUS, cv=FOLDS).fit(X, y)
        predictions, size = model.predict(X_held).to_numpy().T, np.count_nonzero(model.coef_)
    elif tool == "rqPen":
        coef, in_r = rqpen(X, y)
        predictions, size = (coef[0] + X_held @ coef[1:]).T, np.count_nonzero(coef[1:])
    else:
        fits = [tuned_lasso(tool, tau, X, y) for tau in TAUS]
        predictions = [fit.predict(X_held) for fit in fits]
        size = sum(int((np.abs(fit["model"].coef_) > 1e-8).sum()) for fit in fits)
    elapsed = in_r if tool == "rqPen" else time.perf_counter() - started
    loss = sum(
        mean_pinball_loss(y_held, q, alpha=tau) for q, tau in zip(predictions, TAUS, strict=True)
    )
    return f"{elapsed:.1f} s, loss {loss:.4g}, {size} slopes"


def warm_up(tool: str) -> None:
    """Loading R or cvxpy is not part of a fit."""
    if tool == "HetQR":
        QR().fit(*paper.design(1).sample(50, 0))
    elif tool == "asgl":
        import asgl  # noqa: F401


def capped(tool: str, data: Data) -> str:
    lacking = ["Rscript", "-e", "quit(status = !requireNamespace('rqPen', quietly = TRUE))"]
    if tool == "rqPen" and subprocess.call(lacking):
        return "not installed"
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        pool.apply(warm_up, (tool,))
        try:
            return pool.apply_async(measure, (tool, data)).get(CAP)
        except (multiprocessing.TimeoutError, subprocess.TimeoutExpired):
            return f"over {CAP} s"


def rows(folder: Path) -> Iterator[list[str]]:
    cases = {f"Table {k}'s design": paper.design(k, "ar").sample(667, 0) for k in (2, 5)}
    cases |= {name: real(folder, name) for name in ("glioblastoma", "riboflavin", "mice_chr19")}
    for case, data in cases.items():
        yield [case, *(capped(tool, data) for tool in TOOLS)]


def report(folder: Path) -> None:
    table(["data", *TOOLS], rows(folder))


if __name__ == "__main__":
    report(Path(sys.argv[1]))
