"""What the records say of each quoted member's plan, and of each group's large claimants."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark.sql import SparkSession

from features.cohorts.outcomes import Windows, cents_by_kind
from features.cohorts.schedule import Schedule
from features.timeline.record_batch import BASE_FIELDS, RecordBatchArrays
from ldm import Records
from ldm.codes.relationships import is_subscriber
from runtime.arrays import Floats, Ints, flatten, is_valid
from runtime.dates import add_months
from runtime.spark.packed_tables import PackedTable, collect, tables_of

BENEFIT_FIELDS = (
    "individual_deductible",
    "individual_oop_maximum",
    "outpatient_coinsurance",
    "inpatient_coinsurance",
    "medical_member_cost_share_percentage",
    "pcp_copay",
)
RECENT_MONTHS = 3
_COVERAGE_FIELDS = ("medical_plan_type", "relationship", *BENEFIT_FIELDS)


@dataclass(frozen=True)
class Enrolment:
    """The quoted groups' people, in order of group and member."""

    members: pd.DataFrame
    """Those covered on the slice date or, in a new group, on the renewal date: `group_id`, `member_id`, `age`,
    `subscriber`, `named_plan`, BENEFIT_FIELDS, `experience_cost` and `recent_cost`. `allowed` and `paid` add up
    the last year's claims that state both."""
    leavers: pd.DataFrame
    """Those who are no longer covered and cost more than the threshold: the same ids and costs."""


def scan_enrolment(
    spark: SparkSession, records: Records, schedule: Schedule, new: Collection[str], cost_basis: str, threshold: float
) -> Enrolment:
    """Read the plan and the cost of everyone in the groups that the schedule makes due. `new` are the new groups."""

    def work(batches: Iterable[pa.RecordBatch]) -> Iterator[PackedTable]:
        for batch in batches:
            found = enrolment_of(RecordBatchArrays(batch, cost_basis), schedule, new, threshold)
            yield from (PackedTable(kind, table) for kind, table in found.items())

    fields = [*BASE_FIELDS, "claims.paid_amount", *(f"coverage.{name}" for name in _COVERAGE_FIELDS)]
    packed = collect(records.scan(spark, fields, work), "members", "leavers")
    return Enrolment(*(in_order(tables_of(packed, kind)) for kind in ("members", "leavers")))


def in_order(tables: list[pa.Table]) -> pd.DataFrame:
    """Join the batches' rows, in order of group and member."""
    rows = pa.concat_tables(tables).sort_by([("group_id", "ascending"), ("member_id", "ascending")])
    return rows.to_pandas(types_mapper={pa.bool_(): pd.BooleanDtype()}.get)


def enrolment_of(
    history: RecordBatchArrays, schedule: Schedule, new: Collection[str], threshold: float
) -> dict[str, pa.Table]:
    """Give one batch's `members` and `leavers`, as `Enrolment` describes them."""
    segments, group, days = history.segments, history.segment_group, schedule.days(history.groups)
    day = np.where([name in new for name in history.groups], days.renewal, days.slice)[group]
    _, first, membership = np.unique(segments.member * len(history.groups) + group, True, True)

    def cost_since(start: Ints) -> Floats:
        served = np.maximum(segments.start, start[group]), np.minimum(segments.end, days.slice[group])
        cents = cents_by_kind(history, Windows(segments.member, *served, days.slice[group]), history.category, 3)
        return np.bincount(membership, cents.sum(axis=1), len(first))[membership] / 100

    rows = pa.table(
        {
            "group_id": pa.array(history.groups, pa.string()).take(group),
            "member_id": history.ids.take(segments.member),
            "experience_cost": cost_since(days.experience_start),
            "recent_cost": cost_since(np.maximum(add_months(days.slice + 1, -RECENT_MONTHS), days.experience_start)),
        }
    )
    covered = np.flatnonzero((segments.start <= day) & (day <= segments.end))
    left = np.delete(first, membership[covered])
    spans = flatten(history.records["coverage"])[0].take(segments.span[covered])
    details = {
        "age": history.age(segments.member[covered], day[covered]),
        "subscriber": is_subscriber(spans.field("relationship")),
        "named_plan": spans.field("medical_plan_type"),
        **{name: spans.field(name).cast(pa.float64()) for name in BENEFIT_FIELDS},
    }
    members, sliced = rows.take(covered), days.slice[group[covered]]
    details |= _allowed_and_paid(
        history, Windows(segments.member[covered], add_months(sliced + 1, -12), sliced, sliced)
    )
    return {
        "members": pa.table(dict(zip(members.column_names, members.columns, strict=True)) | details),
        "leavers": rows.take(left[rows["experience_cost"].to_numpy()[left] > threshold]),
    }


def _allowed_and_paid(history: RecordBatchArrays, windows: Windows) -> dict[str, Floats]:
    stated = is_valid(history.claims.field("paid_amount")).astype(np.int32)
    return {
        basis: cents_by_kind(RecordBatchArrays(history.records, basis), windows, stated, 2)[:, 1] / 100
        for basis in ("allowed", "paid")
    }
