"""The counts of every row and dollar, and the measurements for the checks, taken as the rows go by."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa

from ldm.parse.amounts import allowed_cents, cents
from ldm.parse.day_counts import DayCounts
from ldm.records.coverage import OPEN_END
from ldm.source.input_tables import CLAIM_TABLES
from runtime.arrays import Floats, Ints, Mask, column
from runtime.dates import month_number
from runtime.spark.packed_tables import PackedTable

QUARANTINE = pa.schema(
    {
        "table": pa.string(),
        "split": pa.int32(),
        "line": pa.int64(),
        "reason": pa.string(),
        "column": pa.string(),
        "person_id": pa.string(),
        "claim_id": pa.string(),
        "allowed_amount": pa.float64(),
        "paid_amount": pa.float64(),
    }
)
# A row of counts by day has no unit, and its first day for an amount.
_COUNTS = pa.schema(
    dict.fromkeys(["topic", "table", "detail", "unit"], pa.string())
    | {"amount": pa.int64(), "days": pa.list_(pa.int64())}
)


class LoadCounters:
    """A load's counts, keyed by (topic, table, detail, unit), and the rows that it has quarantined.

    The counts are whole numbers, so that the counters of all tasks add up exactly.
    """

    def __init__(self) -> None:
        self.counts: Counter[tuple[str, str, str, str]] = Counter()
        self.days = defaultdict[tuple[str, str, str], DayCounts](DayCounts)
        """The counts by day, keyed by (topic, table, data source)."""
        self._quarantined: list[pa.Table] = []

    def add(self, topic: str, table: str, detail: Any, unit: str, amount: Any) -> None:
        if amount:
            self.counts[topic, table, str(detail), unit] += int(amount)

    def note(self, table: str, what: str, rows: Any, cents: Ints | None = None) -> None:
        """Count rows that are odd but usable, under the label `what`.

        `rows` is a number, or a mask with which the rows' allowed `cents` may be added up too.
        """
        self.add("note", table, what, "rows", np.sum(rows))
        if cents is not None:
            self.add("note", table, what, "allowed", cents[rows].sum())

    def count_cents(self, outcome: str, table: str, allowed: Ints, paid: Ints, detail: str = "", sign: int = 1) -> None:
        """Count claim rows under an outcome, from their allowed and paid cents."""
        for unit, amount in {"rows": len(allowed), "allowed": allowed.sum(), "paid": paid.sum()}.items():
            self.add(outcome, table, detail, unit, sign * amount)

    def count_rows(self, outcome: str, table: str, rows: pa.Table, detail: str = "", sign: int = 1) -> None:
        """Count rows under an outcome such as "loaded", and for a claims table their allowed and paid cents too."""
        if table in CLAIM_TABLES and len(rows):
            self.count_cents(outcome, table, allowed_cents(rows), cents(rows, "paid_amount"), detail, sign)
        else:
            self.add(outcome, table, detail, "rows", sign * len(rows))

    def by_month(
        self, topic: str, table: str, days: Ints, unit: str, weights: Ints | Floats | Mask | None = None
    ) -> None:
        """Count the days, or add up their `weights`, with each one's month number as the detail."""
        if not len(days):
            return
        first = int(days.min())
        totals = np.bincount(days - first, weights)
        distinct = np.flatnonzero(totals)
        months, month = np.unique(month_number(distinct + first), return_inverse=True)
        for number, total in zip(months.tolist(), np.bincount(month, np.rint(totals[distinct])).tolist(), strict=True):
            self.add(topic, table, number, unit, total)

    def by_day(self, whose: str, table: str, source: str, served: Ints, paid: Ints) -> None:
        """Count rows by service day, by paid day and by the lag between. A missing paid date is OPEN_END."""
        dated = paid != OPEN_END
        lags = np.maximum(paid[dated] - served[dated], 0)
        for what, days in {"served": served, "paid": paid[dated], "lag": lags}.items():
            self.days[f"{whose} {what}", table, source] += DayCounts.of(days)

    def sources(self, topic: str, table: str) -> list[str]:
        """List the data sources that have any count by day under a topic and table."""
        return sorted(key[2] for key, days in self.days.items() if key[:2] == (topic, table) and len(days.counts))

    def quarantine(self, table: str, rows: pa.Table, bad: Mask, reason: str, field: str | None = None) -> pa.Table:
        """Count the bad rows and set them aside with their reason, and return the others."""
        if not bad.any():
            return rows
        refused = rows.filter(bad)
        self.count_rows("quarantined", table, refused, reason)
        # Ids and dollars only: the unreadable cell may be a name that slid into the wrong column.
        entries = [
            pa.repeat(table, len(refused)),
            refused["_split"],
            refused["_line"],
            pa.repeat(reason, len(refused)),
            pa.repeat(pa.scalar(field, pa.string()), len(refused)),
            column(refused, "person_id", pa.string()),
            column(refused, "claim_id", pa.string()),
            allowed_cents(refused) / 100,
            cents(refused, "paid_amount") / 100,
        ]
        self._quarantined.append(pa.table(entries, schema=QUARANTINE))
        return rows.filter(~bad)

    def packed_tables(self) -> list[PackedTable]:
        """Return the counts and the quarantined rows as packed tables, to carry through Spark."""
        rows: list[tuple[Any, ...]] = [(*key, amount, None) for key, amount in self.counts.items()]
        rows += [(*key, "", days.first, days.counts) for key, days in self.days.items() if len(days.counts)]
        counts = pa.table([[row[at] for row in rows] for at in range(len(_COUNTS))], schema=_COUNTS)
        return [PackedTable("counters", counts), *(PackedTable("quarantine", rows) for rows in self._quarantined)]

    def absorb(self, packed_tables: Iterable[PackedTable]) -> "LoadCounters":
        """Add in the counts from other tasks' packed tables, ignoring tables of any other kind."""
        for packed in packed_tables:
            if packed.kind == "counters":
                *keys, amounts, days = packed.table.columns
                for at, (topic, table, detail, unit) in enumerate(zip(*(key.to_pylist() for key in keys), strict=True)):
                    if unit:
                        self.add(topic, table, detail, unit, amounts[at].as_py())
                    else:
                        self.days[topic, table, detail] += DayCounts(amounts[at].as_py(), days[at].values.to_numpy())
        return self

    def details(self, topic: str, tables: Iterable[str] | None = None, unit: str = "rows") -> Counter[str]:
        """Add up a topic's counts for each detail, over the named tables or else over all."""
        wanted = None if tables is None else set(tables)
        found: Counter[str] = Counter()
        for (its_topic, table, detail, its_unit), amount in self.counts.items():
            if its_topic == topic and its_unit == unit and (wanted is None or table in wanted):
                found[detail] += amount
        return found

    def total(self, topic: str, tables: Iterable[str] | None = None, unit: str = "rows") -> int:
        """Add up a topic's counts across its details, over the named tables or else over all."""
        return self.details(topic, tables, unit).total()
