"""The book's cost by month of service and of payment, from which completion is estimated."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
import pyarrow as pa

from features.timeline.record_batch import CATEGORIES, RecordBatchArrays
from runtime.arrays import Floats, Ints, run_starts
from runtime.compiled import Float64s, Int32s, Int64s, compiled
from runtime.dates import month_number, month_start

CAP_CENTS = 2_500_000
"""The most of one member's month, in one category, that counts as capped cost."""
PAYMENT_KEYS = ("segment", "month", "category", "lag")


@dataclass(frozen=True)
class Months:
    """The calendar months that the book's experience is measured over, as month numbers."""

    first: int
    served: int
    """The number of whole months of services."""
    paid: int
    """The number of whole months of payments, which is more if the claims have a run-out."""
    last_day: int
    """The last day of services, which may be in the month after the whole ones."""

    @classmethod
    def within(cls, first_day: int, served_by: int, paid_by: int) -> Self:
        before, after, paid = month_number(np.array([first_day - 1, served_by + 1, max(paid_by, served_by) + 1]))
        return cls(int(before + 1), int(max(after - before - 1, 0)), int(max(paid - before - 1, 0)), served_by)


@dataclass(frozen=True)
class Costs:
    """A batch's covered claims, added up in cents."""

    by_run: Floats
    """What has been paid, by run of coverage, month of service and category."""
    paid: Floats
    """The payments by segment, month of service, category and lag."""
    capped: Floats
    """The same, counting no more of a member's month than the cap."""


def measure_costs(history: RecordBatchArrays, months: Months, segment: Ints, segments: int) -> Costs:
    """Add up the claims that fall within coverage and within the months. `segment` has each run's."""
    starts = month_start(months.first + np.arange(months.paid + 1))
    month_of = np.repeat(np.arange(months.paid), np.diff(starts))
    claims = (history.claim_segment, history.category, history.served, history.known_on, history.cents)
    by_run, paid, large = _add_up(*claims, segment, segments, len(CATEGORIES), starts[0], month_of, months.served)
    run, category, cents = history.claim_segment[large], history.category[large], history.cents[large]
    served, paid_in = (month_of[days[large] - starts[0]] for days in (history.served, history.known_on))
    cell = (run * months.served + served) * len(CATEGORIES) + category
    order = np.lexsort([paid_in, cell])
    so_far = pd.Series(cents[order]).groupby(cell[order]).cumsum().to_numpy()
    over = so_far - np.clip(so_far, -CAP_CENTS, CAP_CENTS)
    rise = over - np.where(run_starts(cell[order]), 0, np.roll(over, 1))
    capped = paid.copy()
    np.subtract.at(capped, tuple(each[order] for each in (segment[run], served, category, paid_in - served)), rise)
    return Costs(by_run, paid, capped)


@compiled
def _add_up(
    run: Int64s,
    category: Int32s,
    served: Int32s,
    known_on: Int32s,
    cents: Float64s,
    segment: Int64s,
    segments: int,
    categories: int,
    first_day: int,
    month_of: Int32s,
    months: int,
) -> tuple[Floats, Floats, Ints]:
    """Add up the cents as `Costs` has them, and list the claims of each run's month that could pass the cap.

    `month_of` has the month of each day on which a payment counts, from `first_day` on.
    """
    by_run = np.zeros((len(segment), months, categories))
    paid = np.zeros((segments, months, categories, month_of[-1] + 1 if len(month_of) else 0))
    gross, counted = np.zeros((len(segment), months)), np.full(len(run), -1, np.int16)
    for claim in range(len(run)):
        at, served_on, paid_on = run[claim], served[claim] - first_day, known_on[claim] - first_day
        if at >= 0 and served_on >= 0 and paid_on < len(month_of) and month_of[served_on] < months:
            month = counted[claim] = month_of[served_on]
            by_run[at, month, category[claim]] += cents[claim]
            paid[segment[at], month, category[claim], month_of[paid_on] - month] += cents[claim]
            gross[at, month] += abs(cents[claim])
    large, found = np.empty(len(run), np.int32), 0
    for claim in range(len(run)):
        at = run[claim]
        if counted[claim] >= 0 and gross[at, counted[claim]] > CAP_CENTS:
            large[found], found = claim, found + 1
    return by_run, paid, large[:found]


def payments_of(costs: Costs, months: Months, segments: pa.Array) -> pa.Table:
    """Tabulate a batch's payments, by PAYMENT_KEYS."""
    segment, month, category, lag = cell = np.nonzero((costs.paid != 0) | (costs.capped != 0))
    keys = (segments.take(segment), month + months.first, category, lag)
    return pa.table(
        {**dict(zip(PAYMENT_KEYS, keys, strict=True)), "cents": costs.paid[cell], "capped": costs.capped[cell]}
    )


def payments_table(payments: pa.Table, group_months: pd.DataFrame, months: Months) -> pd.DataFrame:
    """Turn the sums of `payments_of` into dollars, with each segment's member months beside them.

    Every month in which a segment has members has a row, even if nothing was paid for it.
    """
    paid = payments.to_pandas()
    paid = paid.assign(category=np.array(CATEGORIES)[paid.category], cost=paid.cents / 100, capped=paid.capped / 100)
    whole = group_months[group_months.month < months.first + months.served]
    exposure = whole.groupby(["segment", "month"], as_index=False).member_months.sum().round(6)
    table = exposure.merge(paid[[*PAYMENT_KEYS, "cost", "capped"]], how="left")
    table = table.fillna({"category": CATEGORIES[0], "lag": 0, "cost": 0.0, "capped": 0.0})
    return table.astype({"lag": int}).sort_values(list(PAYMENT_KEYS), ignore_index=True)
