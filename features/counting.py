"""Days with each code and each group of codes, which several families start from."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from features.view import CodeDays, View, distinct_days
from runtime.arrays import Ints, run_starts

FINE_GROUPERS = ("GEM10", "ICD3")
"""Nearly as fine as the raw codes, so they are counted but get no features of other kinds."""


@dataclass(frozen=True)
class Counts:
    """A line for each row and key, in that order."""

    whats: pa.Array
    row: Ints
    key: Ints
    days: Ints
    """A column for each window, and then one for all history."""
    last_day: Ints


def _count(view: View, whats: pa.Array, events: CodeDays) -> Counts:
    first = run_starts(events.row, events.code)
    starts, slots = np.flatnonzero(first), len(view.scope.windows) + 1
    slot = (np.cumsum(first, dtype=np.int32) - 1) * np.int32(slots) + view.window_of(events.row, events.day)
    days = np.bincount(slot, minlength=len(starts) * slots).reshape(-1, slots)
    for window in range(1, slots):
        days[:, window] += days[:, window - 1]
    last = np.append(starts[1:], len(first))[: len(starts)] - 1
    return Counts(whats, events.row[starts], events.code[starts], days, events.day[last])


def code_counts(view: View) -> Counts:
    return _count(view, view.history.codes.whats, view.code_days)


def group_counts(view: View) -> Counts:
    """In a hierarchy, a group counts for nothing in a window where the member also has one that outranks it."""
    code_map, days = view.code_map, view.code_days
    event, group = code_map.groups_of.follow(days.code)
    counts = _count(view, code_map.whats, distinct_days(days.row[event], group, days.day[event]))
    ranked = np.flatnonzero(code_map.outranks.lengths[counts.key])
    if len(ranked):
        higher, lower = code_map.outranks.follow(counts.key[ranked])
        higher = ranked[higher]
        pairs = counts.row.astype(np.int64) * len(code_map.whats) + counts.key
        wanted = counts.row[higher].astype(np.int64) * len(code_map.whats) + lower
        at = np.minimum(np.searchsorted(pairs, wanted), len(pairs) - 1)
        both = pairs[at] == wanted
        line, window = np.nonzero(counts.days[higher[both]])
        counts.days[at[both][line], window] = 0
    return counts
