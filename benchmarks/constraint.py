"""FAL and FAS tuned on an even grid of bounds t on the penalty, against the paper's Tables 1–4.

python benchmarks/constraint.py [--replicates 100]
"""

import argparse
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from common import table
from joblib import Parallel, delayed

from hetqr_r import paper
from hetqr_r._data.rows import Frames
from hetqr_r._fitting import fit
from hetqr_r._fitting.spec import Spec
from hetqr_r._inference.qr.fit import Refit
from hetqr_r._lp.fused_penalty import amounts
from hetqr_r._penalised.design import prepare
from hetqr_r._penalised.fused import FusedPath
from hetqr_r._penalised.loss import check_loss
from hetqr_r.paper._metrics import metrics

BOUNDS = 50


@dataclass
class Point:
    coef: np.ndarray
    loss: float
    penalty: float


def replicate(design: paper.Design, number: int, sup_norm: bool) -> dict[str, float]:
    training, (X, y), test = design.replicate(number, 0)
    spec = Spec(standardize=False)
    seen = fit.observe(spec, Frames(*training))
    settings = spec.settings(seen.encoding)
    made, taus = prepare(seen.sample, settings), settings.taus
    refit = Refit(seen.sample, made.kept)
    pilot = refit.solve(taus)
    path, sizes = FusedPath(made, settings, pilot, sup_norm), amounts(pilot, sup_norm)[:, 1:]

    def point(coef: np.ndarray) -> Point:
        loss = check_loss(made.data.y - coef @ made.data.matrix, taus).sum()
        return Point(coef, loss, (amounts(coef, sup_norm)[:, 1:] / np.maximum(sizes, 1e-300)).sum())

    def bounded(t: float) -> np.ndarray:
        """The fit lies between two vertices that are optimal at one λ. Secants find them."""
        while True:
            low = max((p for p in known if p.penalty <= t), key=lambda p: p.penalty)
            high = min((p for p in known if p.penalty >= t), key=lambda p: p.penalty)
            if low is high:
                return low.coef
            slope = (low.loss - high.loss) / (high.penalty - low.penalty)
            new = point(path.fit(slope * made.y_scale / made.data.n, low.coef).coef)
            if new.loss + slope * new.penalty > low.loss + slope * low.penalty - 1e-6:
                share = (t - low.penalty) / (high.penalty - low.penalty)
                return low.coef + share * (high.coef - low.coef)
            known.append(new)

    lam, patience = path.top(), 8 if design.p < 100 else 2  # bounds tried past the best
    known, tried = [point(pilot), point(path.fit(lam).coef)], []
    for t in np.linspace(0, known[0].penalty, BOUNDS):
        while known[-1].penalty < t and (lam := lam / 1.5) > 1e-9:  # Sparse fits are quicker.
            known.append(point(path.fit(lam, known[-1].coef).coef))
        model = made.coefficients(bounded(t))
        slopes = model.dense(len(made.kept)).T
        residual = np.asarray(y) - (model.intercept + np.asarray(X) @ slopes).T
        tried.append((check_loss(residual, taus).sum(), slopes, model.intercept))
        if len(tried) - (best := int(np.argmin([loss for loss, *_ in tried]))) > patience:
            break
    return metrics(design, *tried[best][1:], *test)


def rows(replicates: int) -> Iterator[list[str]]:
    today = pd.read_csv(Path(__file__).parents[1] / "docs" / "results.csv")
    fused = today[today["method"].str.lower().isin(["fal", "fas"])]
    for (number, panel, method), figures in fused.groupby(["table", "panel", "method"], sort=False):
        design, figures = paper.design(number, panel), figures.set_index("metric")
        runs = (delayed(replicate)(design, r, method.lower() == "fas") for r in range(replicates))
        found = pd.DataFrame(Parallel(-1)(runs))[figures.index]
        z = (found.mean() - figures["paper"]) / np.hypot(found.sem(), figures["paper_se"])
        pairs = (f"{old:+.1f} → {new:+.1f}" for old, new in zip(figures["z"], z, strict=True))
        yield [f"Table {number}, {panel}", method, *pairs]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=100)
    header = ["z, by λ → by t", "method", "size", "FM", "PEE", "QPE", "PE"]
    table(header, rows(parser.parse_args().replicates))
