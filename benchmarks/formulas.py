"""The formulas of quantreg's and MASS's help pages, fitted here and by rq.

python benchmarks/formulas.py
"""

import subprocess
import tempfile
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

from hetqr_r import QR

TAU = 0.3713


def outcome(case: Path) -> tuple[str, str]:
    formula, *lines = case.read_text().splitlines()
    levels = pd.read_csv(case.with_suffix(".levels"), dtype=str, keep_default_na=False)
    kinds = {
        name: pd.CategoricalDtype(part["level"])
        for name, part in (levels.groupby("column") if len(levels) else ())
    }
    table = pd.read_csv(case.with_suffix(".csv"), dtype=kinds, keep_default_na=False, na_values="")
    try:
        with warnings.catch_warnings(action="ignore"):
            model = QR(TAU, formula=formula, missing="drop").fit(table)
            ours = model.predict(table)[TAU].dropna()
    except ValueError as error:
        return formula, f"{'refused' if lines else 'refused by rq too'}: {error}"
    theirs = np.array(lines, dtype=float)
    if not lines:
        return formula, "refused by rq alone"
    if len(ours) != len(theirs):  # Some rows lack only the response.
        ours = model.predict(table.dropna())[TAU]
    if np.allclose(ours, theirs, rtol=1e-6, atol=1e-6 * theirs.std()):
        return formula, "equal"
    # Two fits of a formula without a unique one have the same loss.
    y = table.dropna()[formula.partition(" ~")[0]] if "nonunique" in model.summary() else np.nan
    losses = [np.sum((y - fit) * (TAU - (y < fit))) for fit in (ours, theirs)]
    return formula, "equal in loss" if np.isclose(*losses) else "different"


if __name__ == "__main__":
    script = Path(__file__).with_suffix(".R")
    for package, function in (("quantreg", "rq"), ("MASS", "lm")):
        with tempfile.TemporaryDirectory() as folder:
            command = ["Rscript", str(script.resolve()), package, function, folder]
            subprocess.run(command, capture_output=True, check=True, cwd=folder)
            found = [outcome(case) for case in sorted(Path(folder).glob("*.case"))]
        print(*(f"{text}\n    {said}" for text, said in found if said != "equal"), sep="\n")
        print(package, dict(Counter(said.partition(":")[0] for _, said in found)))
