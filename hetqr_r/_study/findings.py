"""All that a command does for one trait."""

from dataclasses import dataclass, field, replace

import numpy as np

from hetqr_r import _text
from hetqr_r._data.observations import Observations
from hetqr_r._data.rows import Frames
from hetqr_r._discovery import weights
from hetqr_r._discovery.discover import discover
from hetqr_r._discovery.found import DiscoveryRecord, DiscoverySpec
from hetqr_r._errors import InputError, SolverError
from hetqr_r._fitting import fit, folds
from hetqr_r._fitting.calibration import Accuracy, HeldOut
from hetqr_r._fitting.record import Record
from hetqr_r._fitting.spec import Spec
from hetqr_r._inference.infer import infer
from hetqr_r._inference.result import InferenceRecord
from hetqr_r._inference.spec import InferenceSpec
from hetqr_r._resampling.stability import stability
from hetqr_r._resampling.tally import StabilitySpec, Tally
from hetqr_r._runtime import progress

_FOLDS = 5


@dataclass(frozen=True)
class Request:
    """Without `fit`, the model is that of `discovery`."""

    fit: Spec | None
    discovery: DiscoverySpec | None = None
    inference: InferenceSpec | None = None
    stability: StabilitySpec | None = None
    accuracy: bool = False

    @property
    def spec(self) -> Spec:
        spec = self.fit or (self.discovery.model if self.discovery else None)
        assert spec is not None
        return spec

    def in_a_worker(self) -> "Request":
        """Quiet, and with its subsamples in one process."""
        return replace(
            self,
            fit=self.fit and replace(self.fit, verbose=False),
            discovery=self.discovery
            and replace(self.discovery, model=replace(self.discovery.model, verbose=False)),
            stability=self.stability and replace(self.stability, n_jobs=None, verbose=False),
        )


@dataclass(frozen=True, eq=False)
class Findings:
    model: Record
    discoveries: DiscoveryRecord | None = None
    inference: InferenceRecord | None = None
    tally: Tally | None = None
    accuracy: Accuracy | None = None
    remarks: list[str] = field(default_factory=list)  # on what was asked for and could not be done
    weight_files: dict[str, str] = field(default_factory=dict)  # for scoring with other programs


def study(request: Request, data: Frames, model: Record | None = None) -> Findings:
    """`data.y` is a named Series that may have gaps. `model` is the fit, if it was made before."""
    seen = fit.observe(request.spec, data.with_trait(data.y), fill_identified=request.fit is None)
    absent = 0 if seen.data.only is None else int((~seen.data.only).sum())
    if absent:
        note = f"Left out {_text.counted(absent, 'row')} without {data.y.name}."
        seen = replace(seen, notes=[note, *seen.notes])
    if request.fit is None and request.discovery:
        alone = discover(request.discovery, seen)
        return Findings(alone.model, alone, weight_files=weights.files(alone.model, data.X))

    found, remarks = None, []
    with progress.stages(bool(request.spec.verbose), request.spec.method.name):
        model = model or fit.fit(request.spec, seen)
        inference = infer(request.inference, model, seen) if request.inference else None
        try:
            found = discover(request.discovery, seen) if request.discovery else None
        except Exception as error:  # Whatever it is, it must not lose the fit.
            remarks.append(f"Signals could not be sought. {error or type(error).__name__}")
    stable = request.stability and replace(request.stability, estimator=request.spec)
    return Findings(
        model,
        found,
        inference,
        stability(stable, seen, model) if stable else None,
        model.accuracy or (_accuracy(model, seen) if request.accuracy else None),
        remarks,
        weights.files(model, data.X),
    )


def _accuracy(model: Record, seen: Observations) -> Accuracy | None:
    """For a fit that held out no rows: the same fit in folds, if it can be made there."""
    if seen.sample.treatment.is_learnt:
        return None
    job = fit.job(model.spec, seen).replaying(model.pilot, model.stage_lams or {})
    try:
        trainings, tests = zip(*folds.split(_FOLDS, seen.sample, job.random_state), strict=True)
        fits = [replace(job, sample=rows, n_jobs=None).run().coefficients for rows in trainings]
    except (InputError, SolverError):
        return None
    residual = [test.y - one.predict(test) for one, test in zip(fits, tests, strict=True)]
    return HeldOut.from_residuals(model.taus, seen.sample, tests, np.hstack(residual)).accuracy()
