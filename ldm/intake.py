"""Before the shuffle: rows are read, typed, counted, and addressed to their patient's bucket."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ldm.inputs import AMOUNTS, CLAIM_TABLES, FIELDS, SERVICE_DATES
from ldm.ledger import Ledger, given
from ldm.plan import PlannedFile
from runtime.arrays import Hashes, Mask, column, filled, fingerprint, present, whole
from runtime.errors import InputError
from runtime.parcels import Parcel
from runtime.tables import (
    END_OF_SPLIT,
    FAULT,
    LINE,
    MALFORMED,
    QUOTES_CROSS_SPLIT,
    Kind,
    RefusedValue,
    Split,
    convert,
    line_in_file,
    read_split,
)

UNREADABLE = "_unreadable"
"""`kind column` for the first cell of the row that could not be read."""
KEEP = "_keep"
TOTALS = "_totals"
"""A bit for each of AMOUNTS that holds the whole claim's total."""


@dataclass(frozen=True)
class Piece:
    """One task's part of one file."""

    number: int
    entry: PlannedFile
    split: Split


def read_piece(piece: Piece) -> Iterator[pa.Table]:
    """Rows under the input table's names, for a layout of renames."""
    mapping = piece.entry.mapping
    for rows in read_split(piece.entry.file, piece.split, mapping.reads):
        fields = {name: rows[columns[0]] for name, columns in mapping.sources.items()}
        yield pa.table({**fields, LINE: rows[LINE], FAULT: rows[FAULT]})


def convert_columns(
    piece: Piece, rows: pa.Table, kinds: dict[str, Kind], ledger: Ledger, *, as_fields: bool
) -> pa.Table:
    """Type the named columns, which are the input table's fields or else the file's own."""
    entry, unreadable = piece.entry, column(rows, UNREADABLE, pa.string())
    typed = {name: rows[name] for name in rows.schema.names if name not in kinds}
    for name, kind in kinds.items():
        sources = entry.mapping.sources[name] if as_fields else (name,)
        shown = sources[0] if len(sources) == 1 else name
        try:
            typed[name], bad = convert(whole(rows[name]), kind, entry.formats(sources))
        except RefusedValue as refusal:
            line = line_in_file(entry.file, piece.split, rows[LINE][refusal.row].as_py())
            raise InputError(f'{entry.file.name}, line {line}, column "{shown}": {refusal}') from None
        if kind == "number":
            ledger.note(entry.mapping.table, "unreadable number, left empty", bad)
        elif bad.any():
            what = "date" if kind == "month" else kind
            unreadable = pc.coalesce(unreadable, pc.if_else(bad, f"{what} {shown}", None))
    return pa.table({**typed, UNREADABLE: unreadable})


def accept(piece: Piece, rows: pa.Table, ledger: Ledger) -> pa.Table:
    """The rows that can be used, typed, with amounts in cents. The others are counted or quarantined."""
    table = piece.entry.mapping.table
    rows = rows.append_column("_split", pa.repeat(pa.scalar(piece.number, pa.int32()), len(rows)))
    rows = _drop_marks(piece, rows, ledger)
    if KEEP in rows.schema.names:
        keep = np.where(present(rows[KEEP]), filled(rows[KEEP], False), present(rows[UNREADABLE]))
        ledger.add("excluded", table, "", "rows", (~keep).sum())
        rows = rows.filter(keep).drop_columns(KEEP)
    kinds = {
        name: kind
        for name, kind in FIELDS[table].items()
        if name in rows.schema.names and rows[name].null_count < len(rows)
    }
    rows = rows.drop_columns([name for name in piece.entry.mapping.sources if name not in kinds])
    rows = convert_columns(piece, rows, kinds, ledger, as_fields=True)
    if table in CLAIM_TABLES:
        rows = _in_cents(rows, piece.entry.mapping.claim_totals)
    ledger.book("read", table, rows)
    ledger.add("file", table, piece.entry.file.name, "rows", len(rows))
    for problem in rows[UNREADABLE].drop_null().unique().to_pylist():
        kind, name = problem.split(" ", 1)
        bad = filled(pc.equal(rows[UNREADABLE], problem), False)
        rows = ledger.quarantine(table, rows, bad, f"unreadable {kind}", name)
    key, reason = ("group_id", "no group id") if table == "groups" else ("person_id", "no member id")
    rows = ledger.quarantine(table, rows, ~given(rows, key), reason, key)
    _measure_periods(table, rows, ledger)
    return rows.drop_columns(UNREADABLE)


def _drop_marks(piece: Piece, rows: pa.Table, ledger: Ledger) -> pa.Table:
    table, marked = piece.entry.mapping.table, present(rows[FAULT])
    if marked.any():
        marks = rows.select(["_split", LINE, FAULT]).filter(marked)
        malformed = marks.filter(pc.equal(marks[FAULT], MALFORMED))
        ledger.book("read", table, malformed)
        ledger.add("file", table, piece.entry.file.name, "rows", len(malformed))
        ledger.quarantine(table, malformed, np.ones(len(malformed), bool), MALFORMED)
        for mark in marks.filter(pc.not_equal(marks[FAULT], MALFORMED)).to_pylist():
            if mark[FAULT] == END_OF_SPLIT:
                ledger.add("split", "", piece.number, "lines", mark[LINE])
            else:
                topic = QUOTES_CROSS_SPLIT if mark[FAULT] == QUOTES_CROSS_SPLIT else f"file {mark[FAULT]}"
                ledger.add(topic, table, piece.entry.file.name, "rows", 1)
        rows = rows.filter(~marked)
    return rows.drop_columns(FAULT)


def _in_cents(rows: pa.Table, claim_totals: Sequence[str]) -> pa.Table:
    reversal: Mask = filled(column(rows, "is_reversal", pa.bool_()), False)
    columns = {name: rows[name] for name in rows.schema.names if name != "is_reversal"}
    for name in columns.keys() & AMOUNTS:
        amount = np.rint(filled(rows[name], 0.0) * 100).astype(np.int64)
        # Some carriers give both the code and the sign, and two negatives must not make a charge.
        columns[name] = pa.array(np.where(reversal, -np.abs(amount), amount), mask=~present(rows[name]))
    if claim_totals:
        bits = sum(1 << AMOUNTS.index(name) for name in set(claim_totals))
        columns[TOTALS] = pa.array(np.full(len(rows), bits, np.int32))
    return pa.table(columns)


def first_given(rows: pa.Table, names: Iterable[str], kind: pa.DataType) -> pa.Array:
    found = [whole(rows[name]) for name in names if name in rows.schema.names]
    return pc.coalesce(*found) if len(found) > 1 else found[0] if found else pa.nulls(len(rows), kind)


def _measure_periods(table: str, rows: pa.Table, ledger: Ledger) -> None:
    if len(starts := column(rows, "enrollment_start_date", pa.date32()).drop_null()):
        ledger.add("dump earliest span", table, filled(starts, 0).min(), "rows", 1)
    for topic, names in [("served", SERVICE_DATES.get(table, ())), ("paid", ("paid_date",))]:
        days = first_given(rows, names, pa.date32()).drop_null()
        ledger.by_month(f"dump {topic}", table, filled(days, 0), "rows")


def address(table: str, rows: pa.Table, buckets: int) -> Iterator[Parcel]:
    if not len(rows):
        return
    if table == "groups":
        yield Parcel(table, rows)
        return
    person = fingerprint(rows["person_id"])
    yield from by_bucket(table, rows, person, buckets)
    if table == "medical_claim" and "claim_id" in rows.schema.names:
        # Addressed by claim, so that the one shuffle also finds claims that name two people.
        known = present(rows["claim_id"])
        claim, person = fingerprint(rows["claim_id"])[known], person[known]
        _, first = np.unique(claim + np.uint64(3) * person, return_index=True)
        owners = pa.table({"claim": claim[first], "person": person[first]})
        yield from by_bucket("claim owners", owners, claim[first], buckets)


def by_bucket(kind: str, rows: pa.Table, hashes: Hashes, buckets: int) -> Iterator[Parcel]:
    bucket = (hashes % np.uint64(buckets)).astype(np.int32)
    rows = rows.take(np.argsort(bucket, kind="stable"))
    start = 0
    for number, size in enumerate(np.bincount(bucket).tolist()):
        if size:
            yield Parcel(kind, rows.slice(start, size), number)
        start += size


def take_in(pieces: Iterable[tuple[Piece, pa.Table]], buckets: int) -> Iterator[Parcel]:
    ledger = Ledger()
    for piece, rows in pieces:
        yield from address(piece.entry.mapping.table, accept(piece, rows, ledger), buckets)
    yield from ledger.parcels()
