from dataclasses import replace
from pathlib import Path

from typer import Exit

from hetqr_r import _checks
from hetqr_r._analysis import inference, stability, traits
from hetqr_r._analysis.tally import StabilitySpec
from hetqr_r._cli import console, files, flags
from hetqr_r._fitting import fit
from hetqr_r._fitting.methods import METHODS
from hetqr_r._fitting.spec import Spec
from hetqr_r._read.dataset import Dataset
from hetqr_r._report import analyses, summary
from hetqr_r._runtime import spread
from hetqr_r._store import output, results, trait_folder

_OPTIONAL_FILES = ("inference.csv", "heterogeneity.csv", "stability.csv", "stability.json")


def run(given: flags.Fit) -> None:
    spec, infer, stable = _spec(given), None, None
    spec.check()
    if given.stability or given.subsamples is not None:
        count = 50 if given.subsamples is None else given.subsamples
        stable = StabilitySpec(
            None, count, n_jobs=given.jobs, random_state=given.seed, verbose=not given.quiet
        )
        stable.check()
    if given.infer_method is not None:
        _checks.require_choice("--infer-method", given.infer_method, inference.METHODS)
    if given.infer or given.infer_method is not None:
        infer = inference.InferenceSpec(
            given.infer_method, random_state=given.seed, weight_kind=given.weight_kind
        )
    if given.weight_kind and not (infer and given.weights):
        raise ValueError("--weight-kind would be ignored without --weights and --infer.")
    if given.out:
        output.check_folder(given.out)

    data = files.load(given, given.all_targets)
    spec = files.with_data(spec, data)
    many = given.all_targets or data.traits.shape[1] > 1
    if many and (infer or stable):
        raise ValueError("--infer and --stability take one trait at a time. Give one --target.")
    if given.scheduler and not (many or stable):
        raise ValueError(
            "--scheduler spreads traits and subsamples, and one fit has neither. Use --jobs."
        )
    with spread.cluster(given.scheduler):
        if many:
            _many_traits(spec, data, given.out)
        else:
            _one_trait(spec, infer, stable, data, given.out)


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
        missing=given.missing,
        standardize=given.standardize,
        solver=given.solver,
        max_iter=given.max_iter,
        n_jobs=given.jobs,
        random_state=given.seed,
        verbose=not given.quiet,
    )


def _one_trait(
    spec: Spec,
    infer: inference.InferenceSpec | None,
    stable: StabilitySpec | None,
    data: Dataset,
    out: Path | None,
) -> None:
    seen = traits.observe_trait(spec, data.frames, data.traits.iloc[:, 0])
    model = fit.fit(spec, seen)
    blocks, made = [summary.text(model)], results.of_model(model)
    if intervals := inference.infer(infer, model, seen) if infer else None:
        blocks.append(analyses.inference_text(intervals))
        made |= results.of_inference(intervals)
    if tally := stability.stability(replace(stable, estimator=spec), seen) if stable else None:
        blocks.append(analyses.stability_text(tally))
        made |= results.of_stability(tally)
    if out:
        made["report.html"] = console.reports().of_fit(
            model, seen.sample, intervals, tally, data.notes, console.command_line()
        )
        output.write_all(out, made)
    print("\n\n".join(blocks), flush=True)
    if out:
        console.wrote(out, made)
        if stale := [n for n in _OPTIONAL_FILES if n not in made and (out / n).exists()]:
            console.say(
                f"warning: {', '.join(stale)} in {out} came from an earlier run, not from this one."
            )


def _many_traits(spec: Spec, data: Dataset, out: Path | None) -> None:
    each = replace(spec, n_jobs=None, verbose=False)  # A worker takes a trait, rather than a fold.
    responses = {str(name): y for name, y in data.traits.items()}
    found = trait_folder.run(
        traits.Batch(each, data.frames, responses, spec.n_jobs, spec.verbose), out
    )
    if not found.models:
        name, reason = next(iter(found.failures.items()))
        raise ValueError(f"No trait could be fitted. {name}: {reason}")
    if out:
        page = console.reports().of_traits(found, data.notes, console.command_line())
        output.write(out / "report.html", page)
    blocks = [*map(summary.text, found.models.values()), analyses.traits_text(found)]
    print("\n\n".join(blocks), flush=True)
    if out:
        console.wrote(out, ["coefficients.csv", "traits.csv", "report.html", "traits/"])
    if found.failures:
        console.say(
            f"error: {len(found.failures)} of {len(found.table)} traits failed: "
            f"{', '.join(found.failures)}"
        )
        raise Exit(1)
