"""Small tables of sums, added up over all the records."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial

import pyarrow as pa
from pyspark.sql import SparkSession

from ldm.records.table import BatchWork, Records
from runtime.spark.packed_tables import Combine, PackedTable, collect, combine_kinds, combined

LARGE_BOOK = 250_000


def add_up(parts: Sequence[pa.Table], keys: int = 1) -> pa.Table:
    """Concatenate the tables, group by their first `keys` columns, and sum the other columns."""
    names = parts[0].schema.names
    grouped = pa.concat_tables(parts).group_by(names[:keys], use_threads=False)
    sums = grouped.aggregate([(name, "sum") for name in names[keys:]])
    return sums.select([*names[:keys], *(f"{name}_sum" for name in names[keys:])]).rename_columns(names)


def scan_sums(
    spark: SparkSession | None,
    records: Records,
    field_paths: Sequence[str],
    sums_of: Callable[[pa.RecordBatch], Iterable[tuple[str, pa.Table]]],
    keys: Mapping[str, int],
    coded: Sequence[str] = (),
) -> dict[str, pa.Table]:
    """Run `sums_of` on every batch of records, and add up the tables that it yields, kind by kind.

    `keys` gives the number of leading key columns of each kind. A kind that it does not list has one.
    """

    def work(batches: Iterable[pa.RecordBatch]) -> list[PackedTable]:
        return combine_kinds((PackedTable(*each) for batch in batches for each in sums_of(batch)), _adder(keys))

    packed_tables = collect_sums(spark, records, field_paths, work, keys, coded)
    return {packed.kind: packed.table for packed in combine_kinds(packed_tables, _adder(keys))}


def _adder(keys: Mapping[str, int]) -> Callable[[str], Combine]:
    return lambda kind: partial(add_up, keys=keys.get(kind, 1))


def collect_sums(
    spark: SparkSession | None,
    records: Records,
    field_paths: Sequence[str],
    work: BatchWork,
    keys: Mapping[str, int],
    coded: Sequence[str],
) -> list[PackedTable]:
    """Run `work` over the records, and bring every task's tables of sums to the driver.

    A large book's are first added up on the executors, which costs a Spark stage.
    """
    if spark is None or records.load.patients <= LARGE_BOOK:
        return records.gather(spark, field_paths, work, coded)
    return collect(combined(records.scan(spark, field_paths, work, coded), _adder(keys)))
