"""Chains of steps, such as the fits along a fold's path, shared out among processes.

A step needs only the result of the one before it, so any process can take it and the result is the
same. This process works too, and so never waits for the others to start. One that would be idle
runs ahead, as far as it is allowed; if the caller then ends that chain, the result is never used.
"""

import functools
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from hetqr_r._runtime import parallel
from hetqr_r._runtime.workers import Parcels, Worker, WorkerLostError

Result = TypeVar("Result")

_SWITCH = 2e-4  # seconds, so that a worker's thread need not wait long for the interpreter


@dataclass(eq=False)
class Chain(Generic[Result]):
    """Step k is `work(arguments[k], the result of step k − 1)`, which is None at first."""

    work: Callable[[Any, Result | None], Result]
    arguments: Sequence[Any]
    results: list[Result] = field(default_factory=list)
    failure: Exception | None = None  # of the step after those
    allowed: int = 1  # steps that may be taken
    is_busy: bool = False

    @property
    def may_go_on(self) -> bool:
        is_within_reach = len(self.results) < min(self.allowed, len(self.arguments))
        return is_within_reach and not self.is_busy and self.failure is None

    @property
    def next_step(self) -> tuple[Any, Result | None]:
        return self.arguments[len(self.results)], self.results[-1] if self.results else None


class Executor:
    def __init__(self) -> None:
        self._chains: list[Chain[Any]] = []
        self._changed = threading.Condition()
        self._is_dismissed = False

    def start(
        self, work: Callable[[Any, Result | None], Result], arguments: Sequence[Any]
    ) -> Chain[Result]:
        chain = Chain(work, arguments)
        with self._changed:
            self._chains.append(chain)
            self._changed.notify_all()
        return chain

    def allow(self, chains: Sequence[Chain[Any]], steps: int) -> None:
        with self._changed:
            for chain in chains:
                chain.allowed = max(chain.allowed, steps)
            self._changed.notify_all()

    def results(self, chains: Sequence[Chain[Result]], step: int) -> list[Result]:
        """Of one step of each chain. This process works on them until they are there."""
        self.allow(chains, step + 1)
        while True:
            with self._changed:
                lacking = [chain for chain in chains if len(chain.results) <= step]
                if not lacking:
                    return [chain.results[step] for chain in chains]
                if lacking[0].failure:
                    raise lacking[0].failure
                taken = self._take(lacking) or self._take(self._chains)
                if taken is None:
                    self._changed.wait()
                    continue
            self._run(taken, taken.work)

    def end(self, chains: Sequence[Chain[Any]]) -> None:
        with self._changed:
            self._chains = [chain for chain in self._chains if chain not in chains]

    def each(self, calls: Sequence[Callable[[], Result]]) -> list[Result]:
        """The results of some calls that owe nothing to each other."""
        chains = [self.start(functools.partial(_only_step, call), [None]) for call in calls]
        results: list[Result] = self.results(chains, 0)
        self.end(chains)
        return results

    def employ(self, worker: Worker) -> None:
        """Pass steps to one worker until the end. If it is lost, the others do without it."""
        with suppress(WorkerLostError):
            worker.await_start()
            while True:
                with self._changed:
                    self._changed.wait_for(
                        lambda: self._is_dismissed or any(c.may_go_on for c in self._chains)
                    )
                    chain = None if self._is_dismissed else self._take(self._chains)
                if chain is None:
                    return
                self._run(chain, functools.partial(worker.call, chain.work))

    def dismiss(self) -> None:
        with self._changed:
            self._is_dismissed = True
            self._changed.notify_all()

    def _take(self, chains: Sequence[Chain[Any]]) -> Chain[Any] | None:
        """The one that is farthest behind, of those that are free."""
        free = [chain for chain in chains if chain.may_go_on]
        chain = min(free, key=lambda chain: len(chain.results), default=None)
        if chain:
            chain.is_busy = True
        return chain

    def _run(self, chain: Chain[Any], work: Callable[[Any, Any], Any]) -> None:
        try:
            chain.results.append(work(*chain.next_step))
        except WorkerLostError:
            raise
        except Exception as error:  # It counts only if that step is asked for.
            chain.failure = error
        finally:
            with self._changed:
                chain.is_busy = False
                self._changed.notify_all()


@contextmanager
def started(workers: int) -> Iterator[Executor]:
    """This process, and `workers` − 1 workers."""
    executor = Executor()
    with parallel.one_blas_thread, ExitStack() as stack:
        if workers > 1:
            stack.callback(sys.setswitchinterval, sys.getswitchinterval())
            sys.setswitchinterval(_SWITCH)
            parcels = Parcels()
            for _ in range(workers - 1):
                worker = Worker(parcels)
                thread = threading.Thread(target=executor.employ, args=(worker,), daemon=True)
                thread.start()
                for ending in (thread.join, worker.kill, executor.dismiss):  # in reverse order
                    stack.callback(ending)
        yield executor


def _only_step(call: Callable[[], Result], argument: None, previous: Any) -> Result:
    return call()
