"""Each group's members, member months and cost: the figures that insurer and pricer must agree on."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark.sql import SparkSession

from features.cohort import select_cohort
from features.history import BASE_LEAVES, History
from features.schedule import Schedule
from ldm import Records
from runtime.errors import InputError
from runtime.parcels import Parcel, collect

_MAX_UNPAID_SHARE = 0.05


def require_cost_basis(records: Records, cost_basis: str) -> None:
    if cost_basis == "paid" and records.load.unpaid_share > _MAX_UNPAID_SHARE:
        raise InputError(
            f"cost_basis is paid, but {records.load.unpaid_share:.0%} of the allowed dollars are on rows with no "
            "paid amount, which would count as free. Use allowed, or map paid_amount."
        )


def add_up(parts: Sequence[pa.Table]) -> pa.Table:
    names = parts[0].schema.names
    sums = (
        pa.concat_tables(parts).group_by(names[0], use_threads=False).aggregate([(name, "sum") for name in names[1:]])
    )
    return sums.select([names[0], *(f"{name}_sum" for name in names[1:])]).rename_columns(names)


def group_figures(parts: Sequence[pa.Table], schedule: Schedule) -> pd.DataFrame:
    """One row for each group that covered anyone in its experience period."""
    sums = add_up(parts).to_pandas().sort_values("group_id")
    sums = sums[(sums.member_months > 0) | (sums.members > 0) | (sums.cents != 0)]
    days = schedule.days(sums.group_id.tolist())
    figures = pd.DataFrame(
        {
            "group_id": sums.group_id,
            "renewal_date": days.renewal.astype("datetime64[D]").astype(object),
            "slice_date": days.slice.astype("datetime64[D]").astype(object),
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


def measure_experience(spark: SparkSession, records: Records, schedule: Schedule, cost_basis: str) -> pd.DataFrame:
    require_cost_basis(records, cost_basis)

    def work(batches: Iterable[pa.RecordBatch]) -> Iterator[Parcel]:
        if parts := [select_cohort(History(batch, cost_basis), schedule).groups for batch in batches]:
            yield Parcel("groups", add_up(parts))

    leaves = [*BASE_LEAVES, f"claims.{cost_basis}_amount"]
    figures = group_figures([parcel.table for parcel in collect(records.scan(spark, leaves, work), "groups")], schedule)
    return figures[["group_id", "members", "member_months", "allowed"]]
