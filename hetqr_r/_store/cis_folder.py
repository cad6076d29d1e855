"""The folder of a study of the variants near each trait.

run.json                  the settings, and checksums of the data
stretches/NAME.json       each finished piece of work
traits.csv                a row for each trait, with the reason if it was not tested
signals.csv, proxies.csv  of the traits that pass
"""

import json
from collections import UserDict
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from hetqr_r._analysis.cis.study import Cis, Results, Study, study
from hetqr_r._analysis.traits import Batch
from hetqr_r._store import checksums, model_file, output, resumable

_KIND = "hetqr-r cis study"


def run(batch: Batch, cis: Cis, out: Path | None) -> Study:
    if out is None:
        return study(batch, cis, {})
    assert batch.request.discovery is not None
    spec, traits = batch.request.discovery, pd.DataFrame(batch.responses)
    places = cis.starts if cis.whole else cis.starts.drop(columns=["first", "last"])
    settings = {
        "cis_from": "interval" if cis.whole else "start",
        "cis": cis.reach,
        "fdr": spec.fdr,
        **{name: getattr(spec.model, name) for name in ("taus", "unpenalized", "missing")},
        **checksums.of_frames(batch.data, unpacked=0),
        "the traits' checksum": checksums.of_values(traits),
        "the checksum of the traits' places": checksums.of_text(places),
    }
    resumable.check(out, _KIND, settings := model_file.plain(settings))
    found = study(batch, cis, _Stretches(out, settings))
    resumable.claim(out, _KIND, settings)
    tables = {"traits.csv": found.table, "signals.csv": found.signals}
    files = {name: output.csv(table, index=True) for name, table in tables.items()}
    output.write_all(out, files | {"proxies.csv": output.csv(found.proxies)})
    return found


class _Stretches(UserDict[str, Results]):
    """A damaged piece counts as missing, since it can be made again exactly."""

    def __init__(self, out: Path, settings: dict[str, Any]) -> None:
        super().__init__()
        self._out, self._settings = out, settings
        for path in (out / "stretches").glob("*.json") if (out / "run.json").exists() else ():
            with suppress(ValueError, KeyError):
                self.data[path.stem] = _loads(path.read_text(encoding="utf-8"))

    def __setitem__(self, name: str, results: Results) -> None:
        resumable.claim(self._out, _KIND, self._settings)
        text = json.dumps(results, default=_plain)
        output.write(self._out / "stretches" / f"{name}.json", text)
        self.data[name] = results


def _plain(table: pd.DataFrame) -> dict[str, Any]:
    def cells(column: pd.Series) -> list[Any]:
        return [None if cell is pd.NA else cell for cell in column.tolist()]

    return {"": [[name, str(column.dtype), cells(column)] for name, column in table.items()]}


def _loads(text: str) -> Results:
    def table(stored: dict[str, Any]) -> Any:
        if "" not in stored:
            return stored
        return pd.DataFrame({name: pd.array(cells, kind) for name, kind, cells in stored[""]})

    results: Results = json.loads(text, object_hook=table)
    return results
