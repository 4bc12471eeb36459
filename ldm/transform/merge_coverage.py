"""A dump's coverage spans joined to the stored ones (docs/feeds.md)."""

import numpy as np
import pyarrow as pa

from ldm.records.coverage import OPEN_END, member_day
from ldm.records.nesting import Exploded
from ldm.transform.enrolment import span_keys
from ldm.transform.merge_snapshot import EligibilityReach, Snapshot, of_carrier
from runtime.arrays import Hashes, Ints, Mask, as_dates, occurrence, with_fields
from runtime.hashing import fingerprint


def merge_coverage(old: Exploded, new: Exploded, cancelled: Hashes, sources: pa.Array, snapshot: Snapshot) -> Exploded:
    """Join stored and new spans. A new one, or a cancellation, replaces the stored ones of its person, kind and start.

    `cancelled` holds the keys, from `span_keys`, of the dump's rows that gave no span.
    """
    parts = []
    for carrier, reach in snapshot.eligibility.items():
        its_old, its_new = of_carrier(old, sources, carrier), of_carrier(new, sources, carrier)
        parts += _within_reach(old.where(its_old), new.where(its_new), cancelled, reach)
        old, new = old.where(~its_old), new.where(~its_new)
    return Exploded.joined([old.where(~_resent(old, new, cancelled)), new, *parts])


def _resent(old: Exploded, new: Exploded, cancelled: Hashes) -> Mask:
    keys, keys_with_plan = span_keys(old)
    return np.isin(keys, span_keys(new)[0]) | np.isin(keys, cancelled) | np.isin(keys_with_plan, cancelled)


def _within_reach(old: Exploded, new: Exploded, cancelled: Hashes, reach: EligibilityReach) -> list[Exploded]:
    starts, ends, known = old.days("start_date"), old.days("end_date"), old.owner
    later = _dated(old, np.maximum(starts, reach.last_day + 1), ends).where(ends > reach.last_day)
    # Some carriers clip spans to the snapshot's first day. Such a span takes back its stored start.
    clipped = np.isin(new.days("start_date"), [reach.first_day, reach.earliest_start])
    new_starts = new.days("start_date").copy()
    for day in np.unique(new_starts[clipped]):
        at_old, at_new = _paired(old, (starts < day) & (ends >= day), new, new.days("start_date") == day)
        new_starts[at_new] = starts[at_old]
    new = _dated(new, new_starts, new.days("end_date"))
    # A span that had ended is absent for that reason alone, and not corrected by one that was stored beside it.
    keys, keys_with_plan = span_keys(old)
    stored_before = np.isin(keys_with_plan, span_keys(new)[1])
    beside = np.isin(keys, keys[stored_before]) & ~stored_before & (ends < reach.first_day)
    old = old.where(beside | ~_resent(old, new, cancelled))
    starts, ends = old.days("start_date"), old.days("end_date")
    gone_already = (ends < reach.earliest_end) & (ends < reach.first_day + 62) & ~_overlaps(old, new)
    earlier = _dated(old, starts, np.where(gone_already, ends, np.minimum(ends, reach.first_day - 1)))
    earlier = earlier.where(starts < reach.first_day)
    if reach.last_day == OPEN_END:
        return [earlier, new]
    # The snapshot ends before the records do, and says nothing of the days after it.
    unknown, new = new.where(~np.isin(new.owner, known)), new.where(np.isin(new.owner, known))
    new = new.where(new.days("start_date") <= reach.last_day)
    new_ends = np.minimum(new.days("end_date"), reach.last_day)
    at_later, at_new = _paired(later, later.days("start_date") == reach.last_day + 1, new, new_ends == reach.last_day)
    new_ends[at_new] = later.days("end_date")[at_later]
    later = later.where(~np.isin(np.arange(len(later.owner)), at_later))
    return [earlier, _dated(new, new.days("start_date"), new_ends), later, unknown]


def _dated(spans: Exploded, starts: Ints, ends: Ints) -> Exploded:
    dates = {"start_date": as_dates(starts), "end_date": as_dates(ends, ends == OPEN_END)}
    return Exploded(with_fields(spans.elements, **dates), spans.owner)


def _paired(left: Exploded, of_left: Mask, right: Exploded, of_right: Mask) -> tuple[Ints, Ints]:
    """Pair some spans with others of the same person and group, one to one, and return the positions of each."""

    def keys(spans: Exploded, chosen: Mask) -> Hashes:
        membership = fingerprint(spans.owner, spans.elements.field("group_number"))[chosen]
        return fingerprint(membership, occurrence(membership))

    _, at_left, at_right = np.intersect1d(keys(left, of_left), keys(right, of_right), return_indices=True)
    return np.flatnonzero(of_left)[at_left], np.flatnonzero(of_right)[at_right]


def _overlaps(old: Exploded, new: Exploded) -> Mask:
    """Mark the old spans that share a day with a new span of the same person."""
    opens, closes = (np.sort(member_day(new.owner, new.days(name))) for name in ("start_date", "end_date"))
    opened = np.searchsorted(opens, member_day(old.owner, old.days("end_date")), "right")
    return opened > np.searchsorted(closes, member_day(old.owner, old.days("start_date")))
