"""The load's second Spark stage: the one shuffle, and each bucket's records built and written."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame, SparkSession

from ldm.parse.crosswalk import Crosswalk
from ldm.parse.partitioning import ON_THE_DRIVER, PART_BYTES, STORED, address_stored, as_stored
from ldm.records.files import BucketWriter, NewFiles, bucket_of, read_file
from ldm.records.schema import RECORD
from ldm.records.table import Records
from ldm.spark_stages import SMALLEST_TASK_BYTES
from ldm.transform.build_records import CHANGED, GONE, BuildRules, build_records
from runtime.spark.packed_tables import PackedTable, from_driver, map_batches, pack, unpack

WRITTEN = "written"
"""The kind of the packed table in which a bucket tells of its file, and of the stored files that it read itself."""
_OWN_FILES = "own files"
_WRITTEN = pa.schema({"name": pa.string(), "size": pa.int64(), "changed": pa.bool_(), "read": pa.list_(pa.string())})
# Bytes of text for each stored byte. A rough figure will do, since it only sizes tasks.
_TEXT_A_STORED_BYTE = 3
_MANY_BUCKETS = 128
# The stored files' buckets are kept until the book has grown this much, since new ones cost a shuffle of every record.
_MOST_GROWTH = 1.5


@dataclass(frozen=True)
class StoredFiles:
    """The version that a load merges into, and its files' sizes in bytes."""

    records: Records
    sizes: dict[str, int]


def count_buckets(cores: int, dump_bytes: int, stored: StoredFiles | None, *, restated: bool) -> int:
    """Choose how many buckets to shuffle the patients into. A `restated` history is in both the dump and the files."""
    stored_bytes = _TEXT_A_STORED_BYTE * sum(stored.sizes.values()) if stored else 0
    size = max(dump_bytes, stored_bytes) if restated else dump_bytes + stored_bytes
    parts = size // PART_BYTES
    # Every reading task sends a packed table to every bucket, so past a point buckets grow in size as well as number.
    wanted = cores * (min(parts, math.isqrt(_MANY_BUCKETS * parts)) // cores + 1)
    if size < cores * SMALLEST_TASK_BYTES:
        wanted = size // SMALLEST_TASK_BYTES + 1
    in_use = Counter(found[1] for found in map(bucket_of, stored.sizes if stored else ()) if found).most_common(1)
    return in_use[0][0] if in_use and wanted <= _MOST_GROWTH * in_use[0][0] else wanted


def read_stored(
    spark: SparkSession,
    stored: StoredFiles,
    new_files: NewFiles | None,
    buckets: int,
    crosswalk: Crosswalk | None,
    rules: BuildRules,
) -> DataFrame:
    """Address the stored records to their patients' buckets.

    A file that holds just one of these buckets is only named, for that bucket's task to read. A crosswalk can move a
    patient to another bucket, so with one every record is shuffled.
    """
    found = {file: bucket_of(file) for file in stored.sizes} if new_files and crosswalk is None else {}
    own = {file: its[0] for file, its in found.items() if its and its[1] == buckets}
    named = from_driver(spark, [PackedTable(_OWN_FILES, pa.table({"file": [file]}), own[file]) for file in own])
    if len(own) == len(stored.sizes):
        return named

    def work(batches: Iterable[pa.RecordBatch]) -> Iterator[PackedTable]:
        for batch in batches:
            yield from address_stored(pa.table(batch).cast(RECORD), crosswalk, rules.carriers.stored_names, buckets)

    return named.unionByName(stored.records.scan(spark, RECORD.names, work, without=own))


def build_buckets(
    packed_tables: DataFrame, buckets: int, rules: BuildRules, new_files: NewFiles | None = None
) -> DataFrame:
    """Shuffle the packed tables to their buckets, and build each bucket's records.

    With `new_files` they are all written there. Without, the result holds those that changed.
    """

    def work(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        if new_files is None:
            return pack(map(_changes_only, build_records(unpack(batches), rules)))
        return pack(_build_and_write(unpack(batches), rules, new_files))

    addressed = packed_tables.where(~packed_tables.kind.isin("counters", "quarantine", *ON_THE_DRIVER))
    return map_batches(addressed.repartitionById(buckets, "bucket"), work)


def _changes_only(packed: PackedTable) -> PackedTable:
    if packed.kind != "records":
        return packed
    return PackedTable("records", packed.table.filter(packed.table[CHANGED]).drop_columns(CHANGED))


def _build_and_write(received: Iterator[PackedTable], rules: BuildRules, new_files: NewFiles) -> Iterator[PackedTable]:
    if (first := next(received, None)) is None:
        return
    read: list[str] = []
    changed = False

    def with_own_files() -> Iterator[PackedTable]:
        nonlocal changed
        for packed in chain([first], received):
            if packed.kind == _OWN_FILES:
                read.append(packed.table["file"][0].as_py())
                yield from map(as_stored, read_file(read[-1]))
            else:
                # A file whose records were shuffled is dropped from the table, so they need this one.
                changed |= packed.kind == STORED
                yield packed

    with BucketWriter(new_files, first.bucket) as writer:
        for packed in build_records(with_own_files(), rules):
            if packed.kind == "records":
                records = packed.table
                changed |= bool(pc.any(records[CHANGED]).as_py())
                standing = records.filter(pc.invert(records[GONE])) if pc.any(records[GONE]).as_py() else records
                writer.write(standing.select(RECORD.names))
            else:
                yield packed
    account = {"name": writer.file and writer.file.name, "size": writer.file and writer.file.stat().st_size}
    yield PackedTable(WRITTEN, pa.Table.from_pylist([account | {"changed": changed, "read": read}], _WRITTEN))
