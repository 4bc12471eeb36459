"""The steps from any cohort's rows to stored matrices: count the features, fit the vocabulary, and write."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from pyspark.sql import SparkSession
from upath import UPath

from features.cohorts.aggregate import add_up, collect_sums
from features.cohorts.rows import Rows
from features.matrix.code_usage import described_codes, descriptions
from features.matrix.compute import compute_features, fields_for
from features.matrix.vocabulary import (
    MANY,
    NAMES,
    common_features,
    labelled,
    members_by_feature,
    packed_prevalence,
    projected,
    with_own_columns,
)
from features.settings import FeatureSettings
from features.timeline.point_in_time import FeatureSpec, PointInTime, views
from features.timeline.record_batch import CODED_FIELDS, RecordBatchArrays
from ldm.records.table import BatchWork, Records
from runtime.arrays import to_numpy, unchunked
from runtime.errors import InputError
from runtime.progress import step
from runtime.spark.packed_tables import PackedTable, tables_of
from runtime.spark.spill import Spill, spilling
from runtime.storage import whole_file

VOCABULARY_KEYS = {"described": 2}
_PARTS_HELD = 16
_PARQUET = {"compression": "zstd", "use_dictionary": False, "write_statistics": False, "write_batch_size": 1 << 16}

Sums = dict[str, list[pa.Table]]
"""The small tables that a Spark task adds up before it ends, by kind. A missing kind starts empty."""


def packed_rows(
    matrix_name: str,
    history: RecordBatchArrays,
    cohort: Rows,
    spec: FeatureSpec,
    sums: Sums,
    more_columns: Callable[[PointInTime, pa.Table], pa.Table] = lambda view, rows: rows,
) -> Iterator[PackedTable]:
    """Compute and pack a cohort's features. Those of the `train` matrix's train split count towards the vocabulary."""
    for positions, view in views(history, cohort.members, cohort.slice_days, spec):
        features, rows = compute_features(view), more_columns(view, cohort.rows.take(positions))
        if matrix_name == "train":
            counts = sums["prevalence"]
            counts.append(members_by_feature(features, to_numpy(pc.equal(rows["split"], "train"), False)))
            if len(counts) > _PARTS_HELD:
                counts[:] = [add_up(counts)]
        yield from with_own_columns(matrix_name, rows, features)
        # Otherwise one date's features would stay in memory while the next are computed.
        del features, view


def packed_descriptions(history: RecordBatchArrays, spec: FeatureSpec) -> list[PackedTable]:
    """Pack the dump's own words for a batch's codes, if the features read them."""
    return [PackedTable("described", described_codes(history))] if "terms.display" in fields_for(spec) else []


def packed_sums(sums: Sums, keys: Mapping[str, int]) -> Iterator[PackedTable]:
    """Add up and pack a Spark task's sums. `keys` has the number of key columns of each kind that has several."""
    yield from packed_prevalence(sums.pop("prevalence", []))
    yield from (PackedTable(kind, add_up(parts, keys.get(kind, 1))) for kind, parts in sums.items() if parts)


@dataclass(frozen=True)
class Counted:
    """One pass over the records: its sums on the driver, and its rows in files until the vocabulary is known."""

    sums: list[PackedTable]
    spark: SparkSession
    kinds: Sequence[str]
    rows: Spill
    prevalence: Spill

    def fit_vocabulary(self, rows: int, settings: FeatureSettings, spec: FeatureSpec) -> pa.Table:
        """Choose and label the features that enough of the `rows` in the train split have."""
        with step("Fit the vocabulary"):
            common = common_features(lambda: self.prevalence.frame(self.spark), self.sums, rows, settings)
            catalogue = replace(spec.catalogue, descriptions=descriptions(tables_of(self.sums, "described")))
            vocabulary = labelled(common, replace(spec, catalogue=catalogue))
        if not len(vocabulary):
            raise InputError(f"No feature reaches features.min_prevalence, {settings.min_prevalence}. Lower it.")
        return vocabulary

    def write_rows(self, vocabulary: pa.Table, folder: UPath) -> None:
        """Have the executors write each kind of rows to its own subfolder, in the vocabulary's columns."""
        for kind in self.kinds:
            (folder / kind).mkdir(parents=True)
        with step("Write the matrices"):
            self.rows.each_file(self.spark, partial(_write_part, folder, unchunked(vocabulary["name"])))


@contextmanager
def counting(
    name: str,
    spark: SparkSession,
    records: Records,
    field_paths: Sequence[str],
    count: BatchWork,
    keys: Mapping[str, int],
    kinds: Sequence[str],
    folder: UPath,
) -> Iterator[Counted]:
    """Run `count` over the records, as a step of this name. Its rows of these `kinds` wait under `folder`."""
    with spilling(folder / "_rows") as rows, spilling(folder / "_prevalence") as prevalence:

        def work(batches: Iterable[pa.RecordBatch]) -> Iterator[PackedTable]:
            return prevalence.divert(rows.divert(count(batches), (NAMES, *kinds)), (MANY,))

        with step(name):
            sums = collect_sums(spark, records, field_paths, work, keys, CODED_FIELDS)
        yield Counted(sums, spark, kinds, rows, prevalence)


def _write_part(folder: UPath, vocabulary: pa.Array, name: str, packed_tables: Iterable[PackedTable]) -> None:
    with ExitStack() as stack:
        writers: dict[str, pq.ParquetWriter] = {}
        for packed in projected(packed_tables, vocabulary):
            rows = packed.table
            if packed.kind not in writers:
                file = stack.enter_context(whole_file(folder / packed.kind / f"{name}.parquet"))
                writers[packed.kind] = stack.enter_context(pq.ParquetWriter(file, rows.schema, **_PARQUET))
            writers[packed.kind].write_table(rows)
