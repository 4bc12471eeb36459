"""The matrix's columns: fitted on the training split, and frozen for quoting."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark import TaskContext
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from scipy import sparse

from features.cohorts.aggregate import add_up
from features.matrix.compute import Features, label
from features.settings import FeatureSettings
from features.timeline.point_in_time import FeatureSpec
from runtime.arrays import Floats, Ints, Mask, to_numpy, unchunked
from runtime.compiled import Flags, Float32s, Int32s, compiled
from runtime.spark.packed_tables import PackedTable, contents, from_driver, of_kind

FEW, OVERFLOW, MANY = "few counts", "counts overflow", "many counts"
NAMES = "names"
_COUNTS_SCHEMA = "name string, members long"
_FEW_TASKS, _FEW_CANDIDATES = 4, 250_000


def members_by_feature(features: Features, counted: Mask) -> pa.Table:
    """Count, among the `counted` rows, those that have each feature."""
    matrix = features.matrix
    members = _rows_by_column(matrix.indices, matrix.indptr, counted, len(features.names))
    return pa.table({"name": features.names, "members": members}).filter(members > 0)


@compiled
def _rows_by_column(columns: Int32s, offsets: Int32s, counted: Flags, width: int) -> Ints:
    rows = np.zeros(width, np.int64)
    for row in np.flatnonzero(counted):
        for entry in range(offsets[row], offsets[row + 1]):
            rows[columns[entry]] += 1
    return rows


def packed_prevalence(parts: list[pa.Table]) -> list[PackedTable]:
    """Add up a task's counts of members by feature, and pack them for `common_features`.

    A small job's counts go to the driver, as kind FEW, which saves it a Spark job. Any other task leaves its counts on
    the executors, and says so with an empty table of kind OVERFLOW.
    """
    if not parts:
        return []
    counts, context = add_up(parts), TaskContext.get()
    if len(counts) <= _FEW_CANDIDATES and (context is None or context.partitionId() < _FEW_TASKS):
        return [PackedTable(FEW, counts)]
    return [PackedTable(MANY, counts), PackedTable(OVERFLOW, counts[:0])]


def common_features(
    counted: Callable[[], DataFrame], collected: list[PackedTable], members: int, settings: FeatureSettings
) -> pa.Table:
    """Choose the features that reach `min_prevalence`, at most the `max_features` commonest, in order of name.

    `collected` has the packed tables of kind FEW and OVERFLOW, and `counted` gives those of kind MANY. With many
    candidates, the driver sees only those kept.
    """
    few = [packed for packed in collected if packed.kind == FEW]
    if any(packed.kind == OVERFLOW for packed in collected):
        many = of_kind(counted(), MANY)
        both = contents(many.unionByName(from_driver(many.sparkSession, few)), (FEW, MANY), _COUNTS_SCHEMA)
        totals = both.groupBy("name").agg(F.sum("members").alias("members"))
        common = totals.where(F.col("members") / members >= settings.min_prevalence)
        counts = common.orderBy(F.desc("members"), "name").limit(settings.max_features).toArrow()
    else:
        none = pa.table({"name": pa.array([], pa.string()), "members": pa.array([], pa.int64())})
        counts = add_up([none, *(packed.table for packed in few)])
    counts = counts.append_column("prevalence", [counts["members"].to_numpy() / members])
    common_enough = counts.filter(pc.field("prevalence") >= settings.min_prevalence)
    return common_enough.sort_by([("members", "descending"), ("name", "ascending")])[: settings.max_features].sort_by(
        "name"
    )


def labelled(common: pa.Table, spec: FeatureSpec) -> pa.Table:
    """Make the vocabulary table: each chosen feature's index, name, family, label and prevalence."""
    names = common["name"].to_pylist()
    return pa.table(
        {
            "index": pa.array(range(len(names)), pa.int32()),
            "name": pa.array(names, pa.string()),
            "family": pa.array([name.partition("/")[0] for name in names], pa.string()),
            "label": pa.array([label(name, spec) for name in names], pa.string()),
            "prevalence": common["prevalence"],
        }
    )


def with_own_columns(kind: str, rows: pa.Table, features: Features) -> list[PackedTable]:
    """Pack a batch's feature names and then its rows, to be held until the vocabulary is known."""
    return [
        PackedTable(NAMES, pa.table({"name": features.names})),
        PackedTable(kind, _with_matrix(rows, features.matrix)),
    ]


def projected(packed_tables: Iterable[PackedTable], vocabulary: pa.Array) -> Iterator[PackedTable]:
    """Move the rows that `with_own_columns` packed into the vocabulary's columns, which ascend in each row.

    A feature outside the vocabulary is dropped. Other packed tables pass through.

    >>> features = Features(pa.array(["b", "rare", "a"]), sparse.csr_array([[1.0, 2.0, 3.0]]))
    >>> packed = with_own_columns("train", pa.table({"member_id": ["M1"]}), features)
    >>> next(projected(packed, vocabulary=pa.array(["a", "b"]))).table.to_pylist()
    [{'member_id': 'M1', 'indices': [0, 1], 'values': [3.0, 1.0]}]
    """
    packed_tables = iter(packed_tables)
    for names in packed_tables:
        if names.kind != NAMES:
            yield names
            continue
        packed = next(packed_tables)
        indices, values = unchunked(packed.table["indices"]), unchunked(packed.table["values"])
        column = to_numpy(pc.index_in(names.table["name"], value_set=vocabulary), -1)
        own = (values.values.to_numpy(), indices.values.to_numpy(), indices.offsets.to_numpy())
        matrix = sparse.csr_array(_project(*own, column, len(vocabulary)), (len(indices), len(vocabulary)))
        yield PackedTable(packed.kind, _with_matrix(packed.table.drop_columns(["indices", "values"]), matrix))


@compiled
def _project(
    values: Float32s, own: Int32s, offsets: Int32s, column_of: Int32s, width: int
) -> tuple[Floats, Ints, Ints]:
    """Renumber a CSR matrix's columns by `column_of`, drop those that it maps to -1, and order each row.

    A row is set out in full, with a bit for each column that it has. Reading the bits off orders it with no sort.
    """
    kept, columns, ends = np.empty(len(own), np.float32), np.empty(len(own), np.int32), np.zeros(len(offsets), np.int32)
    full_row, has, found = np.empty(width, np.float32), np.zeros(width // 64 + 1, np.uint64), 0
    at, one = np.uint32, np.uint64(1)
    for row in range(len(offsets) - 1):
        for entry in range(at(offsets[row]), at(offsets[row + 1])):
            column = column_of[at(own[entry])]
            if column >= 0:
                full_row[at(column)] = values[entry]
                has[at(column >> 6)] |= one << np.uint64(column & 63)
        for word in range(len(has)):
            bits, has[word] = has[word], 0
            while bits:
                rest = bits & (bits - one)
                # The exponent of a power of two, as a double, says which bit it is. The top bit is the sign.
                place = at(64 * word + (np.float64(np.int64(bits ^ rest)).view(np.int64) >> 52 & 0x7FF) - 1023)
                kept[at(found)], columns[at(found)], bits = full_row[place], place, rest
                found += 1
        ends[row + 1] = found
    return kept[:found], columns[:found], ends


def _with_matrix(rows: pa.Table, matrix: sparse.csr_array) -> pa.Table:
    offsets, after_ids = pa.array(matrix.indptr, pa.int32()), min(3, rows.num_columns)
    rows = rows.add_column(after_ids, "values", pa.ListArray.from_arrays(offsets, pa.array(matrix.data)))
    return rows.add_column(
        after_ids, "indices", pa.ListArray.from_arrays(offsets, pa.array(matrix.indices, pa.int32()))
    )
