"""Which rows of eligibility stand: their versions, their cancellations, and their kinds of coverage."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ldm.parse.amounts import first_given, given
from ldm.parse.counters import LoadCounters
from ldm.records.coverage import OPEN_END, resolve_spans
from ldm.records.nesting import Exploded
from ldm.transform.duplicates import repeats
from runtime.arrays import Hashes, Ints, Mask, column, per_distinct, to_numpy, with_columns
from runtime.hashing import fingerprint

CONFLICTING = "another end or group for the same start"
GROUP_UNUSED = "group on a row without coverage, which no span could take"
NAMED_DENTAL = "members of plans named dental or vision"
_START, _END = "enrollment_start_date", "enrollment_end_date"
_MEDICAL, _PHARMACY, _DENTAL_OR_VISION = range(3)
_KIND_WORDS = {
    _MEDICAL: r"med(ical)?|health|hlt|hospital|m",
    _DENTAL_OR_VISION: r"dental|dent?|dhmo|dppo|dcp|vision|vis|optical|d|v",
    _PHARMACY: r"rx|pharm(acy)?|drugs?|pdg",
}


@dataclass(frozen=True)
class Enrolment:
    """The eligibility rows that give a span, and the keys of those that withdraw one."""

    spans: pa.Table
    cancelled: Hashes


def _kind(text: str) -> int:
    words = re.findall(r"[a-z]+", text.lower())
    # A letter names a kind only by itself: "Plan D" is no dental plan.
    words = [word for word in words if len(word) > 1 or len(text) == 1]
    # "PPO with dental" is a medical plan, and "Dental PPO" is not.
    if re.search(r"(?i)\b(hmo|ppo|epo|pos|hdhp)\b.*(\bwith\b|\bw/|\band\b|\bplus\b|\+|&)", text):
        return _MEDICAL
    fits = (kind for kind, pattern in _KIND_WORDS.items() if any(re.fullmatch(pattern, word) for word in words))
    return next(fits, _MEDICAL)


def _kinds(text: pa.Array) -> Ints:
    return to_numpy(per_distinct(text, _kind, pa.int64()), _MEDICAL)


def _days(rows: pa.Table, name: str) -> Ints:
    return to_numpy(column(rows, name, pa.date32()), OPEN_END).astype(np.int64)


def _keys(owner: Ints, start: Ints, kind: Ints, group: pa.Array, plan: pa.Array) -> tuple[Hashes, Hashes]:
    owner, start = owner.astype(np.int64), start.astype(np.int64)
    return fingerprint(owner, start, kind), fingerprint(owner, start, np.full(len(kind), -1), group, plan)


def span_keys(spans: Exploded) -> tuple[Hashes, Hashes]:
    """Hash each span's person, start and kind of coverage; and also its person, start, group and plan."""
    kind = _kinds(spans.elements.field("account_coverage_type"))
    group, plan = (spans.elements.field(name) for name in ("group_number", "medical_plan_type"))
    return _keys(spans.owner, spans.days("start_date"), kind, group, plan)


def _covered(rows: pa.Table) -> Mask:
    return to_numpy(column(rows, "covered", pa.bool_()), True)


def usable_rows(rows: pa.Table, stored: pa.Table, counters: LoadCounters) -> pa.Table:
    """Return the distinct eligibility rows, after quarantining those that have no start or swapped dates.

    An end before the start cancels a span. It is taken for a mistake only if there is no span of that start to cancel,
    here or among the `stored` pairs of member id and start, and it is not the usual day before.
    """
    rows = counters.quarantine("eligibility", rows, _covered(rows) & ~given(rows, _START), "no start date", _START)
    start, end = _days(rows, _START), _days(rows, _END)
    if (backwards := _covered(rows) & (end < start - 1)).any():
        key = fingerprint(rows["person_id"], start)
        known = np.concatenate([key[end >= start], fingerprint(stored["person_id"], _days(stored, _START))])
        rows = counters.quarantine("eligibility", rows, backwards & ~np.isin(key, known), "ends before it starts", _END)
    if "file_date" in rows.schema.names:
        rows = rows.sort_by([("file_date", "descending")])
    repeated = repeats(rows)
    counters.count_rows("duplicate", "eligibility", rows.filter(repeated))
    counters.count_rows("loaded", "eligibility", rows.filter(~repeated))
    return rows.filter(~repeated)


def standing_spans(rows: pa.Table, counters: LoadCounters) -> Enrolment:
    """Choose the rows that give coverage, and count why each of the others does not.

    Of rows with one person, kind and start, the latest `file_date` stands. Among equals of one group and plan, a
    cancellation stands before an end, and an end before an open span.
    """
    described = rows.filter(~_covered(rows) & given(rows, "group_id"))
    # A month that is no longer covered withdraws the span that an earlier load gave it.
    rows = rows.filter(given(rows, _START))
    stated = first_given(rows, ["coverage_type", "account_coverage_type"], pa.string())
    owner, start, end, kind = to_numpy(rows["_owner"], 0), _days(rows, _START), _days(rows, _END), _kinds(stated)
    group, plan = (column(rows, name, pa.string()) for name in ("group_id", "plan"))
    key, key_with_plan = _keys(owner, start, kind, group, plan)
    covered, cancels = _covered(rows), _covered(rows) & (end < start)
    stands = covered.copy()
    several = np.flatnonzero(pd.Series(key).duplicated(keep=False).to_numpy() & covered)
    if len(several):
        sent_on = to_numpy(column(rows, "file_date", pa.date32()), -OPEN_END)[several]
        # A cancellation that names no group or plan is of them all.
        cancels_all = (cancels & ~given(rows, "group_id", "plan"))[several]
        latest = sent_on == _most(sent_on, key[several])
        latest &= cancels_all == _most(cancels_all & latest, key[several])
        firmness = np.select([~latest, cancels[several], end[several] < OPEN_END], [0, 3, 2], 1)
        stands[several] = latest & (firmness == _most(firmness, key[several] + key_with_plan[several]))
        counters.note("eligibility", "superseded by a row with the same start", ~stands[several])
        left = several[stands[several] & ~cancels[several] & (kind[several] == _MEDICAL)]
        distinct = pd.DataFrame(
            {"key": key[left], "end": end[left], "group": fingerprint(group)[left]}
        ).drop_duplicates()
        counters.note("eligibility", CONFLICTING, distinct.key.duplicated().to_numpy())
    counters.note("eligibility", "cancels a span", stands & cancels)
    not_medical = kind == _DENTAL_OR_VISION
    counters.note("eligibility", "dental or vision only, so no member months", stands & not_medical)
    spans = stands & ~cancels & ~not_medical
    named = to_numpy(pc.is_null(stated), True) & (_kinds(plan) == _DENTAL_OR_VISION)
    if (spans & named).any():
        _count_members(owner, start, end, spans, 1, counters)
        _count_members(owner, start, end, spans & ~named, -1, counters)
    cancelled = np.concatenate([key[(stands & cancels) | ~covered], key_with_plan[stands & not_medical]])
    return Enrolment(_with_described_groups(rows.filter(spans), described, counters), cancelled)


def _with_described_groups(spans: pa.Table, described: pa.Table, counters: LoadCounters) -> pa.Table:
    """Give the spans that name no group the one on their person's rows without coverage, if those agree."""
    if not len(described):
        return spans
    person, owner = to_numpy(described["_owner"], 0), to_numpy(spans["_owner"], 0)
    groups = pd.DataFrame({"person": person, "group": fingerprint(described["group_id"])}).drop_duplicates()
    only = groups.drop_duplicates("person", keep=False)
    row = pd.Series(only.index, only.person).reindex(owner, fill_value=-1).to_numpy()
    ungrouped = ~given(spans, "group_id")
    takes = ungrouped & (row >= 0)
    # A dated row belongs to its own months. One with no date can only have been meant for the person's spans.
    unused = np.isin(person, owner[ungrouped & ~takes]) | (~np.isin(person, owner) & ~given(described, _START))
    counters.note("eligibility", GROUP_UNUSED, unused)
    theirs = described.take(pa.array(row, mask=~takes))
    filled = {
        name: pc.coalesce(column(spans, name, pa.string()), column(theirs, name, pa.string()))
        for name in ("group_id", "group_name")
    }
    return with_columns(spans, **filled)


def _most(values: np.ndarray, key: Hashes) -> np.ndarray:
    return pd.Series(values).groupby(key).transform("max").to_numpy()


def _count_members(owner: Ints, start: Ints, end: Ints, which: Mask, sign: int, counters: LoadCounters) -> None:
    segments = resolve_spans(owner[which], start[which], end[which])
    weights = np.full(len(segments.start), sign)
    counters.by_month(NAMED_DENTAL, "", segments.start, "joined", weights)
    counters.by_month(NAMED_DENTAL, "", segments.end + 1, "left", weights)
