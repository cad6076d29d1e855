"""The text of the files that describe a result, by file name."""

import numpy as np
import pandas as pd

from hetqr_r._analysis.comparison import Comparison
from hetqr_r._analysis.findings import Findings
from hetqr_r._fitting.record import INTERCEPT, Record
from hetqr_r._store import gwas_ssf, model_file
from hetqr_r._store.output import csv


def of_findings(found: Findings) -> dict[str, str | bytes]:
    files: dict[str, str | bytes] = {
        **_of_model(found.model),
        **_weights(found.model, found.haploid),
    }
    if discoveries := found.discoveries:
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
        np.vstack([model.intercept, model.slopes]), [INTERCEPT, *model.encoding.terms], model.levels
    )
    return {
        "coefficients.csv": csv(coefficients.rename_axis("term"), index=True),
        "path.csv": csv(model.path),
        "dropped.csv": csv(model.dropped().to_frame(), index=True),
        "model.json": model_file.dumps(model),
    }


def _weights(model: Record, haploid: frozenset[str]) -> dict[str, str]:
    """For `plink2 --score`: the slopes of the markers, by id and counted allele.

    PLINK scores a call on Y or MT as 0 or 1, where we count 0 or 2.
    """
    known, terms = model.encoding.alleles, model.encoding.terms
    if not known or model.encoding.formula is not None:
        return {}
    rows = [
        [*known[name][:2], *model.slopes[j] * (1 + (name in haploid))]
        for j in model.used
        if (name := str(terms[j])) in known
    ]
    table = pd.DataFrame(rows, columns=["ID", "A1", *(f"tau_{tau:.10g}" for tau in model.taus)])
    return {"weights.tsv": csv(table, separator="\t")}


def of_comparison(comparison: Comparison) -> dict[str, str]:
    return {
        "comparison.csv": csv(comparison.table, index=True),
        "coefficients.csv": csv(comparison.coefficients, index=True),
        **{f"{key.lower()}.json": model_file.dumps(fit) for key, fit in comparison.models.items()},
    }
