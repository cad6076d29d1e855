"""The one way to work through many tasks: traits, stretches of a study, replicates, subsamples.

What an earlier run finished is skipped, and each result is handed over as soon as it exists. So a
run that is killed loses only the tasks in hand, and memory holds only what the caller keeps.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from hetqr_r._errors import SetupError, SolverError
from hetqr_r._runtime import progress, spread

Task = TypeVar("Task")
Shared = TypeVar("Shared")
Result = TypeVar("Result")


def finish(
    work: Callable[[Shared, Task], Result],
    shared: Shared,
    tasks: Sequence[Task],
    *,
    is_done: Callable[[Task], bool],
    keep: Callable[[Task, Result], None],
    n_jobs: int | None,
    label: str | None,
) -> None:
    """`keep` the result of `work(shared, task)` for each task that is not done.

    They come in no fixed order. A `label` shows a progress bar.
    """
    left = [task for task in tasks if not is_done(task)]
    done = len(tasks) - len(left)
    with progress.counter(label or "", len(tasks), bool(label and tasks), done) as advance:
        for number, result in spread.each(work, shared, left, n_jobs):
            keep(left[number], result)
            advance()


def in_order(
    work: Callable[[Shared, Task], Result],
    shared: Shared,
    tasks: Sequence[Task],
    n_jobs: int | None,
    label: str | None,
) -> list[Result]:
    """All the results, in the order of `tasks`, for work that is never resumed."""
    results: dict[int, Result] = {}
    finish(
        partial(_numbered, work),
        shared,
        list(enumerate(tasks)),
        is_done=lambda _: False,
        keep=lambda entry, result: results.update({entry[0]: result}),
        n_jobs=n_jobs,
        label=label,
    )
    return [results[number] for number in range(len(tasks))]


def _numbered(
    work: Callable[[Shared, Task], Result], shared: Shared, entry: tuple[int, Task]
) -> Result:
    return work(shared, entry[1])


@dataclass(frozen=True)
class Failure:
    reason: str


def attempt(work: Callable[..., Result], *arguments: Any) -> Result | Failure:
    """One trait's work. Its failure is a result, so that the other traits go on.

    A broken R or disk would fail them all alike, and so still ends the run.
    """
    try:
        return work(*arguments)
    except (SetupError, OSError):
        raise
    except (ValueError, SolverError, MemoryError) as error:
        return Failure(str(error) or "Out of memory.")
    except Exception as error:
        return Failure(f"This is a bug in hetqr-r ({type(error).__name__}: {error}).")
