"""Work that fills the gaps between the pools' calls."""

import threading
from contextlib import closing

import pytest

from forces.base import threads
from forces.base.threads import Pool, SpareWork, in_threads, thread_limit

PATIENCE = 60  # seconds; only a failing test waits so long


@pytest.fixture
def busy(monkeypatch):
    """Two calls hold both cores until the event is set."""
    monkeypatch.setattr(threads, "_LONGEST_PAUSE", PATIENCE)
    release = threading.Event()
    with thread_limit(2), Pool(2) as pool:
        for _ in range(2):
            pool.submit(release.wait, PATIENCE)
        yield release
        release.set()


def test_spare_work_waits_for_an_idle_core(busy):
    ran = threading.Event()
    with closing(SpareWork(lambda: in_threads(lambda _: ran.set(), [0]))):
        assert not ran.wait(0.2)
        busy.set()
        assert ran.wait(PATIENCE)


def test_a_result_that_is_due_waits_for_no_core(busy):
    with closing(SpareWork(lambda: in_threads(pow, range(9), [2] * 9))) as work:
        assert work.result() == [k**2 for k in range(9)]


def test_spare_work_that_is_given_up_does_no_more(busy):
    done = []
    SpareWork(lambda: in_threads(done.append, range(9))).close()
    assert not done


def test_on_one_thread_spare_work_is_the_callers_own():
    with thread_limit(1), closing(SpareWork(threading.current_thread)) as work:
        assert work.result() is threading.current_thread()


@pytest.mark.parametrize("count", [1, 2])
def test_spare_work_is_done_once(count):
    with thread_limit(count), closing(SpareWork(object)) as work:
        assert work.result() is work.result()


def test_a_failure_of_spare_work_reaches_the_caller():
    with (
        thread_limit(2),
        closing(SpareWork(lambda: 1 / 0)) as work,
        pytest.raises(ZeroDivisionError),
    ):
        work.result()
