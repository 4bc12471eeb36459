"""Each group's members, member months and cost: the figures that insurer and pricer must agree on."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark.sql import SparkSession

from features.cohorts.aggregate import add_up, scan_sums
from features.cohorts.schedule import Schedule
from features.cohorts.selection import select_cohort
from features.timeline.record_batch import BASE_FIELDS, RecordBatchArrays
from ldm import Records
from runtime.errors import InputError

_MAX_UNPAID_SHARE = 0.05


def require_cost_basis(records: Records, cost_basis: str) -> None:
    """Refuse the `paid` basis if too many of the allowed dollars are on rows with no paid amount."""
    if cost_basis == "paid" and records.load.unpaid_share > _MAX_UNPAID_SHARE:
        raise InputError(
            f"cost_basis is paid, but {records.load.unpaid_share:.0%} of the allowed dollars are on rows with no "
            "paid amount, which would count as free. Use allowed, or map paid_amount."
        )


def dates_of(groups: Sequence[str], schedule: Schedule) -> dict[str, np.ndarray]:
    """Give each group's `renewal_date` and `slice_date`, as columns of dates."""
    days = schedule.days(groups)
    both = {"renewal_date": days.renewal, "slice_date": days.slice}
    return {name: each.astype("datetime64[D]").astype(object) for name, each in both.items()}


def group_figures(parts: Sequence[pa.Table], schedule: Schedule) -> pd.DataFrame:
    """Add up the batches' sums into one row for each group that covered anyone in its experience period."""
    sums = add_up(parts).to_pandas().sort_values("group_id")
    sums = sums[(sums.member_months > 0) | (sums.members > 0) | (sums.cents != 0)]
    figures = pd.DataFrame(
        {
            "group_id": sums.group_id,
            **dates_of(sums.group_id.tolist(), schedule),
            "members": sums.members.astype(np.int64),
            "members_at_start": sums.members_at_start.astype(np.int64),
            # Rounded, so that the order in which tasks finished cannot show in the last bits.
            "member_months": sums.member_months.round(6),
            "allowed": sums.cents / 100,
            "recent_allowed": sums.recent_cents / 100,
        }
    )
    if "projection_months" in sums:
        figures["projection_months"] = sums.projection_months.round(6)
        figures["projection_allowed"] = sums.projection_cents / 100
    return figures.reset_index(drop=True)


def measure_experience(
    spark: SparkSession | None, records: Records, schedule: Schedule, cost_basis: str
) -> pd.DataFrame:
    """Scan the records for each group's members, member months and cost in its experience period."""
    require_cost_basis(records, cost_basis)

    def sums(batch: pa.RecordBatch) -> Iterable[tuple[str, pa.Table]]:
        return [("groups", select_cohort(RecordBatchArrays(batch, cost_basis), schedule).groups)]

    field_paths = [*BASE_FIELDS, f"claims.{cost_basis}_amount"]
    figures = group_figures([scan_sums(spark, records, field_paths, sums, {})["groups"]], schedule)
    return figures[["group_id", "members", "member_months", "allowed"]]
