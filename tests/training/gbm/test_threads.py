import threading
from concurrent.futures import CancelledError

import pytest

from training.gbm import threads
from training.gbm.threads import side_by_side, stop_if_abandoned


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr(threads, "usable_cores", lambda: 2)


def test_items_run_together_and_come_back_in_order():
    both = threading.Barrier(2, timeout=30)

    def work(item):
        both.wait()
        return side_by_side(lambda factor: (item * factor, threading.get_ident()), [1, 10])

    (first, tenfold), (second, _) = side_by_side(work, [3, 4])
    assert (first[0], tenfold[0], second[0]) == (3, 30, 4)
    assert first[1] == tenfold[1] != second[1], "work within work starts no more threads"


def test_the_first_failure_is_raised_and_stops_the_rest():
    started, stopped = threading.Event(), []

    def work(item):
        if item == "fails":
            started.wait(30)
            raise ValueError("the cause")
        started.set()
        try:
            for _ in range(3_000):
                stop_if_abandoned()
                threading.Event().wait(0.01)
        except CancelledError:
            stopped.append(item)
            raise

    with pytest.raises(ValueError, match="the cause"):
        side_by_side(work, ["long", "fails"])
    assert stopped == ["long"]
