from dataclasses import replace

import pandas as pd

from hetqr_r import _text
from hetqr_r._cli import console, files, flags
from hetqr_r._cli.dataset import Dataset, spelled_as
from hetqr_r._data.preparation import observe_like
from hetqr_r._data.rows import Frames
from hetqr_r._errors import InputError
from hetqr_r._fitting.fit import observe
from hetqr_r._fitting.spec import Spec
from hetqr_r._genotypes import matching
from hetqr_r._report import analyses
from hetqr_r._resampling.comparison import compare
from hetqr_r._runtime import spread
from hetqr_r._store import ledger, output
from hetqr_r._study import results


def run(given: flags.Compare) -> None:
    if given.out:
        output.check_folder(given.out)
        ledger.require_ours(given.out, ["comparison.csv", "coefficients.csv", "report.html"])
    data = files.load(given)
    if data.traits.shape[1] != 1:
        raise InputError("compare takes one trait. Give --target one column.")
    taus, notes = flags.numbers(given.taus, "--taus") or (), list(data.notes)
    spec = Spec(
        taus=taus,
        missing=given.missing,
        n_jobs=-1 if given.jobs is None else given.jobs,
        random_state=given.seed,
    )
    spec = files.with_data(replace(spec, verbose=not given.quiet), data)
    seen, outside = observe(spec, _present(data, given.file[0], notes)), None
    if given.external is not None:
        names = list(data.frames.X.columns)
        same = replace(
            given,
            file=[given.external],
            map=None,
            maf=None,
            mac=None,
            geno=None,
            phenotypes=None,
            covariates=names,
        )
        same = replace(same, adjust=None, exclude=None, groups=None, weights=None, categorical=None)
        other = files.load(same, id_required=False)
        notes += other.notes
        theirs = _present(other, given.external, notes)
        X = theirs.X if isinstance(theirs.X, pd.DataFrame) else theirs.X.to_frame()
        X = matching.turned(seen.encoding, spelled_as(X, names))
        outside = observe_like(
            seen.encoding, seen.missing, replace(theirs, X=X), "external "
        ).sample

    with spread.cluster(given.scheduler):
        result = compare(spec, seen, outside, given.splits)
    if given.out:
        from hetqr_r._cli import pages

        page = pages.html(pages.of_comparison(result, notes))
        made = results.of_comparison(result) | {"report.html": page}
        ledger.write(given.out, made)
        console.wrote(given.out, made)
    console.show(analyses.comparison_text(result))


def _present(data: Dataset, file: str, notes: list[str]) -> Frames:
    trait = data.traits.iloc[:, 0]
    absent = int(trait.isna().sum())
    if absent:
        notes.append(f"Left out {_text.counted(absent, 'row')} of {file} without {trait.name}.")
        console.say(notes[-1])
    return data.frames.with_trait(trait)
