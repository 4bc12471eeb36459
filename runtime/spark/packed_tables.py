"""Arrow tables carried through Spark as bytes.

The JVM pays for every field of every row that it shuffles or caches. A packed table is one row to it, however many rows
the table inside holds.
"""

import pickle
import sys
import zipimport
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

import pyarrow as pa
from pyspark import StorageLevel, TaskContext
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from runtime.spark.internals import cloudpickle

PACKED_SCHEMA = "kind string, bucket int, payload binary"
_ARROW_SCHEMA = pa.schema({"kind": pa.string(), "bucket": pa.int32(), "payload": pa.binary()})

_ROWS_HELD = 2_000_000

Task = TypeVar("Task")
Result = TypeVar("Result")
Combine = Callable[[Sequence[pa.Table]], pa.Table]


@dataclass(frozen=True)
class PackedTable:
    """An Arrow table that travels through Spark as one row, labelled with its kind and its shuffle bucket."""

    kind: str
    table: pa.Table
    bucket: int = 0


def pack(packed_tables: Iterable[PackedTable]) -> Iterator[pa.RecordBatch]:
    """Serialise and compress each table into a batch of one row, in PACKED_SCHEMA."""
    for packed in packed_tables:
        sink = pa.BufferOutputStream()
        options = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
        with pa.ipc.new_stream(sink, packed.table.schema, options=options) as writer:
            writer.write_table(packed.table)
        payload = sink.getvalue().to_pybytes()
        yield pa.record_batch([[packed.kind], [packed.bucket], [payload]], schema=_ARROW_SCHEMA)


def unpack(batches: Iterable[pa.RecordBatch]) -> Iterator[PackedTable]:
    """Restore the tables from batches that `pack` made."""
    options = pa.ipc.IpcReadOptions(use_threads=False)
    for batch in batches:
        for kind, bucket, payload in zip(*batch.columns, strict=True):
            table = pa.ipc.open_stream(payload.as_buffer(), options=options).read_all()
            yield PackedTable(kind.as_py(), table, bucket.as_py())


def map_batches(
    frame: DataFrame,
    work: Callable[[Iterable[pa.RecordBatch]], Iterable[pa.RecordBatch]],
    schema: Any = PACKED_SCHEMA,
) -> DataFrame:
    """Run `work` over each partition's batches with `mapInArrow`, leaving the worker quick to start its next task."""

    def run(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        yield from work(batches)
        forget_zip_importers()

    return frame.mapInArrow(run, schema)


def forget_zip_importers() -> None:
    """Drop Python's cached zip importers, so that the worker's next task starts sooner.

    Before each task Spark has every cached zip importer read its archive's index again: half a second in all, up to
    Python 3.12. An importer that is dropped is made again if an import needs it.
    """
    for path, importer in list(sys.path_importer_cache.items()):
        if isinstance(importer, zipimport.zipimporter):
            del sys.path_importer_cache[path]


def map_tasks(
    spark: SparkSession,
    tasks: Sequence[Task],
    work: Callable[[Task], Iterable[pa.RecordBatch]],
    schema: Any,
) -> DataFrame:
    """Run `work` on each of `tasks` in a Spark task of its own, and return the batches it yields as a DataFrame."""
    # Every task receives them all, so each is left as bytes for the one task that needs it.
    pickled = [cloudpickle.dumps(task) for task in tasks]

    def run(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            for number in batch.column(0).to_pylist():
                yield from work(pickle.loads(pickled[number]))

    return map_batches(spark.range(len(tasks), numPartitions=max(1, len(tasks))), run, schema)


def run_tasks(spark: SparkSession, tasks: Sequence[Task], work: Callable[[Task], Result]) -> list[Result]:
    """Run `work` on each of `tasks` in a Spark task of its own, and bring the small results to the driver.

    With no query to plan or compile, this starts sooner than `map_tasks`.
    """

    def run(task: bytes) -> Result:
        result = work(pickle.loads(task))
        forget_zip_importers()
        return result

    pickled = [cloudpickle.dumps(task) for task in tasks]
    return spark.sparkContext.parallelize(pickled, max(1, len(tasks))).map(run).collect()


@contextmanager
def starting_workers(spark: SparkSession) -> Iterator[None]:
    """Have Spark start its Python workers, which takes seconds, while the driver plans their first real work."""
    with ThreadPoolExecutor(1) as pool:
        started = pool.submit(run_tasks, spark, [0], int)
        yield
        started.result()


def task_name() -> str:
    """Name a file after the running task's partition, so that a task that is run again replaces its own file."""
    context = TaskContext.get()
    return f"part-{context.partitionId() if context else 0:05}"


def from_driver(spark: SparkSession, packed_tables: Sequence[PackedTable]) -> DataFrame:
    """Make a DataFrame of a few small packed tables."""
    return map_tasks(spark, [packed_tables], pack, PACKED_SCHEMA)


@contextmanager
def persisted(packed_tables: DataFrame) -> Iterator[DataFrame]:
    """Cache a DataFrame on the executors' disks for the length of the block, so that it is computed once."""
    packed_tables.persist(StorageLevel.DISK_ONLY)
    try:
        yield packed_tables
    finally:
        packed_tables.unpersist()


def of_kind(packed_tables: DataFrame, *kinds: str) -> DataFrame:
    """Keep only the packed tables of these kinds."""
    return packed_tables.where(F.col("kind").isin(*kinds))


def collect(packed_tables: DataFrame, *kinds: str) -> list[PackedTable]:
    """Bring the packed tables of these kinds to the driver, or all if no kind is named. They must be small."""
    return list(unpack((of_kind(packed_tables, *kinds) if kinds else packed_tables).toArrow().to_batches()))


def tables_of(packed_tables: Iterable[PackedTable], kind: str) -> list[pa.Table]:
    """List the tables of one kind."""
    return [packed.table for packed in packed_tables if packed.kind == kind]


def combine_kinds(packed_tables: Iterable[PackedTable], combine: Callable[[str], Combine]) -> list[PackedTable]:
    """Reduce the packed tables to one of each kind, with the function that `combine` returns for that kind.

    Tables are combined as they come, so few are held.
    """
    held: dict[str, list[pa.Table]] = defaultdict(list)
    rows: dict[str, int] = defaultdict(int)
    for packed in packed_tables:
        tables = held[packed.kind]
        tables.append(packed.table)
        rows[packed.kind] += len(packed.table)
        if rows[packed.kind] > max(_ROWS_HELD, 2 * len(tables[0])):
            tables[:] = [combine(packed.kind)(tables)]
            rows[packed.kind] = len(tables[0])
    return [PackedTable(kind, combine(kind)(tables)) for kind, tables in held.items()]


def combined(packed_tables: DataFrame, combine: Callable[[str], Combine]) -> DataFrame:
    """Reduce a DataFrame of packed tables to one of each kind, by running `combine_kinds` on the executors.

    A table of the groups from each of a thousand tasks would swamp the driver.
    """
    return map_batches(packed_tables.repartition("kind"), lambda batches: pack(combine_kinds(unpack(batches), combine)))


def contents(packed_tables: DataFrame, kinds: Sequence[str], schema: Any) -> DataFrame:
    """Expand the packed tables of these kinds into a DataFrame of the rows inside them."""

    def rows(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for packed in unpack(batches):
            yield from packed.table.to_batches()

    return map_batches(of_kind(packed_tables, *kinds), rows, schema)
