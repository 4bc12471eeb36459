"""The partitioning of rows into buckets of patients, and of a bucket too large to build at once into parts."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ldm.parse.crosswalk import CROSSWALK, Crosswalk
from ldm.records.nesting import extension
from runtime.arrays import Hashes, column, is_valid, run_starts, unchunked
from runtime.batching import batches_of_size, group_by_size
from runtime.hashing import fingerprint
from runtime.spark.packed_tables import PackedTable, pack, unpack

STORED, CLAIM_OWNERS = "stored", "claim owners"
ON_THE_DRIVER = ("groups", CROSSWALK)
PERSON = "_person"
"""The column beside a stored record that holds the member id under which the dump knows the person."""
PART_BYTES = 96 << 20
# Each packed table repeats its schema and costs the same to open, however few its rows.
_LEAST_PACKED_BYTES = 256 << 10
_MOST_HELD_BYTES = 128 << 20
_SLOTS = 64
# Stored records have grown already to the size that input rows will have when they are nested.
_NESTED_BYTES = 6


def address(tables: Iterable[tuple[str, pa.Table]], buckets: int) -> Iterator[PackedTable]:
    """Divide input rows among their patients' buckets, as packed tables.

    Each of `tables` is an input table's name and some of its rows. Those of ON_THE_DRIVER are not divided.
    """
    enough = min(_MOST_HELD_BYTES, buckets * _LEAST_PACKED_BYTES)
    for held, _ in _joined_by_kind(((table, rows) for table, rows in tables if len(rows)), enough):
        for table, rows in held.items():
            yield from _address(table, rows, buckets)


def _joined_by_kind(
    tables: Iterable[tuple[str, pa.Table]], least_bytes: int
) -> Iterator[tuple[dict[str, pa.Table], bool]]:
    """Gather tables until they come to `least_bytes`, and join those of each kind.

    Each result comes with whether it reached that size, which only the last may fail to do.
    """
    for batch in batches_of_size(tables, least_bytes, lambda item: _weight(*item)):
        by_kind = defaultdict[str, list[pa.Table]](list)
        for kind, rows in batch:
            by_kind[kind].append(rows)
        full = sum(_weight(*item) for item in batch) >= least_bytes
        # The caller frees each table once it is done with it, so none may stay referenced here.
        batch.clear()
        yield {kind: pa.concat_tables(by_kind.pop(kind), promote_options="default") for kind in list(by_kind)}, full


def _weight(kind: str, rows: pa.Table) -> int:
    """Measure a table by the memory that building records from it will take, as bytes of input rows."""
    return rows.nbytes // _NESTED_BYTES if kind == STORED else rows.nbytes


def _address(table: str, rows: pa.Table, buckets: int) -> Iterator[PackedTable]:
    if table in ON_THE_DRIVER:
        yield PackedTable(table, rows)
        return
    person = fingerprint(rows["person_id"])
    yield from by_bucket(table, rows, person, buckets)
    if table == "medical_claim" and "claim_id" in rows.schema.names:
        # Addressed by claim, so that the one shuffle also finds claims that name two people.
        known = is_valid(rows["claim_id"])
        claim = fingerprint(rows["claim_id"], column(rows, "data_source", pa.string()))[known]
        person = person[known]
        # A claim's lines usually come together, and a pair that is left twice does no harm.
        first = run_starts(claim, person)
        owners = pa.table({"claim": claim[first], "person": person[first]})
        yield from by_bucket(CLAIM_OWNERS, owners, claim[first], buckets)


def address_stored(
    records: pa.Table, crosswalk: Crosswalk | None, carriers: Collection[str], buckets: int
) -> Iterator[PackedTable]:
    """Divide stored records among the buckets, by the member ids that the dump of these carriers knows them by."""
    patients = unchunked(records["patient"])
    ids = patients.field("patient_id")
    if crosswalk is not None:
        sources = extension(patients, "data_source").fill_null("")
        ids = pc.if_else(pc.is_in(sources, pa.array(list(carriers))), crosswalk.apply(ids, sources), ids)
    return by_bucket(STORED, records.append_column(PERSON, ids), fingerprint(ids), buckets)


def as_stored(records: pa.Table) -> PackedTable:
    """Pack stored records that are in their bucket already, and that the dump knows by their own member ids."""
    return PackedTable(STORED, records.append_column(PERSON, unchunked(records["patient"]).field("patient_id")))


def by_bucket(kind: str, rows: pa.Table, hashes: Hashes, buckets: int) -> Iterator[PackedTable]:
    """Split rows by their hash modulo `buckets`, and yield a packed table for each bucket that gets any."""
    bucket = (hashes % np.uint64(buckets)).astype(np.int32)
    # NumPy sorts 16 bits by radix.
    rows = rows.take(np.argsort(bucket.astype(np.min_scalar_type(buckets)), kind="stable"))
    start = 0
    for number, size in enumerate(np.bincount(bucket).tolist()):
        if size:
            yield PackedTable(kind, rows.slice(start, size), number)
        start += size


def in_parts(packed_tables: Iterable[PackedTable], part_bytes: int = PART_BYTES) -> Iterator[Iterator[PackedTable]]:
    """Cut one bucket's packed tables into parts of about `part_bytes`, with all of a patient's rows in one part.

    The parts that are waiting their turn are held compressed.
    """
    slots: list[list[pa.RecordBatch]] = [[] for _ in range(_SLOTS)]
    sizes = [0] * _SLOTS
    for held, full in _joined_by_kind(((packed.kind, packed.table) for packed in packed_tables), 2 * part_bytes):
        tables = (PackedTable(kind, held.pop(kind)) for kind in list(held))
        if not full and not any(sizes):
            yield tables
            return
        for each in tables:
            # The low bits chose the bucket, so all its rows have them in common.
            for packed in by_bucket(each.kind, each.table, _hashes(each) >> np.uint64(32), _SLOTS):
                slots[packed.bucket] += pack([packed])
                sizes[packed.bucket] += _weight(packed.kind, packed.table)
    for part in group_by_size(range(_SLOTS), sizes, part_bytes):
        yield unpack(batch for slot in part for batch in slots[slot])


def _hashes(packed: PackedTable) -> Hashes:
    if packed.kind == CLAIM_OWNERS:
        return packed.table["claim"].to_numpy()
    return fingerprint(packed.table[PERSON if packed.kind == STORED else "person_id"])
