"""The folder of a run over many traits.

run.json                  the settings, and checksums of the covariates
traits/NAME/              the trait's files, and trait.json once they are whole
coefficients.csv          every trait's intercepts and nonzero slopes
signals.csv               every trait's signals
traits.csv                a row for each trait, with the reason if it failed
"""

import hashlib
import re
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from hetqr_r._data.rows import Batch
from hetqr_r._discovery import checksums
from hetqr_r._errors import InputError
from hetqr_r._fitting.record import Record
from hetqr_r._store import model_file, output, resumable, schema
from hetqr_r._store.upgrades import folders
from hetqr_r._study import results
from hetqr_r._study.findings import Findings, Request
from hetqr_r._study.traits import Brief, TraitsRecord, study_all

Pages = Callable[[Findings], dict[str, str | bytes]]  # files for reading, by name

_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)  # on Windows


def run(
    request: Request, batch: Batch, out: Path | None, pages: Pages | None = None
) -> TraitsRecord:
    """Study the traits that `out` does not hold yet, and keep them there, each with its `pages`."""
    if out is None:
        return study_all(request, batch, {}, lambda name, found: None)
    folder = _Folder(out, request, batch, pages)
    traits = study_all(request, batch, dict(folder.finished()), folder.keep)
    if traits.briefs:
        folder.close(traits)
    return traits


class _Folder:
    def __init__(self, folder: Path, request: Request, batch: Batch, pages: Pages | None) -> None:
        self._pages, responses = pages, batch.responses
        kind = "hetqr-r traits" if request.fit else "hetqr-r discoveries"
        self._parts = _parts(request)
        self._marks: dict[str, dict[str, Any]] = {
            name: {"trait": name, "checksum": checksums.of_values(y)}
            for name, y in responses.items()
        }
        spellings = Counter(name.casefold() for name in responses)
        self._places = {
            name: "traits/" + _folder_of(folder / "traits", name, spellings[name.casefold()] > 1)
            for name in responses
        }
        described = model_file.describe(request.spec)
        arguments = described["arguments"].items()
        settings = {
            "method": described["method"],
            **{name: value for name, value in arguments if name not in ("n_jobs", "verbose")},
            **checksums.of_frames(batch.data),
        }
        self._folder = resumable.Folder(folder, kind, settings)

    def finished(self) -> Iterator[tuple[str, Brief]]:
        for name, place in self._places.items():
            mark, path = self._folder.read(f"{place}/trait.json"), self._folder.path / place
            if not isinstance(mark, dict):
                continue
            if {key: mark.get(key) for key in self._marks[name]} != self._marks[name]:
                raise InputError(
                    f"{path} holds a fit of other values of {name}. Remove that folder to fit it "
                    "again, or choose another out=."
                )
            model = model_file.load(path / "model.json")
            if isinstance(model, Record):
                yield name, self._brief(model, folders.trait_mark(mark))

    def _brief(self, model: Record, mark: dict[str, Any]) -> Brief:
        whole = all(mark["parts"].get(part) == settings for part, settings in self._parts.items())
        stored = mark["signals"] if "discovery" in self._parts else None
        signals = None if stored is None else _table(stored)
        return Brief(model, signals, mark["remarks"], whole, mark["p_value"])

    def keep(self, name: str, found: Findings) -> None:
        files = results.of_findings(found) | (self._pages(found) if self._pages else {})
        mark = self._marks[name] | {"parts": self._parts, "remarks": found.remarks}
        if found.discoveries:
            mark["p_value"] = model_file.plain(found.discoveries.p_value)
            mark["signals"] = model_file.plain(found.discoveries.signals.to_dict("split"))
        files["trait.json"] = output.as_json(mark)
        self._folder.write({f"{self._places[name]}/{file}": files[file] for file in files})

    def close(self, traits: TraitsRecord) -> None:
        folders = {name: self._places[name] for name in traits.models}
        table = traits.table.assign(folder=pd.Series(folders, dtype=object))
        files = {
            "coefficients.csv": output.csv(traits.tidy()),
            "traits.csv": output.csv(table, index=True),
        }
        signals = traits.signals()
        if signals is not None:
            files["signals.csv"] = output.csv(signals, index=True)
        self._folder.write(files)


def _table(stored: dict[str, Any]) -> pd.DataFrame:
    table = pd.DataFrame(**stored).rename_axis("term")
    whole = table.columns.intersection(["position", "n", "start", "end"])
    return table.astype(dict.fromkeys(whole, "Int64"))


def _parts(request: Request) -> dict[str, Any]:
    """The settings of what is done besides the fit. They may change between runs in one folder."""
    parts = {}
    for name, keys in schema.PARTS.items():
        spec = getattr(request, name)
        if spec is not None:
            parts[name] = schema.values_of(spec, keys)
    if request.discovery:
        parts["discovery"]["adjust"] = request.discovery.model.unpenalized
    return dict(model_file.plain(parts))


def _folder_of(parent: Path, trait: str, clashes: bool) -> str:
    """The trait's name if that is safe on every file system, and otherwise something like it."""
    safe = re.sub(r"[^A-Za-z0-9_.-]|^[.-]|\.$", "_", trait)[:80]
    mark = f"-{hashlib.sha256(trait.encode()).hexdigest()[:8]}"
    name = safe if safe and safe == trait and not clashes else safe + mark
    if _DEVICE.match(name) and not (parent / name / "trait.json").is_file():
        return f"_{safe}{mark}"
    return name
