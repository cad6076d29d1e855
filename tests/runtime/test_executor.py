"""Chains of steps give the same results whoever takes them, and whatever befalls a helper."""

import os
from functools import partial

import psutil
import pytest
from helpers import wait_for

from hetqr_r._runtime import executor


def running_sum(argument, previous):
    """With the process that worked it out."""
    return 1 / argument + (previous[0] if previous else 0), os.getpid()


def test_a_step_that_fails_counts_only_if_it_is_asked_for():
    with executor.started(2) as team:
        chain = team.start(running_sum, [1, 2, 0])
        team.allow([chain], 3)
        wait_for(lambda: chain.failure)
        total, process = team.results([chain], 1)[0]
        assert total == 1.5
        assert process != os.getpid()
        with pytest.raises(ZeroDivisionError):
            team.results([chain], 2)


def test_the_work_of_a_helper_that_is_killed_is_done_by_the_others():
    with executor.started(2) as team:
        chain = team.start(running_sum, [1, 2, 4])
        wait_for(lambda: chain.results)
        psutil.Process(chain.results[0][1]).kill()
        team.allow([chain], 3)
        assert team.results([chain], 2) == [(1.75, os.getpid())]


def test_one_process_takes_no_step_that_is_not_asked_for():
    with executor.started(1) as team:
        idle = team.start(running_sum, [1, 2])
        assert team.each([partial(pow, 2, k) for k in range(3)]) == [1, 2, 4]
        assert not idle.results
