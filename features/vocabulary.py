"""The matrix's columns: fitted on the training split, and frozen for quoting."""

import hashlib
import json
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from scipy import sparse

from features.kernel import Features, label
from features.view import Scope
from runtime.arrays import filled

PREVALENCE_SCHEMA = "name string, members long"


def members_by_feature(features: Features, counted: np.ndarray) -> pa.Table:
    matrix = features.matrix if counted.all() else features.matrix[counted]
    members = np.bincount(matrix.indices, minlength=len(features.names))
    return pa.table({"name": features.names, "members": members}).filter(members > 0)


def fit_vocabulary(counts: DataFrame, members: int, min_prevalence: float, max_features: int, scope: Scope) -> pa.Table:
    """The filter runs on the executors, so the driver sees only the columns that are kept."""
    prevalence = counts.groupBy("name").agg((F.sum("members") / members).alias("prevalence"))
    common = prevalence.where(F.col("prevalence") >= min_prevalence)
    kept = common.orderBy(F.desc("prevalence"), "name").limit(max_features).toArrow().sort_by("name")
    names = kept["name"].to_pylist()
    return pa.table(
        {
            "index": pa.array(range(len(names)), pa.int32()),
            "name": pa.array(names, pa.string()),
            "family": pa.array([name.partition("/")[0] for name in names], pa.string()),
            "label": pa.array([label(name, scope) for name in names], pa.string()),
            "prevalence": kept["prevalence"],
        }
    )


def vocabulary_id(names: list[str], meaning: dict[str, Any]) -> str:
    """Equal only when the same positions hold the same features, computed the same way."""
    return hashlib.sha256(json.dumps([names, meaning], sort_keys=True).encode()).hexdigest()[:16]


def project(
    names: pa.Array, indices: pa.ListArray, values: pa.ListArray, vocabulary: pa.Array
) -> tuple[pa.Array, pa.Array]:
    """A batch's own columns as the vocabulary's, ascending in each row. Other features are left out."""
    column = filled(pc.index_in(names, value_set=vocabulary), -1)[indices.values.to_numpy()]
    # A feature outside the vocabulary is given the value zero, and then goes with the zeros.
    data = np.where(column >= 0, values.values.to_numpy(), np.float32(0))
    shape = (len(indices), max(len(vocabulary), 1))
    matrix = sparse.csr_array((data, np.maximum(column, 0), indices.offsets.to_numpy().copy()), shape)
    matrix.eliminate_zeros()
    matrix.sort_indices()
    return as_lists(matrix)


def as_lists(matrix: Any) -> tuple[pa.Array, pa.Array]:
    offsets = pa.array(matrix.indptr, pa.int32())
    indices = pa.ListArray.from_arrays(offsets, pa.array(matrix.indices, pa.int32()))
    return indices, pa.ListArray.from_arrays(offsets, pa.array(matrix.data))
