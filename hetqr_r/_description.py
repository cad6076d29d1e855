"""What a fit says of rows that were not fully seen. Each treatment in `_rows` has its own."""

from typing import TYPE_CHECKING, ClassVar

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


class Description:
    """It is stored with the model, and so holds no row's own values."""

    kind: ClassVar[str]  # the name of its treatment
    caption: ClassVar[str] = ""  # of its picture

    def heading(self) -> list[str]:
        """Lines of the summary."""
        return []

    def methods(self) -> list[str]:
        """Sentences of the methods paragraph."""
        return []

    def footnote(self) -> list[str]:
        """Sentences below the summary's table, and below the manuscript's."""
        return []

    def ratios(self) -> tuple[float, str] | None:
        """If slopes are best shown as ratios: the base of y's logarithm, and their name."""
        return None

    def on_intervals(self, table: "pd.DataFrame") -> list[str]:
        """Sentences on how the intervals of an inference's table were pooled."""
        return []

    def by_subject(self) -> "pd.Series | None":
        """The subjects' own levels."""
        return None

    def held_out_text(self) -> str | None:
        """How the fit did on held-out rows, if it has its own way to tell, and a picture."""
        return None

    def draw(self, ax: "Axes | None" = None) -> "Axes":
        raise NotImplementedError
