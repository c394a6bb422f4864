import threading

import numpy  # noqa: F401  Its BLAS is what gets limited.
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from offbeat.threads import in_threads, one_blas_thread


@pytest.mark.parametrize("threads", [1, 2, 3])
def test_nested_work_keeps_its_order_and_the_limit_on_threads(threads, monkeypatch):
    monkeypatch.setenv("OFFBEAT_THREADS", str(threads))
    seen, together = set(), threading.Barrier(threads, timeout=60)

    def cell(place):
        if threading.current_thread() not in seen:
            seen.add(threading.current_thread())
            together.wait()
        return place

    def row(number):
        return in_threads(cell, [(number, column) for column in range(5)])

    assert in_threads(row, range(4)) == [[(r, c) for c in range(5)] for r in range(4)]
    assert len(seen) == threads
    assert [thread for thread in seen if thread.is_alive()] == [threading.current_thread()]


@pytest.mark.parametrize("failing", [0, 1, 5])
def test_an_error_in_any_item_reaches_the_caller(failing, monkeypatch):
    monkeypatch.setenv("OFFBEAT_THREADS", "2")
    with pytest.raises(ZeroDivisionError):
        in_threads(lambda item: 1 / (item - failing), range(6))
    assert in_threads(abs, [-1, -2]) == [1, 2]


def test_the_limit_on_blas_is_lifted_by_the_last_to_leave():
    def counts():
        return [own["num_threads"] for own in threadpool_info() if own["user_api"] == "blas"]

    with threadpool_limits(2, "blas"):
        with one_blas_thread:
            with one_blas_thread:
                pass
            assert 1 in counts()
        assert set(counts()) == {2}
