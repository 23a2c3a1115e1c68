"""Who runs next in the heavy lane, on a clock that the test moves."""

import contextlib

import pytest

from polyvol_service.runtime.turns import Turns


class Lane:
    def __init__(self, stack):
        self.now = 0.0
        self.turns = Turns(1, lambda: self.now)
        self.join = lambda: stack.enter_context(self.turns.joined())


@pytest.fixture
def lane():
    with contextlib.ExitStack() as stack:
        yield Lane(stack)


def test_a_new_job_goes_before_one_that_has_run_long(lane):
    long = lane.join()
    lane.now = 5.0
    with lane.turns.joined() as short:
        assert short(False) and not long(False)
    assert long(False)


def test_equal_jobs_go_in_the_order_of_arrival(lane):
    first, second = lane.join(), lane.join()
    assert first(False) and not second(False)


def test_a_stream_of_short_jobs_leaves_the_oldest_half_the_time(lane):
    long, runs = lane.join(), []
    lane.now = 5.0
    for _ in range(12):
        with lane.turns.joined() as short:
            runs.append(long(False))
            assert short(False) != runs[-1]
            lane.now += 0.125
    assert sum(runs) == 6


def test_a_job_that_waits_for_an_entry_of_the_cache_leaves_the_turn_to_its_builder(lane):
    builder = lane.join()
    lane.now = 5.0
    waiter = lane.join()
    assert waiter(True) and builder(False)
