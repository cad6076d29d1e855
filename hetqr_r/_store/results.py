"""The text of the files that describe a result, by file name."""

import numpy as np
import pandas as pd

from hetqr_r._analysis.comparison import ComparisonRecord
from hetqr_r._analysis.findings import Findings
from hetqr_r._fitting.record import INTERCEPT, Record
from hetqr_r._store import gwas_ssf, model_file
from hetqr_r._store.output import csv


def of_findings(found: Findings) -> dict[str, str | bytes]:
    files: dict[str, str | bytes] = {
        **_of_model(found.model),
        **_weights(found.model, found.markers),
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
        np.vstack([model.intercept, model.slopes]), [INTERCEPT, *model.encoding.terms], model.levels
    )
    return {
        "coefficients.csv": csv(coefficients.rename_axis("term"), index=True),
        "path.csv": csv(model.path),
        "dropped.csv": csv(model.dropped().to_frame(), index=True),
        "model.json": model_file.dumps(model),
    }


def _weights(model: Record, markers: pd.DataFrame | None) -> dict[str, str]:
    """For `plink2 --score`: the slopes of the markers, by id and counted allele.

    PLINK scores a call on Y or MT as 0 or 1, where we count 0 or 2. It also refuses an id that two
    of its variants share, such as the alleles of a split site. Such a marker gets a second line
    under our name for it, which weights.pvar can give it in PLINK too. Only one of its two lines
    ever matches, and the first makes PLINK stop if the renaming is forgotten.
    """
    known, terms = model.encoding.alleles, model.encoding.terms
    if not known or markers is None or model.encoding.formula is not None:
        return {}
    lines, renamed = [], []
    for j in model.used:
        name = str(terms[j])
        if name not in known:
            continue
        id, counted, other = known[name]
        slopes = model.slopes[j] * (2 if markers["is_haploid"].get(name) else 1)
        lines.append([id, counted, *slopes])
        if name.startswith(f"{id}:") and name in markers.index:
            lines.append([name, counted, *slopes])
            renamed.append([*markers.loc[name, ["chromosome", "position"]], name, other, counted])
    table = pd.DataFrame(lines, columns=["ID", "A1", *(f"tau_{tau:.10g}" for tau in model.taus)])
    files = {"weights.tsv": csv(table, separator="\t")}
    if renamed:
        sites = pd.DataFrame(renamed, columns=["#CHROM", "POS", "ID", "REF", "ALT"])
        files["weights.pvar"] = csv(sites, separator="\t")
    return files


def of_comparison(comparison: ComparisonRecord) -> dict[str, str]:
    return {
        "comparison.csv": csv(comparison.table, index=True),
        "coefficients.csv": csv(comparison.coefficients, index=True),
        **{f"{key.lower()}.json": model_file.dumps(fit) for key, fit in comparison.models.items()},
    }
