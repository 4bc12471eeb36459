"""Replaced, voided and restated claims, found among a bucket's claims and offset.

The offsets are worked out afresh at every load, from stored and new rows together, so the result does not depend on
how the rows were divided among loads. Array operations pick the few claims that can have versions, and only those
are played one by one.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ldm.parse.counters import LoadCounters
from ldm.records.claim_marks import (
    DENIED,
    INTERIM,
    OFFSET,
    PENDED,
    REPLACEMENT,
    VOID,
    VOID_LINE,
    Marks,
    split_version,
    versioned,
    with_marks,
)
from ldm.records.coverage import member_day
from ldm.records.nesting import Exploded
from ldm.source.input_tables import CLAIM_TABLES
from ldm.transform.claim_history import Offset, Row, negated, play, repeated_fills
from ldm.transform.claims import AMOUNT_FIELDS, stored_cents, table_of
from runtime.arrays import (
    Ints,
    Mask,
    first_appearances,
    is_valid,
    last_bytes,
    numbered_together,
    offsets_of,
    to_numpy,
    with_fields,
)

SEVERAL_AMOUNTS, REPEATED_FILLS, UNMATCHED = "several amounts", "repeated fills", "unmatched replacements"
"""The details under which the topic "in doubt" counts the rows and dollars that the data cannot settle."""
_SCATTER = np.uint64(0x9E3779B97F4A7C15)
_PHARMACY = CLAIM_TABLES.index("pharmacy_claim")


@dataclass(frozen=True)
class VersionRules:
    """The user's answers to what the data cannot settle. None means that none was given."""

    versions: Literal["additive", "latest"] | None = None
    repeated_fills: Literal["both", "once"] | None = None


@dataclass(frozen=True)
class Offsets:
    """For each offset, the positions of the row that it cancels and of the row that calls for it."""

    source: Ints
    by: Ints
    sign: Ints
    """1, or -1 for one that undoes an earlier offset."""

    @staticmethod
    def of(offsets: list[Offset]) -> "Offsets":
        columns = [(row.at, by.at, -1 if row.negated else 1) for row, by in offsets]
        return Offsets(*np.array(columns, np.int64).reshape(-1, 3).T)


def with_offsets(
    claims: Exploded, arrival: Ints, rules: VersionRules, counters: LoadCounters
) -> tuple[Exploded, Offsets]:
    """Number the claims' versions, and append their offsets.

    `claims` must hold no offsets. `arrival` is higher for a row that was sent later.
    """
    if not len(claims.owner):
        return claims, Offsets.of([])
    book = _Book(claims, arrival)
    rows: dict[int, Row] = {}
    offsets: list[Offset] = []
    unmatched: list[int] = []
    for table, its_rows in book.by_person(book.may_have_versions(rules.versions == "latest")):
        # Both readings are played, to say how many dollars hang on the setting.
        other = play([replace(row) for row in its_rows], latest=rules.versions != "latest")
        history = play(its_rows, latest=rules.versions == "latest")
        if at_stake := abs(other.cents_taken_off - history.cents_taken_off):
            _in_doubt(counters, table, SEVERAL_AMOUNTS, abs(len(other.offsets) - len(history.offsets)), at_stake)
        rows |= {row.at: row for row in its_rows}
        offsets += history.offsets
        unmatched += [row.at for row in history.unmatched]
    book.count_possible_originals(np.array(unmatched, np.int64), offsets, counters)
    repeated = list(_fill_offsets(book, rows, offsets))
    if at_stake := sum(row.cents for row, _ in repeated):
        fills = sum(int(np.sign(row.cents)) for row, _ in repeated)
        _in_doubt(counters, "pharmacy_claim", REPEATED_FILLS, fills, at_stake)
    offsets += repeated if rules.repeated_fills == "once" else []
    numbered, found = book.numbered(rows), Offsets.of(offsets)
    if not offsets:
        return numbered, found
    added = Exploded(_offset_elements(numbered.elements.take(found.source), offsets), claims.owner[found.source])
    return Exploded.joined([numbered, added]), found


def _repeated(keys: np.ndarray) -> Ints:
    return np.flatnonzero(pd.Series(keys).duplicated(keep=False).to_numpy())


def _in_doubt(counters: LoadCounters, table: str, what: str, rows: int, cents: int) -> None:
    counters.add("in doubt", table, what, "rows", rows)
    counters.add("in doubt", table, what, "allowed", cents)


def _fill_offsets(book: "_Book", played: dict[int, Row], offsets: list[Offset]) -> Iterator[Offset]:
    taken_off = defaultdict[int, list[Row]](list)
    for row, by in offsets:
        taken_off[row.at].append(replace(negated(row), paid=_paid_on(row, by)))
    for fill in book.fills_under_several_ids():
        rows = [played.get(row.at, row) for row in fill]
        yield from repeated_fills(rows + [offset for row in rows for offset in taken_off[row.at]])


def _paid_on(row: Row, by: Row) -> int | None:
    """Date an offset with the row that calls for it, but never before the row that it cancels."""
    return by.known_on if by.known_on > row.known_on else row.paid


def _offset_elements(sources: pa.StructArray, offsets: list[Offset]) -> pa.Array:
    # A row of no dollars is cancelled by minus zero, which takes its codes away as any negative row does.
    sign = pa.array([1 if row.negated else -1 for row, _ in offsets], pa.float32())
    return with_fields(
        sources,
        **{name: pc.multiply(sources.field(name), sign) for name in AMOUNT_FIELDS if name != "allowed_amount"},
        allowed_amount=pc.multiply(sources.field("allowed_amount").fill_null(0), sign),
        paid_date=pa.array([_paid_on(row, by) for row, by in offsets], pa.int32()).cast(pa.date32()),
        terms=with_marks(sources.field("terms"), np.arange(len(offsets)), value=pa.repeat(OFFSET, len(offsets))),
    )


class _Book:
    """A bucket's claims, as the arrays by which those that may have versions are picked out."""

    def __init__(self, claims: Exploded, arrival: Ints) -> None:
        self.claims, self.arrival, self.elements = claims, arrival, claims.elements
        self.lines = split_version(self.elements.field("resource_id"))[0]
        self.cents, self.marks = stored_cents(claims, "allowed_amount"), Marks.of(self.elements)
        self.table = table_of(claims)
        self.person = claims.owner * len(CLAIM_TABLES) + self.table
        self.person_day = member_day(self.person, claims.days("start_date"))

    def may_have_versions(self, latest: bool) -> Ints:
        """List every row of each claim that has a version, is named by another, or has a line with several charges."""
        marks, ids = self.marks, self.elements.field("claim_id")
        versions = marks.with_version(REPLACEMENT, VOID, VOID_LINE)
        interim = marks.with_version(INTERIM)
        named = marks.terms.field("resource_id_list")
        naming = marks.rows[is_valid(named)]
        repeated = self._on_lines_with_several_rows(marks.with_status(DENIED, PENDED), latest)
        seeds = np.concatenate(
            [versions, interim[np.isin(self.person[interim], self.person[versions])], naming, repeated]
        )
        if not len(seeds):
            return seeds
        near = np.flatnonzero(np.isin(self.person, self.person[seeds]))
        # A row with no claim id has a resource id made of its date and code.
        names = pa.concat_arrays([pc.coalesce(ids.take(near), self.lines.take(near)), named.flatten()])
        claim = numbered_together(self.person[np.concatenate([near, naming])], names)
        wanted = np.concatenate([claim[np.searchsorted(near, seeds)], claim[len(near) :]])
        return near[np.isin(claim[: len(near)], wanted)]

    def _on_lines_with_several_rows(self, unpaid: Ints, latest: bool) -> Ints:
        """List the rows of lines that have several charges standing, or a denial and a negative row."""
        # Ids are dear to compare, so a sieve on their last bytes goes first.
        at = _repeated(last_bytes(self.lines) * _SCATTER + self.person_day.astype(np.uint64))
        line, cents = numbered_together(self.person_day[at], self.lines.take(at)), self.cents[at]
        reversed_denials = (cents < 0) & np.isin(line, line[np.isin(at, unpaid)])
        # Billed, reversed and billed again is common. Added up, it is right, so there is nothing in doubt.
        alike = numbered_together(line, pa.array(np.abs(cents)))
        left = np.bincount(alike, np.where(cents < 0, 0 if latest else -1, 1))
        charges = np.bincount(line[first_appearances(alike)], np.maximum(left, 0))
        # With no line numbers, the rows that were paid together are a claim's separate lines.
        payments = numbered_together(line, self.elements.field("paid_date").take(at))
        paid_apart = np.bincount(line[first_appearances(payments)]) > 1
        numbered = ~to_numpy(pc.ends_with(self.lines.take(at), "/"), True)
        several = (charges > 1)[line] & (numbered | paid_apart[line]) & is_valid(self.elements.field("claim_id"))[at]
        return np.concatenate([at[reversed_denials | several], unpaid[self.cents[unpaid] < 0]])

    def first_codes(self, rows: Ints) -> pa.Array:
        """Read each row's first code, which is its procedure or drug if it has one."""
        lists = self.elements.field("terms")
        offsets = offsets_of(lists)
        first = pa.array(offsets[rows], mask=offsets[rows] == offsets[rows + 1])
        return lists.flatten().field("code").field("code").take(first)

    def rows(self, at: Ints) -> list[Row]:
        def days(dates: pa.Array) -> list[int | None]:
            return dates.cast(pa.int32()).to_pylist()

        lines, ids = self.lines.take(at).to_pylist(), self.elements.field("claim_id").take(at).to_pylist()
        mark = np.full(len(self.cents), -1)
        mark[self.marks.rows] = np.arange(len(self.marks.rows))
        marks = self.marks.terms.take(pa.array(mark[at], mask=mark[at] < 0)).flatten()
        marked = dict(zip(self.marks.terms.type.names, marks, strict=True))
        columns = (
            at.tolist(),
            [claim or line for claim, line in zip(ids, lines, strict=True)],
            [line.rpartition("/")[2] for line in lines],
            self.first_codes(at).to_pylist(),
            *(days(self.elements.field(name).take(at)) for name in ("start_date", "end_date", "paid_date")),
            self.cents[at].tolist(),
            self.arrival[at].tolist(),
            marked["value"].to_pylist(),
            marked["interpretation"].to_pylist(),
            [named[0] if named else None for named in marked["resource_id_list"].to_pylist()],
            is_valid(marked["display"]).tolist(),
            days(marked["date"]),
        )
        return [Row(*values) for values in zip(*columns, strict=True)]

    def _grouped(self, at: Ints, key: Ints) -> Iterator[list[Row]]:
        groups = defaultdict[int, list[Row]](list)
        for its_key, row in zip(key.tolist(), self.rows(at) if len(at) else [], strict=True):
            groups[its_key].append(row)
        yield from groups.values()

    def by_person(self, at: Ints) -> Iterator[tuple[str, list[Row]]]:
        """Yield the rows of one person and table at a time, with the table's name."""
        for rows in self._grouped(at, self.person[at]):
            yield CLAIM_TABLES[self.table[rows[0].at]], rows

    def fills_under_several_ids(self) -> Iterator[list[Row]]:
        """Yield the rows of each fill, by person, day and drug, that was charged under more than one claim id."""
        at = np.flatnonzero((self.table == _PHARMACY) & is_valid(self.elements.field("claim_id")))
        at = at[_repeated(self.person_day[at])]
        drug = self.first_codes(at)
        at, drug = at[is_valid(drug)], drug.drop_null()
        fill = numbered_together(self.person_day[at], drug)
        again = np.bincount(fill, self.cents[at] > 0)[fill] > 1
        at, fill = at[again], fill[again]
        claims = first_appearances(numbered_together(fill, self.elements.field("claim_id").take(at)))
        several = np.bincount(fill[claims], minlength=fill.max(initial=0) + 1)[fill] > 1
        return self._grouped(at[several], fill[several])

    def count_possible_originals(self, unmatched: Ints, offsets: list[Offset], counters: LoadCounters) -> None:
        """Count the standing rows that look like the originals of versions that named no known claim.

        Such a version alone is no fault: many feeds send only the last version of each claim.
        """
        if not len(unmatched):
            return
        at = np.flatnonzero(np.isin(self.person, self.person[unmatched]))
        alike = self.person[at]
        for values in (
            *(self.elements.field(name).take(at) for name in ("start_date", "revenue_codes")),
            self.first_codes(at),
        ):
            alike = numbered_together(alike, values)
        line = numbered_together(self.person[at], self.lines.take(at))
        suspect: Mask = np.isin(alike, alike[np.searchsorted(at, unmatched)]) & (self.cents[at] > 0)
        suspect &= np.bincount(line, self.cents[at])[line] > 0
        suspect &= ~np.isin(at, [*unmatched, *(row.at for row, _ in offsets)])
        for number, table in enumerate(CLAIM_TABLES):
            rows = at[suspect & (self.table[at] == number)]
            _in_doubt(counters, table, UNMATCHED, len(rows), self.cents[rows].sum())

    def numbered(self, played: dict[int, Row]) -> Exploded:
        """Return the claims with each later version's number in its resource id."""
        later = sorted(at for at, row in played.items() if row.number > 1)
        ids = self.lines
        if later:
            names = [
                versioned(line, played[at].number) for at, line in zip(later, ids.take(later).to_pylist(), strict=True)
            ]
            ids = pc.replace_with_mask(ids, np.isin(np.arange(len(ids)), later), pa.array(names))
        return Exploded(with_fields(self.elements, resource_id=ids), self.claims.owner)
