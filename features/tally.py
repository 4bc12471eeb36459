"""Events added up by member, key and window, in one pass and with no sort."""

from dataclasses import dataclass

import numpy as np

from features.events import Events
from features.links import Links
from runtime.arrays import Floats, Ints
from runtime.compiled import Float64s, Int32s, Int32Table, compiled


@dataclass(frozen=True)
class Tally:
    """A line for each row and key. Rows ascend, and a row's keys are in no fixed order."""

    row: Ints
    key: Ints
    sums: Floats
    """A column for each window, and then one for all the events."""
    last_day: Ints


def sum_by_window(starts: Ints, events: Events, links: Links, keys: int, weights: Floats) -> Tally:
    """An event counts for each key that its source links to.

    `starts` has a line for each row, with the first day of each window, shortest first.
    """
    return Tally(
        *_tally(starts, keys, links.offsets, links.targets, events.row, events.source, events.day, weights, False)
    )


def days_by_window(starts: Ints, events: Events, links: Links, keys: int) -> Tally:
    """The same for the days with any event. A row's events are in order of day."""
    unweighted = np.zeros(0)
    return Tally(
        *_tally(starts, keys, links.offsets, links.targets, events.row, events.source, events.day, unweighted, True)
    )


@compiled
def _tally(
    starts: Int32Table,
    keys: int,
    offsets: Int32s,
    targets: Int32s,
    row: Int32s,
    source: Int32s,
    day: Int32s,
    weights: Float64s,
    once_a_day: bool,
) -> tuple[Ints, Ints, Floats, Ints]:
    last_row, lines = np.full(keys, -1, np.int32), 0
    for event in range(len(row)):
        if event and (
            row[event] < row[event - 1] or (once_a_day and row[event] == row[event - 1] and day[event] < day[event - 1])
        ):
            raise ValueError("events are out of order")
        for link in range(offsets[source[event]], offsets[source[event] + 1]):
            lines += last_row[targets[link]] != row[event]
            last_row[targets[link]] = row[event]

    windows = starts.shape[1]
    line_row, line_key = np.empty(lines, np.int32), np.empty(lines, np.int32)
    sums, last_day = np.zeros((lines, windows + 1)), np.full(lines, -(2**31), np.int32)
    line_of, lines, first_line = np.full(keys, -1, np.int32), 0, 0
    for event in range(len(row)):
        member, today = row[event], day[event]
        if event and member != row[event - 1]:
            first_line = lines
        window = 0
        for each in range(windows):
            window += today < starts[member, each]
        for link in range(offsets[source[event]], offsets[source[event] + 1]):
            key = targets[link]
            new = line_of[key] < first_line
            line = lines if new else line_of[key]
            lines += new
            line_of[key], line_row[line], line_key[line] = line, member, key
            sums[line, window] += (last_day[line] != today) if once_a_day else weights[event]
            last_day[line] = max(last_day[line], today)
    # The windows are nested, so each is the one before it and a little more.
    for line in range(lines):
        for window in range(windows):
            sums[line, window + 1] += sums[line, window]
    return line_row, line_key, sums, last_day
