"""Progress bars, on standard error."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich import progress
from rich.console import Console

_TYPICAL_STEPS = 25


def _display(*more: progress.ProgressColumn) -> progress.Progress:
    return progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        *more,
        progress.TimeElapsedColumn(),
        console=Console(stderr=True),
        redirect_stdout=False,
    )


@contextmanager
def counter(label: str, total: int, enabled: bool, done: int = 0) -> Iterator[Callable[[], None]]:
    """A bar over a known number of steps. Yields the function that advances it."""
    if not enabled:
        yield lambda: None
        return
    with _display(progress.MofNCompleteColumn()) as display:
        task = display.add_task(label, total=total, completed=done)

        def advance() -> None:
            display.advance(task)
            finished = int(display.tasks[0].completed)
            # A log file gets no live bar, so it gets a line for each tenth.
            new_tenth = finished * 10 // total > (finished - 1) * 10 // total
            if new_tenth and finished < total and not display.console.is_terminal:
                display.console.print(f"{label}: {finished}/{total}", markup=False)

        yield advance


@contextmanager
def stages(enabled: bool) -> Iterator[Callable[[str], None]]:
    """A bar for each stage of a fit, whose length is known only when its score turns."""
    if not enabled:
        yield lambda stage: None
        return
    with _display() as display:

        def close_last() -> None:
            for task in display.tasks[-1:]:
                display.update(task.id, total=1, completed=1)

        def report(stage: str) -> None:
            if not display.tasks or display.tasks[-1].description != stage:
                close_last()
                display.add_task(stage, total=_TYPICAL_STEPS)
            task = display.tasks[-1]
            display.update(task.id, advance=1, total=max(_TYPICAL_STEPS, task.completed + 3))

        yield report
        close_last()
