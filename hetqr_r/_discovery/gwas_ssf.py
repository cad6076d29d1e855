"""Summary statistics in the GWAS Catalog's format, GWAS-SSF 1.0 (Hayhurst et al. 2022)."""

import datetime
import gzip
import hashlib
import json

from hetqr_r import _text
from hetqr_r._discovery import tsv
from hetqr_r._discovery.found import DiscoveryRecord
from hetqr_r._version import __version__


def files(found: DiscoveryRecord) -> dict[str, str | bytes]:
    """For each level, the table and its YAML."""
    made: dict[str, str | bytes] = {}
    for tau, rows in found.sumstats.groupby("tau") if found.sumstats is not None else ():
        table = rows.drop(columns="tau").rename(columns={"log_p": "p_value"})
        table["p_value"] = tsv.p_values(table["p_value"].to_numpy())
        table["rsid"] = table["rsid"].fillna("#NA")
        table["term"] = table.index.map(_text.for_spreadsheet)  # The format's own ids are rsids.
        text = table.to_csv(sep="\t", index=False, float_format="%.6g", lineterminator="\n")
        name = f"tau-{tau:.10g}.tsv.gz"
        made[f"sumstats/{name}"] = content = gzip.compress(text.encode(), 4, mtime=0)
        model = found.model
        facts = {
            "trait_description": [f"{model.target or 'y'}, quantile {tau:.10g}"],
            "genome_assembly": "NR",
            "coordinate_system": "1-based",
            "genotyping_technology": ["NR"],
            "samples": [{"sample_size": model.rows, "sample_ancestry_category": ["NR"]}],
            "adjusted_covariates": [str(model.encoding.terms[j]) for j in model.unpenalized],
            "analysis_software": f"hetqr-r {__version__}",
            "data_file_name": name,
            "file_type": "GWAS-SSF v1.0",
            "data_file_md5sum": hashlib.md5(content, usedforsecurity=False).hexdigest(),
            "date_metadata_last_modified": datetime.date.today().isoformat(),
            "is_harmonised": False,
            "is_sorted": True,
        }
        # JSON's values are YAML, and keep a user's text as text.
        lines = (f"{key}: {json.dumps(value)}\n" for key, value in facts.items())
        made[f"sumstats/{name}-meta.yaml"] = "".join(lines)
    return made
