import tempfile
from pathlib import Path

import pandas as pd

from hetqr_r._cli import console, fit, flags
from hetqr_r._data.rows import Frames
from hetqr_r._fitting import fit as fitting
from hetqr_r._fitting.spec import Spec
from hetqr_r._r import session
from hetqr_r._report import summary, words
from hetqr_r._store import ledger
from hetqr_r.paper import design


def run(given: flags.Demo) -> None:
    console.show(_beside_the_truth())
    console.show(
        "\nHet-QR on real data: what goes with slow, middling and fast growth of GDP (Barro)?\n"
    )
    with tempfile.TemporaryDirectory() as folder:
        (path,) = session.strings("write_dataset", "barro", str(Path(folder, "barro.csv")))
        fit.run(flags.Fit(file=[path], target=["y.net"], out=given.out, quiet=True))
        if given.out:
            ledger.write(given.out, {"barro.csv": Path(path).read_bytes()})
            console.wrote(given.out, ["barro.csv"])
    console.show("\nNow your own data:  hetqr-r fit FILE --target COLUMN --out results")


def _beside_the_truth() -> str:
    simulated, spec = design(table=2), Spec()
    model = fitting.fit(spec, fitting.observe(spec, Frames(*simulated.sample(500, 0))))
    fitted, true = model.by_term(model.slopes), simulated.coef
    shown = fitted.any(axis=1) | true.any(axis=1)
    sides = [
        fitted[shown].map(summary.number, digits=2).rename(columns=summary.level_label),
        true[shown].map(summary.number, digits=2).rename(columns="true {}".format),
    ]
    partly = fitted.index[shown & fitted.any(axis=1) & ~fitted.all(axis=1)]
    return (
        f"Het-QR on the design of the paper's Table 2: {model.rows} rows, {len(true)} covariates"
        f"\n\n{summary.aligned(pd.concat(sides, axis=1))}\n\n"
        f"A blank is a slope of exactly zero. Het-QR dropped {(~fitted.any(axis=1)).sum()} "
        f"covariates at every level, and {words.enumeration(partly) or 'none'} at some levels only."
    )
