"""The text of the files that describe a result, by file name."""

import numpy as np
import pandas as pd

from hetqr_r._analysis.comparison import Comparison
from hetqr_r._analysis.inference import Inference
from hetqr_r._analysis.tally import Tally
from hetqr_r._fitting.record import INTERCEPT, Record
from hetqr_r._store import model_file
from hetqr_r._store.output import csv


def of_model(model: Record) -> dict[str, str]:
    coefficients = pd.DataFrame(
        np.vstack([model.intercept, model.slopes]), [INTERCEPT, *model.encoding.terms], model.levels
    )
    return {
        "coefficients.csv": csv(coefficients.rename_axis("term"), index=True),
        "path.csv": csv(model.path),
        "dropped.csv": csv(model.dropped().to_frame(), index=True),
        "model.json": model_file.dumps(model),
    }


def of_inference(inference: Inference) -> dict[str, str]:
    return {
        "inference.csv": csv(inference.table),
        "heterogeneity.csv": csv(inference.heterogeneity, index=True),
    }


def of_stability(stability: Tally) -> dict[str, str]:
    return {
        "stability.csv": csv(stability.by_term(stability.frequency), index=True),
        "stability.json": model_file.dumps(stability),
    }


def of_comparison(comparison: Comparison) -> dict[str, str]:
    return {
        "comparison.csv": csv(comparison.table, index=True),
        "coefficients.csv": csv(comparison.coefficients, index=True),
        **{f"{key.lower()}.json": model_file.dumps(fit) for key, fit in comparison.models.items()},
    }
