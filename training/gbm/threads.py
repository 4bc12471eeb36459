"""Several fits or predictions at once, on one thread each.

LightGBM's own threads meet many times in each tree, so they all wait whenever one of them loses its core. Separate fits
never do.
"""

import math
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, CancelledError, ThreadPoolExecutor, wait
from typing import TypeVar

from runtime.cores import usable_cores
from training.gbm.c_api import at_most_threads

Item = TypeVar("Item")
Result = TypeVar("Result")

# With this many cores for each fit, one fit at a time on all of them is the quicker.
_CORES_A_FIT = 4
_THIS_THREAD = threading.local()


def at_once(items: int, cores: int) -> int:
    """Choose how many of some equal items to run together, so that no core is idle while the last are done.

    >>> at_once(5, 2), at_once(5, 4), at_once(40, 2), at_once(5, 1), at_once(5, 32)
    (3, 5, 2, 1, 1)
    """
    return 1 if cores >= _CORES_A_FIT * items else math.ceil(items / max(items // cores, 1))


def side_by_side(work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """Apply `work` to each item, and return the results in order. The first failure stops the others."""
    threads = at_once(len(items), usable_cores()) if items else 1
    if threads == 1 or hasattr(_THIS_THREAD, "abandoned"):
        return list(map(work, items))
    abandoned = threading.Event()
    pool = ThreadPoolExecutor(threads, initializer=setattr, initargs=(_THIS_THREAD, "abandoned", abandoned))
    with at_most_threads(1):
        try:
            running = [pool.submit(work, item) for item in items]
            for finished in wait(running, return_when=FIRST_EXCEPTION).done:
                finished.result()
            return [each.result() for each in running]
        finally:
            abandoned.set()
            pool.shutdown(cancel_futures=True)


def stop_if_abandoned() -> None:
    """End a long piece of `side_by_side` work if another has failed, or the user has interrupted."""
    if hasattr(_THIS_THREAD, "abandoned") and _THIS_THREAD.abandoned.is_set():
        raise CancelledError
