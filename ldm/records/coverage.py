"""The rule for which coverage span covers a member on each day."""

from dataclasses import dataclass

import numpy as np

from runtime.arrays import Ints, ranges, run_ends, run_starts

OPEN_END = 400_000
"""The day number that stands for a span with no end."""
BEFORE_ALL = -25_567
"""The day number of 1900-01-01, on which a span starts if the carrier gives a placeholder for its start."""
_FIRST_DAY = -100_000


def member_day(member: Ints, day: Ints) -> Ints:
    """Combine a member's position and a day number into one integer that sorts by member, then day."""
    return (member.astype(np.int64) << 20) | (np.clip(day, _FIRST_DAY, OPEN_END + 1) - _FIRST_DAY)


@dataclass(frozen=True)
class Segments:
    """Runs of covered days that do not overlap, in order of member and date. Both ends are covered."""

    member: Ints
    start: Ints
    end: Ints
    span: Ints
    """The position, among the spans given to `resolve_spans`, of the one that each run belongs to."""

    def at(self, member: Ints, day: Ints) -> Ints:
        """Find the position of the segment that covers each member on each day, or -1 where none does.

        Here member 0 is covered on days 10 to 19 and 30 to 39, and member 1 on days 10 to 19:

        >>> segments = Segments(
        ...     member=np.array([0, 0, 1]), start=np.array([10, 30, 10]), end=np.array([19, 39, 19]), span=np.arange(3)
        ... )
        >>> segments.at(member=np.array([0, 0, 0, 1, 1]), day=np.array([19, 25, 30, 5, 10])).tolist()
        [0, -1, 1, -1, 2]
        """
        if not len(self.member):
            return np.full(len(member), -1)
        # Most days fall in the member's last segment, which needs no search.
        last = np.full(max(self.member.max(), member.max(initial=0)) + 1, -1)
        ends = np.flatnonzero(run_ends(self.member))
        last[self.member[ends]] = ends
        found = last.take(member)
        earlier = np.flatnonzero((found >= 0) & (day < self.start.take(found)))
        opens = member_day(self.member, self.start)
        before = np.searchsorted(opens, member_day(member[earlier], day[earlier]), "right") - 1
        found[earlier] = np.where(self.member[before] == member[earlier], before, -1)
        found[self.end.take(found) < day] = -1
        return found

    def joined(self, max_gap_days: int = 0) -> "Segments":
        """Join each member's segments into runs of unbroken cover, bridging breaks of up to `max_gap_days`."""
        first = run_starts(self.member) | (self.start > np.roll(self.end, 1) + 1 + max_gap_days)
        return Segments(self.member[first], self.start[first], self.end[np.roll(first, -1)], self.span[first])


def resolve_spans(member: Ints, start: Ints, end: Ints) -> Segments:
    """Cut coverage spans into segments that do not overlap, giving each day to the span that starts last.

    Of two that start together, the later listed wins. Here a span of days 20 to 29 interrupts one of days 10 to 40:

    >>> segments = resolve_spans(member=np.array([0, 0]), start=np.array([10, 20]), end=np.array([40, 29]))
    >>> segments.start.tolist(), segments.end.tolist(), segments.span.tolist()
    ([10, 20, 30], [19, 29, 40], [0, 1, 0])
    """
    order = np.argsort(member_day(member, start), kind="stable")
    opens = member_day(member, start)[order]
    closes = member_day(member, np.minimum(end, OPEN_END) + 1)[order]
    edges = np.sort(np.concatenate([opens, closes]))
    edges = edges[run_starts(edges)]
    first = np.searchsorted(edges, opens)
    widths = np.maximum(np.searchsorted(edges, closes) - first, 0)
    winner = np.full(len(edges), -1)
    np.maximum.at(winner, ranges(first, widths), np.repeat(np.arange(len(order)), widths))
    begins = np.flatnonzero(run_starts(winner))
    covered = np.flatnonzero(winner[begins] >= 0)
    days = (edges & ((1 << 20) - 1)) + _FIRST_DAY
    span = order[winner[begins[covered]]]
    return Segments(member[span], days[begins[covered]], days[begins[covered + 1]] - 1, span)
