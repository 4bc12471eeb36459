"""Control totals: where every person and dollar of the records stands on a quote, and each group's monthly cost."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import SparkSession

from features.cohorts.aggregate import add_up, scan_sums
from features.cohorts.schedule import Schedule
from features.timeline.member_months import member_months
from features.timeline.record_batch import BASE_FIELDS, CATEGORIES, RecordBatchArrays
from ldm import Records
from pricing.quote.subscribers import count_subscribers, fewest_subscribers
from runtime.arrays import Ints, to_numpy
from runtime.dates import day_number, month_number, month_start

PLACES = ("outside coverage", "not due", "other dates", "paid later", "experience")
"""The places where a claim can stand on a quote. Each claim is in exactly one."""
_KEYS = {"months": 2, "newcomers": 4}
_NO_AGE = -1


@dataclass(frozen=True)
class ControlTotals:
    """The people and dollars counted straight from the records, against which the quotes are reconciled."""

    patients: int
    covered: int
    """People whom a due group covers on its slice date."""
    allowed: dict[str, float]
    """Dollars in each of PLACES."""
    groups: pd.DataFrame
    """Each group's `members` and allowed dollars of `experience`, indexed by group."""
    subscribers: pd.Series
    """The fewest subscribers that each group can be taken to have on its slice date or, if it is new, its renewal."""
    months: pd.DataFrame
    """A table of `group_id`, `month`, `cost` and `member_months`, as known on each group's slice date."""
    newcomers: pd.DataFrame
    """A census, in the matrices' form, of the groups that had nobody on their slice date."""


def measure_control_totals(
    spark: SparkSession, records: Records, schedule: Schedule, cost_basis: str, months: range, empty: Collection[str]
) -> ControlTotals:
    """Scan the records for the control totals of the groups that the schedule makes due.

    `empty` are the due groups that are known to have nobody on the slice date.
    """

    def sums(batch: pa.RecordBatch) -> Iterator[tuple[str, pa.Table]]:
        history = RecordBatchArrays(batch, cost_basis)
        slice_days = schedule.days(history.groups).slice
        yield from _places(history, schedule)
        yield "months", _by_month(history, months, slice_days, schedule.periods.enrolled_on_day)
        yield "newcomers", _newcomers(history, schedule, empty)
        yield "subscribers", count_subscribers(history, schedule, empty)

    fields = [*BASE_FIELDS, f"claims.{cost_basis}_amount", "coverage.relationship"]
    found = scan_sums(spark, records, fields, sums, _KEYS)
    book = dict(zip(*found["book"].to_pydict().values(), strict=True))
    groups = found["groups"].to_pandas().set_index("group_id")
    return ControlTotals(
        int(book["patients"]),
        int(book["covered"]),
        {place: book[place] / 100 for place in PLACES},
        pd.DataFrame({"members": groups.members.astype(int), "experience": groups.cents / 100}),
        fewest_subscribers(found["subscribers"]),
        _in_dollars(found["months"]),
        _census(found["newcomers"].to_pandas()),
    )


def measure_months(
    spark: SparkSession, records: Records, cost_basis: str, months: range, known_by: date, enrolled_on_day: int | None
) -> pd.DataFrame:
    """Scan the records for every group's `cost` and `member_months` in each `month`, as paid by `known_by`."""

    def sums(batch: pa.RecordBatch) -> Iterable[tuple[str, pa.Table]]:
        history = RecordBatchArrays(batch, cost_basis)
        last_days = np.full(len(history.groups), day_number(known_by))
        return [("months", _by_month(history, months, last_days, enrolled_on_day))]

    return _in_dollars(scan_sums(spark, records, [*BASE_FIELDS, f"claims.{cost_basis}_amount"], sums, _KEYS)["months"])


def _in_dollars(months: pa.Table) -> pd.DataFrame:
    rows = months.to_pandas().sort_values(["group_id", "month"], ignore_index=True)
    return rows.assign(cost=rows.cents / 100, member_months=rows.member_months.round(6)).drop(columns="cents")


def _places(history: RecordBatchArrays, schedule: Schedule) -> Iterator[tuple[str, pa.Table]]:
    segments, days, groups = history.segments, schedule.days(history.groups), len(history.groups)
    covered = np.flatnonzero(history.claim_segment >= 0)
    group, served = history.segment_group[history.claim_segment[covered]], history.served[covered]
    place = np.zeros(len(history.served), np.int64)
    place[covered] = np.select(
        [
            np.array([name not in schedule.by_group for name in history.groups], bool)[group],
            (served < days.experience_start[group]) | (served > days.slice[group]),
            history.known_on[covered] > days.slice[group],
        ],
        [1, 2, 3],
        4,
    )
    cents, slice_day = history.allowed_cents, days.slice[history.segment_group]
    member = (segments.start <= slice_day) & (slice_day <= segments.end)
    people = [len(history), len(np.unique(segments.member[member]))]
    totals = np.concatenate([people, np.bincount(place, cents, len(PLACES))]).astype(np.float64)
    yield "book", pa.table({"what": ["patients", "covered", *PLACES], "total": totals})
    by_group = {
        "group_id": pa.array(history.groups, pa.string()),
        "members": np.bincount(history.segment_group[member], minlength=groups),
        "cents": np.bincount(group, cents[covered] * (place[covered] == 4), groups).astype(np.float64),
    }
    yield "groups", pa.table(by_group)


def _by_month(history: RecordBatchArrays, months: range, last_days: Ints, enrolled_on_day: int | None) -> pa.Table:
    segments, groups = history.segments, len(history.groups)
    covered = np.flatnonzero(history.claim_segment >= 0)
    group = history.segment_group[history.claim_segment[covered]]
    month = month_number(history.served[covered]) - months.start
    counted = (month >= 0) & (month < len(months)) & (history.known_on[covered] <= last_days[group])
    cents = np.bincount((month * groups + group)[counted], history.cents[covered][counted], len(months) * groups)
    starts = month_start(np.arange(months.start, months.stop + 1))
    ends = np.minimum(segments.end, last_days[history.segment_group])
    exposure = np.zeros((len(months), groups))
    for at in range(len(months)):
        part = member_months(
            np.maximum(segments.start, starts[at]), np.minimum(ends, starts[at + 1] - 1), enrolled_on_day
        )
        exposure[at] = np.bincount(history.segment_group, part, groups)
    cell = np.flatnonzero((cents != 0) | (exposure.ravel() > 0))
    return pa.table(
        {
            "group_id": pa.array(history.groups, pa.string()).take(cell % max(groups, 1)),
            "month": cell // max(groups, 1) + months.start,
            "cents": cents[cell].astype(np.float64),
            "member_months": exposure.ravel()[cell],
        }
    )


def _newcomers(history: RecordBatchArrays, schedule: Schedule, empty: Collection[str]) -> pa.Table:
    """Count those whom the empty groups will cover on the renewal date, by age, sex and plan."""
    segments, group, days = history.segments, history.segment_group, schedule.days(history.groups)
    listed = np.array([name in empty for name in history.groups], bool)[group]
    chosen = np.flatnonzero(listed & (segments.start <= days.renewal[group]) & (days.renewal[group] <= segments.end))
    member = segments.member[chosen]
    people = {
        "group_id": pa.array(history.groups, pa.string()).take(group[chosen]),
        "age": np.nan_to_num(history.age(member, days.renewal[group[chosen]]), nan=_NO_AGE),
        "female": to_numpy(pc.equal(history.patient.field("gender"), "female"), False)[member],
        "cost_share": np.nan_to_num(history.segment_cost_share[chosen], nan=-1),
        "people": np.ones(len(chosen), np.int64),
    }
    return add_up([pa.table(people)], _KEYS["newcomers"])


def _census(counts: pd.DataFrame) -> pd.DataFrame:
    counts = counts.sort_values(list(counts.columns))
    people = counts.loc[counts.index.repeat(counts.people)].drop(columns="people").reset_index(drop=True)
    known = {name: people[name].where(people[name] >= 0) for name in ("age", "cost_share")}
    return people.assign(**known, covered=True, months=0.0, **dict.fromkeys(CATEGORIES, 0.0))
