"""The steps from any cohort's rows to stored matrices: count the features, fit the vocabulary, and write."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from pyspark import TaskContext
from pyspark.sql import DataFrame
from upath import UPath

from features.cohorts.aggregate import add_up
from features.cohorts.rows import Rows
from features.matrix.code_usage import described_codes, descriptions
from features.matrix.compute import compute_features, fields_for
from features.matrix.vocabulary import (
    FEW,
    OVERFLOW,
    common_features,
    labelled,
    members_by_feature,
    packed_prevalence,
    projected,
    with_own_columns,
)
from features.settings import FeatureSettings
from features.timeline.point_in_time import FeatureSpec, PointInTime, views
from features.timeline.record_batch import RecordBatchArrays
from runtime.arrays import to_numpy, unchunked
from runtime.errors import InputError
from runtime.progress import step
from runtime.spark.packed_tables import PackedTable, map_batches, of_kind, tables_of, unpack
from runtime.spark.session import session_settings
from runtime.storage import whole_file

VOCABULARY_KINDS = (FEW, OVERFLOW, "described")
"""The kinds of packed table that `fit_vocabulary` needs on the driver."""
VOCABULARY_KEYS = {"described": 2}
_PARTS_HELD = 16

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


def fit_vocabulary(
    counted: DataFrame, collected: list[PackedTable], rows: int, settings: FeatureSettings, spec: FeatureSpec
) -> pa.Table:
    """Choose and label the features that enough of the `rows` in the train split have."""
    with step("Fit the vocabulary"):
        common = common_features(counted, collected, rows, settings)
        catalogue = replace(spec.catalogue, descriptions=descriptions(tables_of(collected, "described")))
        vocabulary = labelled(common, replace(spec, catalogue=catalogue))
    if not len(vocabulary):
        raise InputError(f"No feature reaches features.min_prevalence, {settings.min_prevalence}. Lower it.")
    return vocabulary


def write_rows(counted: DataFrame, vocabulary: pa.Table, folder: UPath, kinds: Sequence[str]) -> None:
    """Have the executors write each kind of packed table to its own subfolder, in the vocabulary's columns."""
    names = unchunked(vocabulary["name"])

    def work(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        context = TaskContext.get()
        # Named by partition, so that a task that is run again replaces its own file.
        name = f"part-{context.partitionId() if context else 0:05}.parquet"
        with ExitStack() as stack:
            writers: dict[str, pq.ParquetWriter] = {}
            for packed in projected(unpack(batches), names):
                rows = packed.table
                if packed.kind not in writers:
                    file = stack.enter_context(whole_file(folder / packed.kind / name))
                    writers[packed.kind] = stack.enter_context(
                        pq.ParquetWriter(
                            file, rows.schema, compression="zstd", use_dictionary=False, write_statistics=False
                        )
                    )
                writers[packed.kind].write_table(rows)
        return iter(())

    for kind in kinds:
        (folder / kind).mkdir(parents=True)
    # The JVM would gather 64 MB of packed tables in fresh memory before the worker saw the first.
    small_batches = {"spark.sql.execution.arrow.maxBytesPerBatch": "1m"}
    with step("Write the matrices"), session_settings(counted.sparkSession, small_batches):
        map_batches(of_kind(counted, "names", *kinds), work).toArrow()
