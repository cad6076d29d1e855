"""model.json. docs/files.md gives the format.

Every version of it must open in every later release. To change it, raise FORMAT_VERSION, list the
new keys in `schema`, upgrade older documents in `upgrades`, and add a file to tests/stored/.
"""

import hashlib
import json
import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hetqr_r._data.encoding import Encoding
from hetqr_r._description import Description
from hetqr_r._errors import InputError
from hetqr_r._fitting.calibration import Accuracy
from hetqr_r._fitting.methods import METHODS
from hetqr_r._fitting.record import Average, Record
from hetqr_r._fitting.spec import Spec
from hetqr_r._formula.recipe import Coded
from hetqr_r._penalised.blanks import Blanks, Relation
from hetqr_r._resampling.tally import StabilitySpec, Tally
from hetqr_r._rows.censored.events import Event
from hetqr_r._rows.censored.follow_up import FollowUp
from hetqr_r._rows.censored.groups import Ranking, RiskGroup
from hetqr_r._rows.imputed.treatment import Imputed
from hetqr_r._rows.subjects.visits import Visits
from hetqr_r._store import output, recipes, schema
from hetqr_r._store.upgrades import models

FORMAT = "hetqr-r model"
FORMAT_VERSION = 7
_STABILITY = "stability"
_KEYS = {
    Average: schema.AVERAGE,
    Accuracy: schema.ACCURACY,
    Event: schema.EVENT,
    Blanks: schema.BLANKS,
    FollowUp: schema.FOLLOW_UP,
    Visits: schema.VISITS,
    Imputed: schema.IMPUTED,
    Ranking: schema.RANKING,
    RiskGroup: schema.RISK_GROUP,
}

Model = Record | Tally
Document = dict[str, Any]


def dumps(model: Model) -> str:
    keys = schema.FIT if isinstance(model, Record) else schema.STABILITY_FIT
    document = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        **describe(model.spec),
        "versions": model.versions,
        "data_checksum": model.checksum,
        "fit": plain(schema.values_of(model, keys)),
    }
    document["file_checksum"] = _checksum(document)
    lines = (
        f"{json.dumps(name)}: {output.as_json(value).rstrip()}" for name, value in document.items()
    )
    return "{\n" + ",\n".join(lines) + "\n}\n"


def load(path: str | os.PathLike[str]) -> Model:
    damaged = InputError(
        f"{path} is damaged, edited, or not a hetqr-r model. Restore it from a copy, or fit again."
    )
    try:
        document = json.loads(Path(path).read_text(encoding="utf-8-sig"))
        ours, version = document["format"] == FORMAT, document["format_version"]
        newer = ours and version > FORMAT_VERSION
    except (ValueError, KeyError, TypeError, RecursionError):
        raise damaged from None
    if newer:
        raise InputError(
            f"{path} has format version {version}, from a newer hetqr-r; this one reads up to "
            f"version {FORMAT_VERSION}. Upgrade hetqr-r."
        )
    try:
        if ours and document.pop("file_checksum") == _checksum(document):
            return _restore(models.upgraded(document))
    except (ValueError, KeyError, TypeError, IndexError, AttributeError, RecursionError):
        pass
    raise damaged


def describe(spec: Spec | StabilitySpec) -> Document:
    """A method and its arguments."""
    if isinstance(spec, Spec):
        return {"method": spec.method.key, "arguments": plain(spec.arguments())}
    arguments = schema.values_of(spec, schema.STABILITY_ARGUMENTS)
    return {"method": _STABILITY, "arguments": plain(arguments)}


def _checksum(document: Document) -> str:
    # Spacing, key order and 1 against 1.0 may change when a tool reformats the file.
    canonical = json.dumps(json.loads(json.dumps(document), parse_int=float), sort_keys=True)
    return f"sha256:{hashlib.sha256(canonical.encode()).hexdigest()}"


def plain(value: Any) -> Any:
    """A value as JSON can hold it: NaN as null, and infinity as "inf"."""
    match value:
        case np.ndarray() if value.dtype.kind == "f" and np.isfinite(value).all():
            return (value + 0.0).tolist()
        case np.ndarray() | np.generic():
            return plain(value.tolist())
        case float() if not np.isfinite(value):
            return None if np.isnan(value) else str(value)
        case None | str() | int() | float():
            return value
        case Spec():
            return describe(value)
        case _ if type(value) in _KEYS:
            return plain(schema.values_of(value, _KEYS[type(value)]))
        case Coded():
            return plain(recipes.variable(value))
        case Encoding():
            labels = {k: v for k, v in value.labels.items() if _label(plain(v)) == v}
            return schema.values_of(value, schema.ENCODING) | {
                "formula": value.formula and plain(recipes.stored(value.formula)),
                "labels": plain(labels),
                "event": plain(value.event),
                schema.IDENTITIES: dict(value.identities.items()),
            }
        case dict():
            return {str(key): plain(item) for key, item in value.items()}
        case pd.Series():
            return {"index": plain(value.index), "values": plain(value.to_numpy())}
        case pd.DataFrame():
            index = None if isinstance(value.index, pd.RangeIndex) else plain(value.index)
            cells = [plain(column.to_numpy()) for _, column in value.items()]
            return {"index": index, "columns": plain(value.columns), "values": cells}
        case Iterable():
            return [plain(item) for item in value]
    # A splitter or a random generator is code, so only its description is kept.
    described = "RandomState" if isinstance(value, np.random.RandomState) else repr(value)
    return {"object": described, "n_splits": getattr(value, "n_splits", None)}


def _restore(document: Document) -> Model:
    readers: dict[str, Callable[[Any], Any]] = {
        "encoding": _encoding,
        "shifts": lambda shifts: shifts and _floats(shifts),
        "accuracy": lambda accuracy: accuracy and Accuracy(**accuracy),
        "average": lambda average: average and Average(**average),
        "description": lambda stored: stored and _description(stored),
        "blanks": lambda stored: Blanks(
            stored["levels"], [Relation(*r) for r in stored["relations"]]
        ),
        "path": _table,
        "path_slopes": _table,
        "twins": lambda twins: {int(twin): first for twin, first in twins.items()},
        **dict.fromkeys(("taus", "tau_weights", "intercept", "slopes", "means"), _floats),
        **dict.fromkeys(("scales", "lam", "objective", "frequency"), _floats),
    }
    fitted = {
        name: readers[name](value) if name in readers else value
        for name, value in document["fit"].items()
    }
    fitted |= {"versions": document["versions"], "checksum": document["data_checksum"]}
    fitted["slopes"] = fitted["slopes"].reshape(-1, len(fitted["taus"]))  # There may be none.
    spec = _spec(document)
    return Record(spec=spec, **fitted) if isinstance(spec, Spec) else Tally(spec=spec, **fitted)


def _spec(described: Document) -> Spec | StabilitySpec:
    arguments = {name: _argument(name, value) for name, value in described["arguments"].items()}
    if described["method"] == _STABILITY:
        return StabilitySpec(**arguments)
    return Spec(METHODS[described["method"]], **arguments)


def _argument(name: str, value: Any) -> Any:
    match value:
        case {"method": _}:
            return _spec(value)
        case {"columns": _}:
            return _table(value)
        case {"values": values, "index": index}:
            return pd.Series(_floats(values) if name == "penalty_weights" else values, index)
        case {"object": _, "n_splits": folds}:
            return (folds or 3) if name == "cv" else None
        case list() if name == "penalty_weights":
            return _floats(value)
        case list() if name == "taus":
            return tuple(value)
    return value


def _floats(values: Any) -> np.ndarray:
    return np.array(values, dtype=float)


def _table(stored: Document) -> pd.DataFrame:
    cells = [
        values if values and all(isinstance(v, int) for v in values) else _floats(values)
        for values in stored["values"]
    ]
    return pd.DataFrame(dict(zip(stored["columns"], cells, strict=True)), stored["index"])


def _encoding(stored: Document) -> Encoding:
    formula = stored.pop("formula")
    formula = formula and recipes.restored(formula, [*map(str, stored["columns"])])
    labels = {name: _label(label) for name, label in stored.pop("labels", {}).items()}
    identities = stored.pop(schema.IDENTITIES, {})
    event = stored.pop("event", None)
    if event:
        event["status"] = event["status"] and recipes.restored_variable(event["status"])
        event = Event(**event)
    return Encoding(**stored, formula=formula, labels=labels, identities=identities, event=event)


def _description(stored: Document) -> Description:
    kind: Any = {kind.kind: kind for kind in _KEYS if issubclass(kind, Description)}[
        stored.pop("kind")
    ]
    if ranking := stored.get("held_out"):
        groups = [RiskGroup(**group) for group in ranking.pop("groups")]
        stored["held_out"] = Ranking(**ranking, groups=groups)
    return kind(**stored)  # type: ignore[no-any-return]


def _label(stored: Any) -> Any:
    return tuple(map(_label, stored)) if isinstance(stored, list) else stored
