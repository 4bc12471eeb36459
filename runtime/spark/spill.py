"""Packed tables that wait in files for a later stage.

Spark's cache would carry every byte through the JVM twice, and compute it all again if an executor were lost.
"""

from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from upath import UPath

from runtime.spark.packed_tables import PACKED_SCHEMA, PackedTable, map_tasks, pack, run_tasks, task_name, unpack
from runtime.storage import open_stream, remove, whole_file


@dataclass(frozen=True)
class Spill:
    """A folder of packed tables, with a file from each Spark task."""

    folder: UPath

    def divert(self, packed_tables: Iterable[PackedTable], kinds: Collection[str]) -> Iterator[PackedTable]:
        """Write a task's packed tables of these kinds to its file, in their order, and yield the others."""
        with ExitStack() as stack:
            writer = None
            for packed in packed_tables:
                if packed.kind not in kinds:
                    yield packed
                    continue
                [batch] = pack([packed])
                if writer is None:
                    file = stack.enter_context(whole_file(self.folder / task_name()))
                    writer = stack.enter_context(pa.ipc.new_stream(file, batch.schema))
                writer.write_batch(batch)

    def frame(self, spark: SparkSession) -> DataFrame:
        """Read the files back as a DataFrame of packed tables."""
        return map_tasks(spark, self._files(), _batches, PACKED_SCHEMA)

    def each_file(self, spark: SparkSession, work: Callable[[str, Iterator[PackedTable]], None]) -> None:
        """Run `work` on the executors, with each file's name and packed tables."""
        run_tasks(spark, self._files(), lambda file: work(file.name, unpack(_batches(file))))

    def _files(self) -> list[UPath]:
        return sorted(self.folder.glob("part-*"))


@contextmanager
def spilling(folder: UPath) -> Iterator[Spill]:
    """Make a folder that the executors can spill to, and delete it afterwards."""
    folder.mkdir(parents=True)
    try:
        yield Spill(folder)
    finally:
        remove(folder)


def _batches(file: UPath) -> Iterator[pa.RecordBatch]:
    with open_stream(file) as stream:
        yield from pa.ipc.open_stream(stream)
