"""Run methods on designs, replicate by replicate, and keep each replicate as it finishes."""

import re
import warnings
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hetqr_r._errors import InputError, SetupError
from hetqr_r._fitting import recording
from hetqr_r._runtime import batch, parallel
from hetqr_r._store import output
from hetqr_r._store.resumable import Folder
from hetqr_r.paper._designs import QuantileModel, as_observed
from hetqr_r.paper._methods import Contender, Trial
from hetqr_r.paper._metrics import METRICS, in_order, metrics

Scores = dict[str, dict[str, Any]]  # by method: the metrics and the rest, or only an "error"


class Lineup(NamedTuple):
    design: QuantileModel
    methods: Mapping[str, Contender]


@dataclass(frozen=True)
class _Replicate:
    design: str
    number: int
    methods: tuple[str, ...]

    @property
    def file(self) -> str:
        stem = re.sub("[^a-z0-9-]", "_", self.design[:60])
        if stem != self.design:
            stem += f"-{zlib.crc32(self.design.encode()):08x}"
        return f"replicates/{stem}-{self.number}.json"


@dataclass(frozen=True)
class Bench:
    panels: Mapping[str, Lineup]
    seed: int
    is_users: bool = False  # Its designs and methods may have changed since they were stored.

    def scores(
        self, replicates: int, folder: Folder | None, n_jobs: int | None, verbose: bool
    ) -> pd.DataFrame:
        """A row for each replicate and method, from `folder` if it is there and else computed."""
        wanted = [
            _Replicate(name, number, tuple(panel.methods))
            for number in range(replicates)
            for name, panel in self.panels.items()
        ]
        scores = {r.file: _stored(r, folder) if folder else {} for r in wanted}

        if folder and self.is_users:
            self._require_unchanged(wanted, scores, folder)

        def lacking(replicate: _Replicate) -> _Replicate:
            kept = scores[replicate.file]
            return replace(replicate, methods=tuple(m for m in replicate.methods if m not in kept))

        def keep(replicate: _Replicate, new: Scores) -> None:
            kept = scores[replicate.file]
            kept |= new
            if folder:
                folder.write({replicate.file: output.as_json(kept)})

        batch.finish(
            _run,
            self,
            [*map(lacking, wanted)],
            is_done=lambda replicate: not replicate.methods,
            keep=keep,
            n_jobs=n_jobs,
            label="Replicates" if verbose else None,
        )
        rows = (
            {"design": r.design, "replicate": r.number, "method": name, **scores[r.file][name]}
            for r in wanted
            for name in r.methods
        )
        numbers = [*METRICS, "cpu_seconds"]
        columns = ["design", "replicate", "method", *numbers, "error", "selected", "versions"]
        return pd.DataFrame(rows, columns=columns).astype(dict.fromkeys(numbers, float))

    def _require_unchanged(
        self, wanted: list[_Replicate], stored: dict[str, Scores], folder: Folder
    ) -> None:
        """Each method's first stored replicate of each design must come out the same again."""
        first: dict[tuple[str, str], _Replicate] = {}
        for replicate in wanted:
            for method in stored[replicate.file].keys() & replicate.methods:
                first.setdefault((replicate.design, method), replace(replicate, methods=(method,)))
        for (design, method), replicate in sorted(first.items()):
            now = _run(self, replicate)[method]
            if "error" in now or _agree(now, stored[replicate.file][method]):
                continue
            which = f"method {method!r} on the design {design!r}"
            if _agree(now, _run(self, replicate)[method]):
                raise InputError(
                    f"The {which} no longer gives what {folder.path} stored, so one of them has "
                    "changed. Give it another name, or choose another out=."
                )
            warnings.warn(
                f"The {which} gives another answer each time, so a change in it would not be "
                "noticed. Let it draw from np.random, which is seeded for each replicate.",
                stacklevel=4,
            )


def _stored(replicate: _Replicate, folder: Folder) -> Scores:
    """A damaged or failed one counts as missing, since it can be made again exactly."""
    whole = {*METRICS, "cpu_seconds", "versions"}
    try:
        return {m: row for m, row in folder.read(replicate.file).items() if whole <= set(row)}
    except (TypeError, AttributeError):
        return {}


def _agree(first: dict[str, Any], second: dict[str, Any]) -> bool:
    return all(np.isclose(first[name], second.get(name, np.nan), rtol=1e-6) for name in METRICS)


def _run(bench: Bench, replicate: _Replicate) -> Scores:
    design, methods = bench.panels[replicate.design]
    scores: Scores = {}
    with parallel.one_blas_thread:
        training, validation, test = design.replicate(replicate.number, bench.seed)
        seed = int(np.random.SeedSequence([bench.seed, replicate.number]).generate_state(1)[0]) // 2
        training, further = as_observed(design, training, seed)
        trial = Trial(training, validation, design.taus, seed, further)
        for name in replicate.methods:
            try:
                coef, intercept, seconds = methods[name].estimate(trial)
                coef, intercept = in_order(design, coef, intercept)
                if not (np.isfinite(coef).all() and np.isfinite(intercept).all()):
                    raise InputError("It returned missing or infinite coefficients.")
                row = metrics(design, coef, intercept, *test).to_dict()
            except SetupError:
                raise
            except (Exception, SystemExit) as error:
                scores[name] = {"error": f"{type(error).__name__}: {error}"}
                continue
            scores[name] = {str(metric): value for metric, value in row.items()}
            scores[name] |= {"cpu_seconds": seconds, "versions": recording.versions()}
            if bench.is_users:
                scores[name]["selected"] = (coef != 0)[design.coef.to_numpy() != 0].tolist()
    return scores


def stacks(scores: pd.DataFrame) -> str:
    """versions.json. A resumed or distributed run can have used more than one."""
    distinct = {tuple(used.items()) for used in scores["versions"].dropna()}
    return output.as_json([dict(stack) for stack in sorted(distinct)])
