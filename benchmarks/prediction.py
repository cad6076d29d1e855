"""Held-out check loss: the lasso, one Het-QR fit, its average, and stability selection's.

python benchmarks/prediction.py DATA_FOLDER CACHE [--splits 16] [--stability]
"""

import argparse
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
from common import cached, real, table, verdict
from sklearn.model_selection import train_test_split

from hetqr_r import HetQR, QRLasso, StabilitySelection, paper
from hetqr_r._fitting import averaging
from hetqr_r._penalised.loss import check_loss

DATA = ("Table 2", "Table 5", "glioblastoma", "eye", "riboflavin")


def split(folder: Path, name: str, number: int) -> list[pd.DataFrame | pd.Series]:
    if not name.startswith("Table"):
        return train_test_split(*real(folder, name), test_size=0.25, random_state=number)
    design = paper.design(int(name[-1]), "ar")
    (X, y), (X_held, y_held) = design.sample(500, [0, number]), design.sample(5000, [1, number])
    return [X, X_held, y, y_held]


def timed(function: object, seconds: list[float]) -> object:
    def clocked(*arguments: object) -> object:
        started = time.process_time()
        result = function(*arguments)
        seconds.append(time.process_time() - started)
        return result

    return clocked


def one_split(folder: Path, name: str, number: int, stability: bool) -> dict[str, float]:
    X, X_held, y, y_held = split(folder, name, number)

    def loss(model: HetQR | QRLasso | StabilitySelection, **options: bool) -> float:
        with warnings.catch_warnings(action="ignore"):  # that the quantiles cross
            fitted = model.predict(X_held, **options)
        residual = y_held.to_numpy() - fitted.to_numpy().T
        return float(check_loss(residual, fitted.columns.to_numpy(float)).sum(axis=0).mean())

    found, averaging_seconds = {"lasso": loss(QRLasso(cv=3, random_state=number).fit(X, y))}, []
    with (  # Both stages' held-out residuals count, though a fit needs one of them anyway.
        mock.patch.object(averaging, "average", timed(averaging.average, averaging_seconds)),
        mock.patch.object(
            averaging.StageFits, "of", timed(averaging.StageFits.scored_on, averaging_seconds)
        ),
    ):
        started = time.process_time()
        model = HetQR(cv=3, random_state=number).fit(X, y)
        found["fit seconds"] = time.process_time() - started
    found |= {"Het-QR": loss(model), "averaged": loss(model, averaged=True)}
    if stability and not name.startswith("Table"):
        found["stability"] = loss(StabilitySelection(random_state=number).fit(X, y))
    return found | {"averaging seconds": sum(averaging_seconds)}


def rows(given: argparse.Namespace) -> Iterator[list[str]]:
    for name in DATA:
        tasks = [(given.folder, name, k, given.stability) for k in range(given.splits)]
        means = pd.DataFrame(cached(given.cache, one_split, tasks)).mean()
        ratios = means.reindex(["Het-QR", "averaged", "stability"]) / means["lasso"]
        of_better = means["averaged"] / min(means["lasso"], means["Het-QR"])
        cost = means["averaging seconds"] / (means["fit seconds"] - means["averaging seconds"])
        cells = ["" if np.isnan(ratio) else f"{ratio:.3f}" for ratio in [*ratios, of_better]]
        yield [name, *cells, f"{cost:.1%}", verdict(of_better <= 1.02 and cost <= 0.05)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("cache", type=Path)
    parser.add_argument("--splits", type=int, default=16)
    parser.add_argument("--stability", action="store_true", help="also fit StabilitySelection")
    header = ["loss over the lasso's", "Het-QR", "averaged", "stability", "averaged / the better"]
    table([*header, "its time", "target"], rows(parser.parse_args()))
