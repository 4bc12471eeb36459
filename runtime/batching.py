"""The gathering of small items and tables into batches of a useful size."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import pyarrow as pa

Item = TypeVar("Item")


def batches_of_size(items: Iterable[Item], least: int, size_of: Callable[[Item], int]) -> Iterator[list[Item]]:
    """Yield the items in order, a batch as soon as its sizes add up to `least`. The last batch may be smaller.

    >>> list(batches_of_size(["ab", "c", "defg", "h"], 3, len))
    [['ab', 'c'], ['defg'], ['h']]
    """
    batch, size = list[Item](), 0
    for item in items:
        batch.append(item)
        size += size_of(item)
        if size >= least:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch


def read_ahead(items: Iterable[Item]) -> Iterator[Item]:
    """Yield the items in order, while another thread makes the next. None of them may be None.

    >>> list(read_ahead(range(3)))
    [0, 1, 2]
    """
    remaining = iter(items)

    def following() -> Item | None:
        return next(remaining, None)

    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(following)
        while (item := coming.result()) is not None:
            coming = pool.submit(following)
            yield item


def concat_to_size(tables: Iterable[pa.Table], least: int, size_of: Callable[[pa.Table], int]) -> Iterator[pa.Table]:
    """Join consecutive tables into ones of at least `least` in size. The last may be smaller."""
    return (pa.concat_tables(batch, promote_options="default") for batch in batches_of_size(tables, least, size_of))


def group_by_size(items: Sequence[Item], sizes: Sequence[int], target: int) -> list[list[Item]]:
    """Split items of known sizes into consecutive groups, each as near to `target` as it can be, under or over.

    >>> group_by_size("abcd", [4, 4, 9, 1], 10)
    [['a', 'b'], ['c', 'd']]
    """
    groups: list[list[Item]] = []
    total = target
    for item, size in zip(items, sizes, strict=True):
        if not groups or total + size / 2 > target:
            groups.append([])
            total = 0
        groups[-1].append(item)
        total += size
    return groups
