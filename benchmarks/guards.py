"""How often the guards stop the data sets of R's survival, MASS and quantreg.

python benchmarks/guards.py
"""

import subprocess
import tempfile
import warnings
from pathlib import Path

import pandas as pd
from common import table

from hetqr_r import InputError
from hetqr_r._data import guards
from hetqr_r._rows.censored import events

_SAVE = """
for (package in c("survival", "MASS", "quantreg")) {
  found <- new.env()
  files <- sub(".*[(](.*)[)]", "\\\\1", data(package = package)$results[, "Item"])
  data(list = unique(files), package = package, envir = found)
  for (name in Filter(function(name) is.data.frame(found[[name]]), ls(found)))
    write.csv(found[[name]], file.path(commandArgs(TRUE), paste0(package, "::", name)))
}
"""


def stops(frame: pd.DataFrame) -> dict[str, list[str]]:
    """Every column is tried as a covariate, as y, and as the event of every time."""
    numbers = frame.select_dtypes("number").astype(float)
    doubts = {
        "missing code": [*guards.missing_codes(numbers.to_numpy(), [*numbers])],
        "repeated id": [*guards.subject_ids(frame, frame.columns)],
        "imputations": [*guards.several_imputations(frame)],
        "unused status": [],
        "reversed event": [],
        "odd censoring": [],
    }
    for time in numbers:
        for doubt in guards.unused_status(time, frame):
            doubts["unused status"].append(doubt)
            status = frame[doubt.column]
            if status.nunique() == 2 and status.dtype.kind != "O":
                event = events.learnt(events.Event(doubt.column), status)
                doubts["reversed event"] += guards.reversed_event(event, status)
                seen = events.seen(event, status)
                doubts["odd censoring"] += guards.odd_censoring(
                    event, seen, numbers[time].to_numpy()
                )
    found = {guard: sorted({doubt.column for doubt in own}) for guard, own in doubts.items()}
    try:
        guards.require_no_limits(frame, frame.columns)
    except InputError:
        return found | {"limits in a covariate": [""]}
    return found | {"limits in a covariate": []}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["Rscript", "-e", _SAVE, folder], check=True)
        results = {
            path.name: stops(pd.read_csv(path, index_col=0))
            for path in sorted(Path(folder).iterdir())
        }
    lines = []
    for guard in next(iter(results.values())):
        named = [f"{name} ({', '.join(own[guard])})" for name, own in results.items() if own[guard]]
        lines.append([guard, len(named), "; ".join(named)])
    table(["guard", f"of {len(results)}", "which"], lines)
