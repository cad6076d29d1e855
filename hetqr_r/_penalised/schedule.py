"""Which fits of a tuning are made when, and by which process. It has no bearing on the answer."""

from collections.abc import Iterator, Sequence

from hetqr_r._penalised.grid import Walk
from hetqr_r._penalised.path import Path, PathFit
from hetqr_r._runtime.executor import Chain, Executor

_AHEAD, _AHEAD_NEAR_THE_END = 3, 2  # steps that an idle process may take


class Schedule:
    """Each walk has a path for each design. With `skips_whole`, the first is not walked."""

    def __init__(
        self,
        executor: Executor,
        walks: Sequence[Walk],
        tunings: Sequence[Sequence[Path]],
        skips_whole: bool,
    ) -> None:
        self._executor, self._walks, self._tunings = executor, walks, tunings
        self._skips_whole = skips_whole
        self._of_whole: dict[tuple[int, float], Chain[PathFit]] = {}

    def steps(self) -> Iterator[tuple[Walk, list[PathFit]]]:
        """A walk with its fits at its next λ, until every walk is over.

        The walks advance together, so that there is work for every process.
        """
        executor, step = self._executor, 0
        going = {
            number: [executor.start(path.fit, walk.route) for path in paths[self._skips_whole :]]
            for number, (walk, paths) in enumerate(zip(self._walks, self._tunings, strict=True))
        }
        while going:
            for number, chains in list(going.items()):
                walk = self._walks[number]
                yield walk, executor.results(chains, step)
                if walk.is_over or step + 1 == len(walk.route):
                    executor.end(going.pop(number))
                executor.allow(
                    chains, step + (_AHEAD_NEAR_THE_END if walk.may_end_next else _AHEAD)
                )
                if self._skips_whole and walk.may_end_next:
                    self._whole(number, walk.best_lam)  # the fit likeliest to be needed
            step += 1

    def whole_fits(self, lams: Sequence[float]) -> list[PathFit]:
        """Of the whole sample, at each walk's chosen λ."""
        fits = self._executor.results([self._whole(*pair) for pair in enumerate(lams)], 0)
        self._executor.end([*self._of_whole.values()])
        return fits

    def _whole(self, number: int, lam: float) -> Chain[PathFit]:
        if (number, lam) not in self._of_whole:
            self._of_whole[number, lam] = self._executor.start(self._tunings[number][0].fit, [lam])
        return self._of_whole[number, lam]
