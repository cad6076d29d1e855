import re
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from hetqr_r import _text
from hetqr_r._cli import console, dataset, files, flags, joining
from hetqr_r._errors import InputError
from hetqr_r._fitting.linear import Linear
from hetqr_r._fitting.record import Record
from hetqr_r._genotypes import matching
from hetqr_r._read import tables
from hetqr_r._store import ledger, model_file, output


def run(given: flags.Predict) -> None:
    model, out = given.model, given.out
    stored = model_file.load(model / "model.json" if model.is_dir() else model)
    fitted = stored.averaged() if given.averaged else stored
    if out:
        output.check_folder(out.parent)
        _require_predictions(out)
    reading = replace(
        files.options_of(given),
        id=given.id or stored.id_column,
        id_required=given.id is not None,
        text=list(fitted.encoding.categories),
    )
    main, more = files.read(given, reading)
    if main.genotypes is not None:
        encoding, markers = fitted.encoding, main.genotypes.markers
        names = [*map(str, encoding.columns_of([encoding.terms[j] for j in fitted.needed]))]
        main = tables.unpacked(main, np.flatnonzero(matching.may_be(encoding, names, markers)))
    frame, notes = joining.join(main, more)
    console.say(*notes)
    wanted = [*fitted.encoding.columns, *_of_the_trait(stored)]
    X = matching.turned(fitted.encoding, dataset.spelled_as(frame, wanted), fitted.needed)
    quantiles = fitted.predict(X, given.rearrange, given.missing, given.calibrated)
    blank = int(quantiles.isna().all(axis=1).sum())
    if fitted.blanks:
        console.say("A quantile that the censored data did not reach is left blank.")
    elif blank:
        console.say(
            f"warning: {blank:,} of {len(quantiles):,} rows lack a selected covariate, and are "
            "left blank."
        )
    if given.centile:
        if given.averaged or not isinstance(stored, Record):
            raise InputError("--centile needs a fit's own quantiles, and not an average of fits.")
        quantiles["centile"] = stored.centiles(X, None, given.missing, given.calibrated or None)
    text = output.csv(quantiles.rename_axis(str(frame.index.name or "id")), index=main.has_ids)
    if out:
        output.write(out, text)
        console.say(f"Wrote {out}")
    else:
        print(
            _text.lines(text.splitlines()) + "\n" if sys.stdout.isatty() else text,
            end="",
            flush=True,
        )


def _of_the_trait(model: Linear) -> list[str]:
    formula = model.encoding.formula
    return (formula and formula.response_columns) or [str(getattr(model, "target", ""))]


def _require_predictions(out: Path) -> None:
    """Only earlier predictions are replaced. Their header is the levels, after any id."""
    if not (out.is_file() and out.stat().st_size):
        return
    output.require_no_input(out.parent, [out.name])
    with out.open("rb") as stream:
        header = stream.readline(10_000).rstrip(b"\n")
    if not re.fullmatch(rb"(?:[^,]*,)?(?:(?:0\.\d+|\de-05|centile)(?:,|$))+", header):
        raise ledger.refusal(out)
