"""The limit on BLAS threads, when two fits overlap and the first to start is the first to end."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
import threadpoolctl

from dlm.common.computing import blas
from dlm.inference.laplace import one_thread

#: Seconds after which a test gives up, instead of hanging.
STUCK = 60


def limits():
    found = threadpoolctl.ThreadpoolController().select(user_api="blas").info()
    return {library["num_threads"] for library in found}


@pytest.fixture
def start_with():
    """Set limits from a thread that then ends, or threadpoolctl would ignore all other threads."""

    def set_limits(limits):
        with ThreadPoolExecutor(1) as pool:
            return pool.submit(threadpoolctl.threadpool_limits, limits, "blas").result()

    if not (before := limits()):
        pytest.skip("threadpoolctl cannot control this BLAS")
    yield set_limits
    set_limits(max(before))


class WatchedLock:
    """Sets an event when a thread has to wait."""

    def __init__(self, event):
        self._lock, self._event = threading.RLock(), event

    def __enter__(self):
        if not self._lock.acquire(blocking=False):
            self._event.set()
            self._lock.acquire()

    def __exit__(self, *_):
        self._lock.release()


def test_overlapping_fits_each_have_one_thread_and_leave_the_limit_as_it_was(
    start_with, monkeypatch
):
    start_with(3)
    first_began, second_arrived, first_ended = (threading.Event() for _ in range(3))
    monkeypatch.setattr(blas, "_TURN", WatchedLock(second_arrived))

    def first():
        before = limits()
        with one_thread():
            first_began.set()
            assert second_arrived.wait(STUCK)
            during = limits()
        first_ended.set()
        return before, during

    def second():
        assert first_began.wait(STUCK)
        with one_thread():
            second_arrived.set()
            assert first_ended.wait(STUCK)
            return limits()

    with ThreadPoolExecutor(1) as one, ThreadPoolExecutor(1) as other:
        running = one.submit(first), other.submit(second)
        (before, during), later = (future.result() for future in running)
        assert (during, later, one.submit(limits).result()) == ({1}, {1}, before)


def test_fits_run_side_by_side_where_blas_has_one_thread_already(start_with):
    start_with(1)
    both_inside = threading.Barrier(2, timeout=STUCK)

    def fit(_):
        with threadpoolctl.threadpool_limits(1, "blas"), one_thread():
            both_inside.wait()
            return limits()

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(fit, range(2))) == [{1}, {1}]


def test_the_limit_outlasts_an_inner_fit_and_is_lifted_after_an_error(start_with):
    def fail_inside():
        with one_thread():
            with one_thread():
                pass
            raise LookupError(limits())

    with threadpoolctl.threadpool_limits(3, "blas"):
        with pytest.raises(LookupError, match=r"^\{1\}$"):
            fail_inside()
        assert limits() == {3}
