"""The text of the files that describe a result, by file name."""

import pandas as pd

from hetqr_r._discovery import gwas_ssf
from hetqr_r._fitting.record import INTERCEPT, Record
from hetqr_r._resampling.comparison import ComparisonRecord
from hetqr_r._store import model_file
from hetqr_r._store.output import csv
from hetqr_r._study.findings import Findings, Request

FILES = {
    "spec": ("model.json", "coefficients.csv", "path.csv", "dropped.csv", "report.html"),
    "discovery": ("signals.csv", "proxies.csv", "slopes.csv", "scan.csv"),
    "inference": (
        *("inference.csv", "heterogeneity.csv", "zeros.csv"),
        *("table.csv", "table.md", "table.tex", "process.png", "methods.txt"),
    ),
    "stability": ("stability.csv", "stability.json"),
}


def names(request: Request) -> list[str]:
    """Of the files that each part of the request is sure to write."""
    return [name for part, files in FILES.items() if getattr(request, part) for name in files]


def of_findings(found: Findings) -> dict[str, str | bytes]:
    files: dict[str, str | bytes] = {
        **_of_model(found.model),
        **found.weight_files,
    }
    discoveries = found.discoveries
    if discoveries:
        files["signals.csv"] = csv(discoveries.signals, index=True)
        files["proxies.csv"] = csv(discoveries.proxies)
        files["slopes.csv"] = csv(discoveries.slopes)
        files["scan.csv"] = csv(discoveries.scan, index=True)
        files |= gwas_ssf.files(discoveries)
    if found.inference:
        files["inference.csv"] = csv(found.inference.table)
        files["heterogeneity.csv"] = csv(found.inference.heterogeneity, index=True)
        files["zeros.csv"] = csv(found.inference.zeros)
    if found.tally:
        files["stability.csv"] = csv(found.tally.by_term(found.tally.frequency), index=True)
        files["stability.json"] = model_file.dumps(found.tally)
    return files


def _of_model(model: Record) -> dict[str, str]:
    coefficients = pd.DataFrame(
        model.parameters(), [INTERCEPT, *model.encoding.terms], model.all_levels
    )
    levels = model.description.by_subject() if model.description else None
    return {
        **({} if levels is None else {"subject_effects.csv": csv(levels.to_frame(), index=True)}),
        "coefficients.csv": csv(coefficients.rename_axis("term"), index=True),
        "path.csv": csv(model.path),
        "dropped.csv": csv(model.dropped().to_frame(), index=True),
        "model.json": model_file.dumps(model),
    }


def of_comparison(comparison: ComparisonRecord) -> dict[str, str]:
    return {
        "comparison.csv": csv(comparison.table, index=True),
        "coefficients.csv": csv(comparison.coefficients, index=True),
        **{f"{key.lower()}.json": model_file.dumps(fit) for key, fit in comparison.models.items()},
    }
