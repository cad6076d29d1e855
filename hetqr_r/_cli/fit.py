from dataclasses import replace

from hetqr_r import _checks
from hetqr_r._cli import discover, flags, study
from hetqr_r._errors import InputError
from hetqr_r._fitting.methods import METHODS
from hetqr_r._fitting.spec import Spec
from hetqr_r._inference import spec as inference
from hetqr_r._resampling.tally import StabilitySpec
from hetqr_r._study.findings import Request


def run(given: flags.Fit) -> None:
    request = Request(_spec(given), accuracy=given.out is not None)
    request.spec.check()
    if given.discover:
        request = replace(request, discovery=discover.spec_of(given))
    else:
        for name in ("fdr", "related", "sumstats"):
            if getattr(given, name) != getattr(flags.Study, name):
                raise InputError(f"--{name} would be ignored without --discover.")
    if given.stability or given.subsamples is not None:
        count = 50 if given.subsamples is None else given.subsamples
        stable = StabilitySpec(
            None, count, n_jobs=given.jobs, random_state=given.seed, verbose=not given.quiet
        )
        stable.check()
        request = replace(request, stability=stable)
    if given.infer_method is not None:
        _checks.require_choice("--infer-method", given.infer_method, inference.METHODS)
    if given.infer or given.infer_method is not None:
        infer = inference.InferenceSpec(
            given.infer_method, random_state=given.seed, weight_kind=given.weight_kind
        )
        request = replace(request, inference=infer)
    study.run(request, given)


def _spec(given: flags.Fit) -> Spec:
    _checks.require_choice("--method", given.method, METHODS)
    return Spec(
        METHODS[given.method],
        taus=flags.numbers(given.taus, "--taus") or (),
        lam=given.lam,
        lambdas=flags.numbers(given.lambdas, "--lambdas"),
        tuning=given.tuning,
        cv=given.cv,
        penalty_weights=given.penalty_weights,
        tau_weights=flags.numbers(given.tau_weights, "--tau-weights"),
        whole_terms=given.whole_terms,
        missing=given.missing,
        standardize=given.standardize,
        solver=given.solver,
        max_iter=given.max_iter,
        n_jobs=-1 if given.jobs is None else given.jobs,
        random_state=given.seed,
        verbose=not given.quiet,
        censoring=given.censoring,
    )
