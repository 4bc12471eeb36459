"""Members scored on the executors."""

from collections.abc import Iterable, Iterator

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import SparkSession
from upath import UPath

from features.matrix.streaming import as_csr
from runtime.arrays import Floats
from runtime.spark.packed_tables import PACKED_SCHEMA, PackedTable, collect, map_tasks, pack
from training.components.member_model import MemberModel

ROWS_A_BATCH = 20_000


def read_rows(file: UPath) -> Iterator[pa.Table]:
    """Read a file of a stored matrix, a batch of rows at a time."""
    with file.open("rb") as stream:
        yield from map(pa.table, pq.ParquetFile(stream).iter_batches(ROWS_A_BATCH, use_threads=False))


def scored(rows: pa.Table, predicted: Floats, kind: str = "members") -> PackedTable:
    return PackedTable(kind, rows.drop_columns(["indices", "values"]).append_column("predicted_pmpm", [predicted]))


def in_order(packed_tables: Iterable[PackedTable], kind: str, keys: list[str]) -> pd.DataFrame:
    rows = pa.concat_tables(packed.table for packed in packed_tables if packed.kind == kind).to_pandas()
    return rows.sort_values(keys, ignore_index=True)


def score_members(spark: SparkSession, model: MemberModel, files: list[UPath]) -> pd.DataFrame:
    """Predict the PMPM of each member in a matrix's files, in order of group and member."""

    def score(file: UPath) -> Iterator[pa.RecordBatch]:
        return pack(scored(rows, model.predict(as_csr(rows, model.width), threads=1)) for rows in read_rows(file))

    return in_order(
        collect(map_tasks(spark, files, score, PACKED_SCHEMA), "members"), "members", ["group_id", "member_id"]
    )
