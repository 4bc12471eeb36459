"""The book's cost by month of service and of payment, from which completion and trend are estimated."""

import numpy as np
import pandas as pd
import pyarrow as pa

from features.history import CATEGORIES, History
from features.member_months import member_months
from runtime.arrays import month_number, month_start

_MONTH_BITS = 12


def payments_of(history: History, first_day: int, known_by: int, enrolled_on_day: int | None) -> dict[str, pa.Table]:
    """Covered claims and member months in the whole months between the days. A table's first column is its key."""
    first, after = int(month_number(np.array(first_day - 1))) + 1, int(month_number(np.array(known_by + 1)))
    starts = month_start(np.arange(first, after + 1))
    counted = np.flatnonzero(
        (history.claim_segment >= 0) & (history.served >= starts[0]) & (history.known_on < starts[-1])
    )
    month_of = np.repeat(np.arange(after - first), np.diff(starts))
    served, paid = (month_of.take(days.take(counted) - starts[0]) for days in (history.served, history.known_on))
    months = after - first
    cents = np.bincount((history.category[counted] * months + served) * months + paid, history.cents[counted])
    cell = np.flatnonzero(cents)
    category, served, paid = np.unravel_index(cell, (len(CATEGORIES), months, months))
    key = (((category << _MONTH_BITS) | (served + first)) << _MONTH_BITS) | (paid - served)
    # Most members share their first and last day with many others.
    first_days, last_days = (
        np.clip(days, starts[0] - 1, starts[-1]) for days in (history.segments.start, history.segments.end)
    )
    runs, members = np.unique((first_days << 32) + (last_days - starts[0] + 1), return_counts=True)
    run_start, run_end = runs >> 32, (runs & 0xFFFFFFFF) + starts[0] - 1
    exposure = (
        member_months(
            np.maximum(run_start, starts[:-1, None]), np.minimum(run_end, starts[1:, None] - 1), enrolled_on_day
        )
        @ members
    )
    return {
        "payments": pa.table({"key": key, "cents": cents[cell].astype(np.float64)}),
        "exposure": pa.table({"month": np.arange(first, after), "member_months": exposure}),
    }


def payments_table(payments: pa.Table, exposure: pa.Table) -> pd.DataFrame:
    """A row for each month, category and months of lag. Every month has a row, with its member months."""
    key, mask = payments["key"].to_numpy(), (1 << _MONTH_BITS) - 1
    paid = pd.DataFrame(
        {
            "month": (key >> _MONTH_BITS) & mask,
            "category": np.array(CATEGORIES)[key >> (2 * _MONTH_BITS)],
            "lag": key & mask,
            "cost": payments["cents"].to_numpy() / 100,
        }
    )
    table = (
        exposure.to_pandas().round(6).merge(paid, how="left").fillna({"category": CATEGORIES[0], "lag": 0, "cost": 0.0})
    )
    return table.astype({"lag": int}).sort_values(["month", "category", "lag"], ignore_index=True)
