"""What each signal does: its p-value, its slopes, and the kind of its effect."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from hetqr_r._discovery import effects
from hetqr_r._discovery.evidence import Evidence, Fits, LeftOut, refit
from hetqr_r._discovery.finemap.candidates import Candidates
from hetqr_r._discovery.finemap.sets import Signal
from hetqr_r._discovery.finemap.trait import Trait
from hetqr_r._discovery.shapes import Shapes
from hetqr_r._inference.qr.covariance import Sandwich
from hetqr_r._inference.qr.model import Model, Procedure
from hetqr_r._types import Floats, Indices, Mask

_SURE = 0.9  # the posterior chance that a signal exists and does more than shift


@dataclass(frozen=True)
class Examined:
    signal: Signal
    log_p: float  # given the other signals
    log_p_shift: float
    terms: Indices
    slopes: Floats  # unpenalised: its terms × all the levels
    errors: Floats
    p_equal: float  # that they are equal at all levels, uncorrected
    scale_free: bool
    bent: bool


def examined(
    view: LeftOut, candidates: Candidates, signals: list[Signal], taus: Floats, zero: float
) -> list[Examined]:
    """`taus` are all the levels, usable or not, and `zero` is the trait's 0 in its units."""
    leads = candidates.subset(np.array([signal.lead for signal in signals]))
    terms = leads.terms_of(np.arange(leads.count))
    x, owner = leads[terms], leads.owner[terms]
    slopes, errors = slopes_of(view.trait, x, taus) / leads.scale[terms, None]
    log_p, shapes = given_the_others(view, leads), Shapes(view.trait, x, owner, zero)
    usable = view.trait.taus
    errors *= np.sqrt(np.interp(taus, usable, view.variances(shapes.test)[: len(usable)]))
    found = []
    for k, signal in enumerate(signals):
        p_equal, scale_free = shapes.differing(k)
        found.append(
            Examined(
                signal,
                *log_p[k],
                terms=leads.term[terms][owner == k],
                slopes=slopes[owner == k],
                errors=errors[owner == k],
                p_equal=p_equal,
                scale_free=scale_free,
                bent=k in shapes.bent,
            )
        )
    return found


def given_the_others(view: LeftOut, leads: Candidates) -> list[tuple[float, float]]:
    """For each: the log p of any effect, and of a shift."""
    terms = leads.terms_of(np.arange(leads.count))
    fits, found = Fits(view.trait, leads[terms]), []
    shift = -2 if len(view.trait.taus) > 1 else 0
    for k in range(leads.count):
        evidence = Evidence.from_test(
            view, fits.test(leads.owner[terms] == k), leads.subset(np.array([k]))
        )
        log_p = evidence.by_contrast()
        found.append((evidence.combined(log_p).item(), evidence.combined(log_p[:, [shift]]).item()))
    return found


def strongest_first(found: list[Examined], candidates: Candidates) -> list[Examined]:
    return sorted(
        found, key=lambda one: (round(one.log_p, 5), str(candidates.names[one.signal.lead]))
    )


def slopes_of(trait: Trait, x: Floats, taus: Floats) -> Floats:
    """Estimates and standard errors, each as some standardised columns × levels.

    The error is the one that the 95% interval of `infer` implies. With groups it is the rank
    test's interval alone, so that nothing is resampled.
    """
    columns, first = np.vstack([trait.adjustments, x]), len(trait.adjustments)
    model = Model(refit(trait.rows, columns, trait.y), taus, Procedure(Sandwich()))
    found = model.intervals(np.eye(len(columns))[first:], 0.95, with_p=False)
    cutoff = special.stdtrit(trait.rows.count - len(columns), 0.975)
    implied = (found.high - found.low) / (2 * cutoff)
    has_width = np.isfinite(implied) & (implied > 1e-9)
    return np.array([found.estimate, np.where(has_width, implied, np.nan)])


def rows(
    found: list[Examined], shown: list[Floats], taus: Floats, usable: Mask, fdr: float, tested: int
) -> list[list[Any]]:
    """Of the signals' `table`. `shown` has each signal's slopes to be printed, terms × taus."""
    equal = np.array([one.p_equal for one in found])
    enough = np.log(fdr * max(len(found), 1) / max(tested, 1))  # Benjamini and Hochberg's
    spreads = np.array([one.signal.posterior_spread for one in found])
    shifts = (spreads <= 0.5) | (np.array([one.log_p_shift for one in found]) <= enough)
    # One that its shift alone would not have shown was picked for differing, out of all tested.
    corrected = np.where(shifts, effects.holm(equal), np.minimum(equal * tested, 1))
    # The posterior has paid for that search already, so a sure one needs only Holm's correction.
    is_sure = spreads * [one.signal.posterior for one in found] >= _SURE
    differing = np.where(is_sure, effects.holm(equal), corrected) <= effects.ALPHA
    lines = []
    for one, slopes, p, is_shift, differs in zip(
        found, shown, corrected, shifts, differing.tolist(), strict=True
    ):
        scale_free, signal = differs and one.scale_free, one.signal
        if len(slopes) == 1:
            printed = (slopes if slopes[0, usable].any() else one.slopes)[0, usable]
            effect = effects.in_words(printed, one.slopes[0, usable], differs, is_shift, scale_free)
        else:
            effect = f"changes the trait{', and not alike at all levels' if differs else ''}"
            slopes = np.full((1, len(taus)), np.nan)
        line = np.exp(one.log_p), effect, differs, p, len(signal.members), *slopes[0]
        lines.append([*line, signal.posterior, scale_free, signal.purity, signal.posterior_spread])
    return lines


def table(lines: list[list[Any]], taus: Floats) -> pd.DataFrame:
    header = ["p_value", "effect", "differs", "p_differs", "proxies"]
    header += [*(f"slope_{tau:.10g}" for tau in taus), "posterior", "scale_free"]
    header += ["purity", "posterior_spread"]
    numbers = dict.fromkeys(["p_value", "p_differs", "posterior", *header[-2:]], float)
    return pd.DataFrame(lines, columns=header).astype(
        numbers | {"differs": bool, "scale_free": bool}
    )
