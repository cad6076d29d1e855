"""What `fit` and `discover` share: read the data, study one trait or many, write and print."""

import math
from collections.abc import Collection
from dataclasses import replace
from functools import partial
from pathlib import Path

from typer import Exit

from hetqr_r import _checks, _text
from hetqr_r._cli import console, files, flags
from hetqr_r._cli.dataset import Dataset
from hetqr_r._data.rows import Batch
from hetqr_r._discovery.cis import cis_folder
from hetqr_r._discovery.cis.places import Cis
from hetqr_r._discovery.pages import cis_text, signals_text
from hetqr_r._errors import InputError
from hetqr_r._fitting import recording
from hetqr_r._genotypes.genotypes import Genotypes
from hetqr_r._report import summary
from hetqr_r._runtime import cores, spread
from hetqr_r._store import ledger, output, resumable
from hetqr_r._study import results, text, trait_folder
from hetqr_r._study.findings import Findings, Request, study

_RESULTS = (
    *(name for names in results.FILES.values() for name in names),
    *("weights.tsv", "weights.pvar", "sumstats/tau-*"),
    *("traits.csv", "groups.csv", "log_bf.tsv.gz", "pairs/*.tsv.gz"),
)
_NAMED = 20  # files in a warning
_TRAITS_WITH_PAGES = 50


def run(request: Request, given: flags.Study) -> None:
    reach = given.cis if isinstance(given, flags.Discover) else None
    _checks.check_jobs(given.jobs)
    if given.weight_kind is not None:
        _checks.require_choice("--weight-kind", given.weight_kind, ("frequency", "sampling"))
        if not (given.weights and (request.discovery or request.inference)):
            raise InputError("--weight-kind needs --weights, and --infer or --discover to act on.")
    if given.out:
        output.check_folder(given.out)
    data = files.load(given, given.all_targets, cis=reach is not None)
    found = request.discovery
    request = replace(
        request,
        fit=request.fit and files.with_data(request.fit, data),
        discovery=found and replace(found, model=files.with_data(found.model, data)),
    )
    stable = request.stability
    if stable:
        request = replace(
            request, stability=replace(stable, n_jobs=_jobs(given, data, stable.n_subsamples))
        )
    many = given.all_targets or (reach is not None and not given.target) or data.traits.shape[1] > 1
    if given.scheduler and not (many or request.stability):
        raise InputError(
            "--scheduler spreads traits and subsamples, and one fit has neither. Use --jobs."
        )
    cis = None
    if isinstance(given, flags.Discover) and reach is not None:
        if given.trait_groups and not many:
            raise InputError("--trait-groups needs several traits. Leave it out, or --target.")
        cis = Cis.from_trait_map(reach, data.places, given.cis_from, given.trait_groups)
    if given.out and not many:
        resumable.require_none(given.out)
        ledger.require_ours(given.out, results.names(request))  # before the work
    if cis and not many:
        console.say(*cis.notes)
        X = cis.around(data.frames.X, str(data.traits.columns[0]), data.unpenalized)
        data = replace(data, frames=replace(data.frames, X=X))
    with spread.cluster(given.scheduler):
        if cis and many:
            _near_each(request, data, given, cis)
        elif many:
            _many_traits(request, data, given)
        else:
            _one_trait(request, data, given.out)


def _jobs(given: flags.Study, data: Dataset, tasks: int) -> int:
    X = data.frames.X
    return given.jobs or cores.worth_using(
        tasks, math.prod(X.shape), 0.5 if isinstance(X, Genotypes) else 40
    )


def _one_trait(request: Request, data: Dataset, out: Path | None) -> None:
    found = study(request, replace(data.frames, y=data.traits.iloc[:, 0]))
    if out:
        made = results.of_findings(found) | _pages(found, data, with_report=True)
        ledger.write(out, made)
    console.show(text.of_findings(found))
    if out:
        console.wrote(out, made)
        _warn_of_earlier_files(out, made)


def _warn_of_earlier_files(out: Path, made: Collection[str]) -> None:
    present = [path for pattern in _RESULTS for path in sorted(out.glob(pattern))]
    names = [path.relative_to(out).as_posix() for path in present]
    stale = [name for name in names if name not in made]
    if stale:
        more = f" and {len(stale) - _NAMED:,} more" if len(stale) > _NAMED else ""
        console.say(
            f"warning: {', '.join(stale[:_NAMED])}{more} in {out} came from an earlier run, not "
            "from this one."
        )


def _pages(found: Findings, data: Dataset, with_report: bool) -> dict[str, str | bytes]:
    from hetqr_r._cli import pages as reports

    files: dict[str, str | bytes] = reports.manuscript(found.inference) if found.inference else {}
    if with_report:
        files["report.html"] = reports.html(reports.of_findings(found, data.notes))
    return files


def _near_each(request: Request, data: Dataset, given: flags.Study, cis: Cis) -> None:
    responses = {str(name): y for name, y in data.traits.items()}
    assert request.discovery is not None
    jobs = _jobs(given, data, len(responses))
    batch = Batch(data.frames, responses, jobs, not given.quiet)
    found = cis_folder.run(request.discovery, batch, cis, given.out)
    console.say(*found.notes)
    console.show(cis_text.text(found))
    if given.out:
        from hetqr_r._cli import pages

        page = pages.html(pages.of_cis(found, data.notes, recording.versions()))
        ledger.write(given.out, {"report.html": page})
        made = [*cis_folder.names(found), "report.html"]
        console.wrote(given.out, [*made, "pairs/"] if found.pairs else made)
        parts = [Path(str(part)) for part in found.pairs.parts] if found.pairs else []
        _warn_of_earlier_files(given.out, [*made, *(f"pairs/{part.name}" for part in parts)])


def _many_traits(request: Request, data: Dataset, given: flags.Study) -> None:
    # A worker takes a trait, rather than a fold.
    request = replace(
        request, fit=request.fit and replace(request.fit, n_jobs=None), accuracy=False
    )
    responses, out = {str(name): y for name, y in data.traits.items()}, given.out
    batch = Batch(data.frames, responses, _jobs(given, data, len(responses)), not given.quiet)
    has_pages = (request.inference or not request.fit) and len(responses) <= _TRAITS_WITH_PAGES
    pages = partial(_pages, data=data, with_report=not request.fit) if has_pages else None
    found = trait_folder.run(request, batch, out, pages)
    if not found.briefs:
        name, reason = next(iter(found.failures.items()))
        raise InputError(f"No trait could be fitted. {name}: {reason}")
    if out:
        from hetqr_r._cli import pages as reports

        page = reports.html(reports.of_traits(found, data.notes, bool(request.fit)))
        ledger.write(out, {"report.html": page})
    for name, brief in found.briefs.items():
        if request.fit:
            console.show(f"{summary.text(brief.model)}\n")
        if brief.signals is not None and len(brief.signals):
            table = summary.aligned(
                signals_text.signals_table(brief.signals, None if request.fit else brief.model)
            )
            print(f"Signals for {_text.printable(name)}\n{table}\n")
    console.show(text.of_traits(found))
    if out:
        made = ["coefficients.csv", "traits.csv", "report.html", "traits/"]
        if found.signals() is not None:
            made.insert(0, "signals.csv")
        console.wrote(out, made)
        _warn_of_earlier_files(out, made)
    if found.failures:
        failed = ", ".join(found.failures)
        console.say(f"error: {len(found.failures)} of {len(found.table)} traits failed: {failed}")
        raise Exit(1)
