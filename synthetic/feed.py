"""The dump that the carrier sends, and the writing of one block's part of it."""

from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from synthetic.accounts import Accounts
from synthetic.carrier import Ratings
from synthetic.csv_files import append_rows
from synthetic.cuts import DATE_COLUMNS, Cut
from synthetic.randomness import Purpose, Streams
from synthetic.strays import STRAY_DAYS, STRAY_TABLES, Strays
from synthetic.timeline import Snapshot, months_of
from synthetic.tuva import TuvaTables
from synthetic.world import Month

GROUPS_FILE = "groups.csv"


@dataclass(frozen=True)
class Feed:
    """What a dump shows of the book, and how. The fields are `write_book`'s arguments."""

    snapshot: Snapshot
    cuts: dict[str, Cut]
    versions: bool
    clip_spans: bool
    strays: int
    data_source: str | None

    @property
    def first_month(self) -> int:
        """The first month whose services the dump could show."""
        day = min(self.cuts[table].served_from for table in DATE_COLUMNS) - (STRAY_DAYS if self.strays else 0)
        return int(months_of(np.array(day)))

    def with_source(self, rows: pa.Table) -> pa.Table:
        source = self.data_source
        return rows if source is None else rows.append_column("data_source", pa.repeat(source, len(rows)))


class FeedWriter:
    """The writer of one block's rows, which cuts and counts them. It starts by writing the block's eligibility."""

    def __init__(self, folder: Path, feed: Feed, tables: TuvaTables, streams: Streams) -> None:
        self._folder, self._feed, self._tables, self._part = folder, feed, tables, f"part-{streams.block:05d}.csv"
        self.groups, self.claim_lines, self.allowed = 0, 0, Decimal(0)
        eligibility = tables.eligibility(feed.cuts["eligibility"], feed.snapshot.last_day, clipped=feed.clip_spans)
        self._write("eligibility", eligibility)
        self.members = eligibility["person_id"].unique()
        # The first block supplies them all, so that a larger book has no more.
        with_strays = STRAY_TABLES if feed.strays and streams.block == 0 else ()
        rng = streams.open(Purpose.STRAYS)
        self._strays = {name: Strays(rng, name, feed.cuts[name], self.members, feed.strays) for name in with_strays}

    def write_month(self, month: Month) -> None:
        whole = {
            "medical_claim": self._tables.medical_claim(month),
            "pharmacy_claim": self._tables.pharmacy_claim(month),
            "capitation": self._tables.capitation(month),
            "lab_result": self._tables.lab_result(month),
        }
        for name, rows in whole.items():
            self._write(name, rows.filter(self._feed.cuts[name].holds(name, rows)))
        for name, strays in self._strays.items():
            strays.offer(whole[name])

    def finish(self, ratings: Ratings, accounts: Accounts | None) -> None:
        """Write the stray rows and the groups."""
        for name, strays in self._strays.items():
            self._write(name, strays.rows())
        groups = self._tables.groups(ratings, self._feed.snapshot.last_day, accounts)
        self.groups = len(groups)
        append_rows(self._folder / GROUPS_FILE, self._feed.with_source(groups))

    def _write(self, name: str, rows: pa.Table) -> None:
        append_rows(self._folder / name / self._part, self._feed.with_source(rows))
        if "claim_id" in rows.column_names:
            self.claim_lines += len(rows)
        if "allowed_amount" in rows.column_names:
            self.allowed += pc.sum(rows["allowed_amount"], min_count=0).as_py()
