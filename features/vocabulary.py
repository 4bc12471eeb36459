"""The matrix's columns: fitted on the training split, and frozen for quoting."""

import hashlib
import json
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from scipy import sparse

from features.kernel import Features, label
from features.settings import FeatureSettings
from features.view import Scope
from runtime.arrays import Mask, filled, whole
from runtime.parcels import Parcel

PREVALENCE_SCHEMA = "name string, members long"


def members_by_feature(features: Features, counted: Mask) -> pa.Table:
    matrix = features.matrix
    members = np.bincount(matrix.indices[np.repeat(counted, np.diff(matrix.indptr))], minlength=len(features.names))
    return pa.table({"name": features.names, "members": members}).filter(members > 0)


def common_features(counts: DataFrame, members: int, settings: FeatureSettings) -> pa.Table:
    """The filter runs on the executors, so the driver sees only the columns that are kept."""
    prevalence = counts.groupBy("name").agg((F.sum("members") / members).alias("prevalence"))
    common = prevalence.where(F.col("prevalence") >= settings.min_prevalence)
    return common.orderBy(F.desc("prevalence"), "name").limit(settings.max_features).toArrow().sort_by("name")


def labelled(common: pa.Table, scope: Scope) -> pa.Table:
    names = common["name"].to_pylist()
    return pa.table(
        {
            "index": pa.array(range(len(names)), pa.int32()),
            "name": pa.array(names, pa.string()),
            "family": pa.array([name.partition("/")[0] for name in names], pa.string()),
            "label": pa.array([label(name, scope) for name in names], pa.string()),
            "prevalence": common["prevalence"],
        }
    )


def vocabulary_id(names: list[str], meaning: dict[str, Any]) -> str:
    """Equal only when the same positions hold the same features, computed the same way."""
    return hashlib.sha256(json.dumps([names, meaning], sort_keys=True).encode()).hexdigest()[:16]


def with_own_columns(kind: str, rows: pa.Table, features: Features) -> list[Parcel]:
    """A batch's names and then its rows, to be held until the vocabulary is known."""
    return [Parcel("names", pa.table({"name": features.names})), Parcel(kind, _with_matrix(rows, features.matrix))]


def projected(parcels: Iterable[Parcel], vocabulary: pa.Array) -> Iterator[Parcel]:
    """Those rows in the vocabulary's columns, ascending in each row. Other features are left out."""
    parcels = iter(parcels)
    for names, parcel in zip(parcels, parcels, strict=True):
        indices, values = whole(parcel.table["indices"]), whole(parcel.table["values"])
        own = (values.values.to_numpy(), indices.values.to_numpy(), indices.offsets.to_numpy())
        column = filled(pc.index_in(names.table["name"], value_set=vocabulary), -1)
        known = np.flatnonzero(column >= 0)
        known = known[np.argsort(column[known])]
        # Going by columns and back orders each row in linear time, where sorting would not.
        matrix = sparse.csr_array(own, (len(indices), len(column))).tocsc()[:, known].tocsr()
        matrix = sparse.csr_array(
            (matrix.data, column[known][matrix.indices], matrix.indptr), (len(indices), len(vocabulary))
        )
        yield Parcel(parcel.kind, _with_matrix(parcel.table.drop_columns(["indices", "values"]), matrix))


def _with_matrix(rows: pa.Table, matrix: sparse.csr_array) -> pa.Table:
    offsets, after_ids = pa.array(matrix.indptr, pa.int32()), min(3, rows.num_columns)
    rows = rows.add_column(after_ids, "values", pa.ListArray.from_arrays(offsets, pa.array(matrix.data)))
    return rows.add_column(
        after_ids, "indices", pa.ListArray.from_arrays(offsets, pa.array(matrix.indices, pa.int32()))
    )
