"""The Spark stages of a layout entry's joins: a small lookup goes to every task, and any other join is shuffled."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession

from ldm.parse.columns import SPLIT
from ldm.parse.inputs import read_inputs
from ldm.parse.joining import Matches, find_matches, join_all, joined_keys, look_up, own_keys
from ldm.parse.partitioning import by_bucket
from ldm.parse.rows import FileSplit
from ldm.source.mapping import BoundJoin
from runtime.arrays import is_valid, to_numpy
from runtime.batching import concat_to_size
from runtime.hashing import fingerprint
from runtime.spark.packed_tables import PACKED_SCHEMA, PackedTable, map_batches, map_tasks, pack, unpack
from runtime.tables import END_OF_SPLIT, FAULT, LINE

Finish = Callable[[Iterable[pa.Table]], Iterable[pa.RecordBatch]]
_OWN, _JOINED = "own rows", "joined rows"
_GATHERED_BYTES = 32 << 20


@dataclass(frozen=True)
class Rows:
    """Tables that the executors will make. Steps are added without a stage each, and all run when one is asked for."""

    run: Callable[[Finish, Any], DataFrame]
    """Turn each task's tables into batches of a schema with the function given, and return those as a DataFrame."""

    @classmethod
    def read(cls, spark: SparkSession, tasks: Sequence[Sequence[FileSplit]]) -> Self:
        return cls(lambda finish, schema: map_tasks(spark, tasks, lambda task: finish(read_inputs(task)), schema))

    @classmethod
    def held(cls, spark: SparkSession, tables: Sequence[pa.Table]) -> Self:
        """Wrap tables that the driver holds."""
        return cls(lambda finish, schema: spark.createDataFrame(pa.Table.from_batches(finish(tables)), schema))

    def then(self, step: Callable[[Iterable[pa.Table]], Iterable[pa.Table]]) -> "Rows":
        return Rows(lambda finish, schema: self.run(lambda tables: finish(step(tables)), schema))


def looked_up(rows: Rows, joined: Sequence[FileSplit], join: BoundJoin, first_split: int) -> Rows:
    """Join a small table, which the driver reads. Its marker rows follow the entry's split `first_split`."""
    matches = find_matches(read_inputs(joined), join)
    return rows.then(partial(_look_up, matches, join, first_split))


def _look_up(matches: Matches, join: BoundJoin, first_split: int, tables: Iterable[pa.Table]) -> Iterator[pa.Table]:
    for table in tables:
        yield look_up(table, matches, join)
        marks = table.select([SPLIT, FAULT]).filter(is_valid(table[FAULT])).to_pylist()
        if {SPLIT: first_split, FAULT: END_OF_SPLIT} in marks:
            yield matches.marks


def shuffled(rows: Rows, joined: Rows, join: BoundJoin, buckets: int) -> Rows:
    """Join a table of any size, by bringing both sides' rows of each key to one bucket."""
    own = rows.run(partial(_address, _OWN, partial(own_keys, join=join), buckets), PACKED_SCHEMA)
    other = joined.run(partial(_address, _JOINED, partial(joined_keys, join=join), buckets), PACKED_SCHEMA)
    both = own.unionByName(other).repartitionById(buckets, "bucket")
    return Rows(
        lambda finish, schema: map_batches(both, lambda batches: finish(_join_bucket(unpack(batches), join)), schema)
    )


def _address(
    kind: str, keys: Callable[[pa.Table], pa.Array], buckets: int, tables: Iterable[pa.Table]
) -> Iterator[pa.RecordBatch]:
    for rows in concat_to_size(tables, _GATHERED_BYTES, lambda table: table.nbytes):
        key = keys(rows)
        # Rows with no key can go anywhere, and there may be too many for one bucket.
        hashes = np.where(is_valid(key), fingerprint(key), to_numpy(rows[LINE], 0).astype(np.uint64))
        yield from pack(by_bucket(kind, rows, hashes, buckets))


def _join_bucket(packed_tables: Iterable[PackedTable], join: BoundJoin) -> Iterator[pa.Table]:
    sides: dict[str, list[pa.Table]] = {_OWN: [], _JOINED: []}
    for packed in packed_tables:
        sides[packed.kind].append(packed.table)
    yield join_all(sides.pop(_OWN), sides.pop(_JOINED), join)
