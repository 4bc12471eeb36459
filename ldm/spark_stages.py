"""The load's first Spark stage, which reads the dump, and its other passes over files."""

from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator
from functools import partial, reduce

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from upath import UPath

from ldm.parse.counters import QUARANTINE, LoadCounters
from ldm.parse.crosswalk import Crosswalk
from ldm.parse.inputs import as_fields, by_file_split, typed_as_the_entry, with_joined_inputs
from ldm.parse.join_stages import Rows, looked_up, shuffled
from ldm.parse.layout_sql import evaluate, query_key
from ldm.parse.partitioning import PART_BYTES
from ldm.parse.rows import FileSplit, parse_splits, read_renamed
from ldm.records.table import Records
from ldm.source.column_mapping import Inspected, LoadPlan
from ldm.transform.book_counts import COUNTED_FIELDS, count_stored
from runtime.arrays import to_numpy
from runtime.batching import concat_to_size, group_by_size
from runtime.spark.packed_tables import (
    PACKED_SCHEMA,
    PackedTable,
    collect,
    map_batches,
    map_tasks,
    of_kind,
    pack,
    task_name,
    unpack,
)
from runtime.storage import csv_text, whole_file
from runtime.tables import Split, TableFile, cut_into_splits, text_bytes

SPLIT_BYTES = 128 << 20
LOOKUP_BYTES = 8 << 20
_ROWS_GATHERED = 200_000
SMALLEST_TASK_BYTES = 4 << 20
_FILES_ON_THE_DRIVER = 200
_FILES_INSPECTED_A_TASK = 2_000
# Opening a file takes as long as reading this much of one.
_LEAST_FILE_BYTES = 64 << 10


def inspect_on(
    spark: SparkSession, inspect: Callable[[TableFile], Inspected], files: list[TableFile]
) -> list[Inspected]:
    """Apply `inspect` to each file: on the driver if there are few, and otherwise on the executors."""
    if len(files) <= _FILES_ON_THE_DRIVER:
        return list(map(inspect, files))
    tasks = max(spark.sparkContext.defaultParallelism, len(files) // _FILES_INSPECTED_A_TASK)
    return spark.sparkContext.parallelize(files, tasks).map(inspect).collect()


def plan_splits(plan: LoadPlan, cores: int, unsplit: Collection[str]) -> list[FileSplit]:
    """Cut the plan's files into numbered file splits, keeping whole the files named in `unsplit`."""
    target = _task_bytes(plan, cores)
    splits = [
        (entry, split)
        for entry in plan.files
        for split in ([Split()] if entry.file.name in unsplit else cut_into_splits(entry.file, target))
    ]
    return [FileSplit(number, entry, split) for number, (entry, split) in enumerate(splits)]


def _task_bytes(plan: LoadPlan, cores: int) -> int:
    total = sum(max(_LEAST_FILE_BYTES, text_bytes(entry.file)) for entry in plan.files)
    return min(SPLIT_BYTES, max(SMALLEST_TASK_BYTES, total // (2 * cores)))


def dump_bytes(plan: LoadPlan) -> int:
    """Estimate the size of a dump as text."""
    return sum(text_bytes(entry.file) for entry in plan.files)


def read_dump(
    spark: SparkSession, plan: LoadPlan, file_splits: list[FileSplit], buckets: int, crosswalk: Crosswalk | None = None
) -> DataFrame:
    """Parse the file splits into packed tables of typed rows, each addressed to a bucket.

    The result also holds each task's counters and quarantined rows.
    """
    target = _task_bytes(plan, spark.sparkContext.defaultParallelism)
    mappings = {id(entry.mapping): entry.mapping for entry in plan.files}
    queries = {key: query_key(mapping) for key, mapping in mappings.items()}
    alike: dict[Hashable, list[FileSplit]] = defaultdict(list)
    for file_split in file_splits:
        alike[queries[id(file_split.entry.mapping)]].append(file_split)
    frames = [
        _renamed(spark, _tasks(its_splits, target), buckets, crosswalk)
        if query is None
        else _computed(spark, its_splits, target, buckets, crosswalk)
        for query, its_splits in alike.items()
    ]
    return reduce(DataFrame.unionByName, frames)


def _tasks(file_splits: list[FileSplit], target: int) -> list[list[FileSplit]]:
    sizes = [min(target, max(_LEAST_FILE_BYTES, text_bytes(file_split.entry.file))) for file_split in file_splits]
    return group_by_size(file_splits, sizes, target)


def _renamed(spark: SparkSession, tasks: list[list[FileSplit]], buckets: int, crosswalk: Crosswalk | None) -> DataFrame:
    def work(file_splits: list[FileSplit]) -> Iterator[pa.RecordBatch]:
        return pack(
            parse_splits(
                ((file_split, rows) for file_split in file_splits for rows in read_renamed(file_split)),
                buckets,
                crosswalk,
            )
        )

    return map_tasks(spark, tasks, work, PACKED_SCHEMA)


def _computed(
    spark: SparkSession, file_splits: list[FileSplit], target: int, buckets: int, crosswalk: Crosswalk | None
) -> DataFrame:
    """Parse file splits whose rows go through joins or SQL, or both."""
    own = [file_split for file_split in file_splits if not file_split.entry.mapping.joined_as]
    mapping, by_number = own[0].entry.mapping, typed_as_the_entry(file_splits)
    rows, size = Rows.read(spark, _tasks(own, target)), _bytes_of(own)
    for join in mapping.joins:
        joined = [file_split for file_split in file_splits if file_split.entry.mapping.joined_as == join.name]
        if _bytes_of(joined) <= LOOKUP_BYTES and not join.dollars and not join.rule.numbered:
            rows = looked_up(rows, joined, join, own[0].number)
        else:
            size += _bytes_of(joined)
            rows = shuffled(rows, Rows.read(spark, _tasks(joined, target)), join, _count_parts(spark, size))
    if mapping.joins:
        rows = rows.then(partial(with_joined_inputs, by_number))

    def parse(tables: Iterable[pa.Table]) -> Iterator[pa.RecordBatch]:
        fields = ((each, as_fields(each, its_rows)) for each, its_rows in by_file_split(tables, by_number))
        return pack(parse_splits(fields, buckets, crosswalk))

    if not mapping.sql:
        return rows.run(parse, PACKED_SCHEMA)
    results = evaluate(rows, [file_split.entry for file_split in own])
    return map_batches(results, lambda batches: parse(concat_to_size(map(pa.table, batches), _ROWS_GATHERED, len)))


def _bytes_of(file_splits: list[FileSplit]) -> int:
    return sum(text_bytes(file_split.entry.file) for file_split in file_splits if not file_split.split.start)


def _count_parts(spark: SparkSession, size: int) -> int:
    """Choose how many buckets a join is shuffled into. Each is held whole, so they do not grow with the dump."""
    cores = spark.sparkContext.defaultParallelism
    return min(size // SMALLEST_TASK_BYTES + 1, cores * (size // PART_BYTES // cores + 1))


def count_stored_days(spark: SparkSession, stored: Records) -> LoadCounters:
    """Count the rows of records of format 1 by day, and their members by month."""

    def work(batches: Iterable[pa.RecordBatch]) -> list[PackedTable]:
        counters = LoadCounters()
        for batch in batches:
            count_stored(batch, counters)
        return counters.packed_tables()

    return LoadCounters().absorb(collect(stored.scan(spark, COUNTED_FIELDS, work), "counters"))


def write_quarantine(
    packed_tables: DataFrame,
    on_driver: list[PackedTable],
    file_splits: list[FileSplit],
    counters: LoadCounters,
    folder: UPath,
) -> None:
    """Write the quarantined rows to CSV files in `folder`, each row with its source file and its line in that file."""
    lines = counters.details("split", unit="lines")
    names = pa.array([file_split.entry.file.name for file_split in file_splits])
    lines_before = np.zeros(len(file_splits), np.int64)
    for file_split in file_splits:
        if file_split.split.start:
            lines_before[file_split.number] = lines_before[file_split.number - 1] + lines[str(file_split.number - 1)]

    def write(name: str, tables: list[pa.Table]) -> None:
        rows = pa.concat_tables([QUARANTINE.empty_table(), *tables])
        split = to_numpy(rows["split"], 0)
        rows = rows.set_column(1, "file", names.take(split))
        rows = rows.set_column(2, "line", pa.array(to_numpy(rows["line"], 0) + lines_before[split]))
        with whole_file(folder / name) as file:
            file.write(csv_text(rows.sort_by([("file", "ascending"), ("line", "ascending")]).to_pandas()).encode())

    def work(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        if tables := [packed.table for packed in unpack(batches)]:
            write(f"{task_name()}.csv", tables)
        return iter(())

    folder.mkdir(parents=True)
    if groups := [packed.table for packed in on_driver if packed.kind == "quarantine"]:
        write("groups.csv", groups)
    if rows := counters.total("quarantined"):
        map_batches(of_kind(packed_tables, "quarantine").coalesce(rows // 500_000 + 1), work).count()
