"""What a family of features is, and the shapes in which it hands back its values."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from features.view import Scope, View
from runtime.arrays import Floats, Ints, run_starts


@dataclass(frozen=True)
class Block:
    """Features named `family/what/window`. `values` has a line for each (row, key), and a column a window.

    Rows ascend, a key indexes `whats`, and a zero is left out of the matrix.
    """

    whats: Sequence[str] | pa.Array
    windows: Sequence[str]
    row: Ints
    key: Ints
    values: Floats


@dataclass(frozen=True)
class Family:
    leaves: tuple[str, ...]
    """The fields of the record that it needs, beyond those that every scan reads."""
    compute: Callable[[View], Iterable[Block]]
    label: Callable[[str, Scope], str]
    """A `what` in an underwriter's words."""


def per_member(what: str, windows: Sequence[str], values: Floats) -> Block:
    rows = len(values)
    return Block([what], windows, np.arange(rows), np.zeros(rows, np.int32), values.reshape(rows, len(windows)))


def window_sums(
    view: View, whats: Sequence[str] | pa.Array, row: Ints, key: Ints, day: Ints, weights: Floats | None
) -> Block:
    """The sum of the weights, or the count, for each row and key in every window."""
    pairs = row.astype(np.int64) * len(whats) + key
    if (pairs[1:] >= pairs[:-1]).all():
        first = run_starts(pairs)
        distinct, pair = pairs[first], np.cumsum(first) - 1
    else:
        # Rows mostly ascend already, which a merge sort is quick on.
        order = np.argsort(pairs, kind="stable")
        first, pair = run_starts(pairs[order]), np.empty(len(pairs), np.int64)
        distinct, pair[order] = pairs[order[first]], np.cumsum(first) - 1
    slots = len(view.scope.windows) + 1
    sums = np.bincount(pair * slots + view.window_of(row, day), weights, len(distinct) * slots)
    # The windows are nested, so each is the one before it and a little more.
    values = sums.reshape(-1, slots)[:, :-1].astype(np.float64)
    for window in range(1, slots - 1):
        values[:, window] += values[:, window - 1]
    return Block(whats, view.scope.windows, *np.divmod(distinct, max(len(whats), 1)), values)
