"""What a fit of a censored outcome says of itself: its events, its reach, and held-out survival."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from hetqr_r import _text
from hetqr_r._description import Description
from hetqr_r._rows.censored.groups import Ranking
from hetqr_r._rows.censored.survival import KaplanMeier, Times
from hetqr_r._types import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BASES = {"log": np.e, "log2": 2.0, "log10": 10.0}


@dataclass(frozen=True)
class FollowUp(Description):
    rows: int
    events: int
    sign: float
    reach: float  # of Kaplan and Meier's curve, as a level of y
    taus: list[float]  # that were fitted
    target: str | None
    held_out: Ranking | None

    kind = "censoring"
    caption = (
        "Held-out rows, grouped by their predicted quantile. Each mark is a group's median "
        "prediction at a fitted level, and lies near its curve if the fit holds. One outside the "
        "data's range is hollow."
    )

    @classmethod
    def of(
        cls,
        times: Times,
        sign: float,
        taus: Floats,
        target: str | None,
        held_out: Sequence[tuple[Times, Floats]],
    ) -> "FollowUp":
        reach = KaplanMeier.of(times).reach
        reach = reach if sign > 0 else 1 - reach
        ranking = None
        if held_out:
            level = int(np.argmin(np.abs(taus - 0.5) + (sign * (taus - reach) > 1e-9)))
            ranking = Ranking.of(held_out, float(taus[level]), level, sign, _logarithm(target)[0])
        return cls(len(times.y), int(times.seen.sum()), sign, reach, taus.tolist(), target, ranking)

    def ratios(self) -> tuple[float, str] | None:
        base = _logarithm(self.target)[0]
        return None if base is None else (base, "time ratio" if self.sign > 0 else "ratio")

    def heading(self) -> list[str]:
        reaches = "the follow-up reaches" if self.sign > 0 else "the detected values reach"
        within = _levels_within(self.reach, self.sign)
        return [f"{counts(self.events, self.rows, self.sign)}; {reaches} levels {within}"]

    def methods(self) -> list[str]:
        what = "Censoring" if self.sign > 0 else "The limit of detection"
        return [
            f"There were {counts(self.events, self.rows, self.sign)}. {what} was taken to be "
            "independent of the outcome given the covariates. The censored rows' mass was "
            "redistributed (Wang and Wang 2009), with the conditional distribution from Portnoy's "
            "(2003) estimator.",
            *self.footnote(),
        ]

    def footnote(self) -> list[str]:
        beyond = [f"{tau:g}" for tau in self.taus if self.sign * (tau - self.reach) > 1e-9]
        if not beyond:
            return []
        within = _levels_within(self.reach, self.sign)
        return [
            f"τ = {', '.join(beyond)} is reached only through the model's linearity, since Kaplan "
            f"and Meier's curve of all the rows gives levels {within}."
        ]

    def held_out_text(self) -> str | None:
        if self.held_out is None:
            return None
        return (
            f"The concordance of the predicted {self.held_out.tau:g} quantile is "
            f"{self.held_out.concordance:.2f}, where chance gives 0.5. These rows also helped to "
            "choose λ, so that is a little optimistic."
        )

    def draw(self, ax: "Axes | None" = None) -> "Axes":
        from hetqr_r._rows.censored import pictures  # matplotlib is slow to import.

        assert self.held_out is not None
        return pictures.draw(self.held_out, self.taus, self.sign, *_logarithm(self.target), ax)


def counts(events: int, rows: int, sign: float) -> str:
    if sign > 0:
        return f"{_text.counted(events, 'event')} and {rows - events:,} right-censored"
    return f"{events:,} detected and {rows - events:,} below the limit"


def none_reached(taus: Floats, reach: float, sign: float) -> str:
    """`reach` is a level of sign · y."""
    asked = ", ".join(f"{tau:g}" for tau in taus)
    data = "The follow-up does" if sign > 0 else "The values above the limit of detection do"
    if reach < 0.002:
        return (
            f"{data} not reach τ = {asked}, or any other level, with so many covariates for so few "
            "exact values. Use fewer covariates."
        )
    highest = float(f"{0.8 * reach:.1g}") if reach < 0.1 else np.floor(90 * reach) / 100
    levels = np.array([0.25, 0.5, 1]) * min(highest, reach)
    example = ",".join(f"{tau:.6g}" for tau in np.sort(levels if sign > 0 else 1 - levels))
    within = _levels_within(reach if sign > 0 else 1 - reach, sign)
    return f"{data} not reach τ = {asked}, but only levels {within}. Use, say, taus=({example})."


def _levels_within(reach: float, sign: float) -> str:
    steps = 100 if 0.05 < reach < 0.95 else 1000
    rounded_inwards = sign * np.floor(sign * steps * reach + 1e-9) / steps
    return f"{'up' if sign > 0 else 'down'} to {rounded_inwards:g}"


def _logarithm(target: str | None) -> tuple[float | None, str]:
    """The base, if y is the logarithm of a time; and the name of the time."""
    found = re.fullmatch(r"(?:np\.)?(log|log2|log10)\(([^(),+-]+)\)", target or "")
    return (_BASES[found[1]], found[2]) if found else (None, target or "y")
