"""Features for any members on any dates, for uses other than pricing."""

import os
from collections.abc import Iterable, Iterator, Sequence
from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame, SparkSession
from scipy import sparse

from features.cohorts.experience import require_cost_basis
from features.matrix.compute import compute_features, fields_for
from features.matrix.folder import Matrix
from features.matrix.streaming import as_csr
from features.matrix.vocabulary import (
    FEW,
    NAMES,
    OVERFLOW,
    common_features,
    members_by_feature,
    packed_prevalence,
    projected,
    with_own_columns,
)
from features.settings import CostBasis, FeatureSettings
from features.timeline.point_in_time import FeatureSpec, PointInTime, views
from features.timeline.record_batch import CODED_FIELDS, RecordBatchArrays
from ldm import Records, open_records
from ldm.codes.systems import is_system
from ldm.records.nesting import positions
from ldm.records.table import BatchWork, scan_frame
from runtime.arrays import Ints, to_numpy, unchunked
from runtime.dates import day_number
from runtime.errors import InputError
from runtime.spark.packed_tables import PackedTable, collect, map_batches, of_kind, pack, persisted, unpack
from runtime.spark.session import spark_session
from runtime.tables import Formats, RefusedValue, convert


def build_matrix(
    records: DataFrame | str | os.PathLike[str],
    rows: pd.DataFrame | DataFrame,
    settings: FeatureSettings | None = None,
    *,
    names: Sequence[str] | None = None,
    lookback_months: int | None = None,
    cost_basis: CostBasis = "allowed",
) -> Matrix:
    """Build a feature matrix with one row for each of `rows`, in their order.

    `records` is a workspace's path, or a Spark DataFrame of records. `rows` has `member_id` and `slice_date`, and may
    repeat a member. The columns are `names`, or else the features common enough among these rows.
    """
    settings = settings or FeatureSettings()
    rows = (rows.toPandas() if isinstance(rows, DataFrame) else rows).reset_index(drop=True)
    members, days = _requests(rows)
    spec = settings.spec(lookback_months, None, cost_basis)

    _require_computable(() if names is None else names, spec)

    def work(batches: Iterable[pa.RecordBatch]) -> Iterator[PackedTable]:
        return _count(batches, members, days, spec)

    with spark_session(workspace="" if isinstance(records, DataFrame) else str(records)) as spark:
        counted = _scan(spark, records, settings, spec, work)
        with persisted(counted):
            if names is None:
                common = common_features(lambda: counted, collect(counted, FEW, OVERFLOW), len(rows), settings)
                names = common["name"].to_pylist()
            columns = pa.array(names, pa.string())
            blocks = map_batches(
                of_kind(counted, NAMES, "rows"), lambda batches: pack(projected(unpack(batches), columns))
            )
            tables = [packed.table for packed in collect(blocks, "rows")]
    served = np.concatenate([np.zeros(0, np.int64), *(table["request"].to_numpy() for table in tables)])
    times = np.bincount(served, minlength=len(rows))
    if (times != 1).any():
        row = int(np.argmax(times != 1))
        raise InputError(
            f"{(times != 1).sum():,} rows do not have exactly one record; row {row} has {times[row]}. Check member_id."
        )
    values = sparse.vstack([as_csr(table, len(names)) for table in tables], "csr")
    return Matrix(values[np.argsort(served)], list(names), rows)


def _require_computable(names: Sequence[str], spec: FeatureSpec) -> None:
    """Refuse a name whose family or grouper the feature spec lacks.

    Its column would otherwise be all zeros, as for a code that nobody has.
    """
    systems = {"CCW", "LAB", *(grouper.system for grouper in spec.catalogue.groupers)}
    for name in names:
        family, *parts = name.split("/")
        if family not in spec.families:
            raise InputError(f'names: "{name}" needs the family {family}. Give the settings that it was built with.')
        raw = family in ("count", "summary", "lab") and len(parts) > 2 and is_system(parts[0])
        if len(parts) > 2 and parts[0] not in systems and not raw:
            raise InputError(f'names: "{name}" needs the grouper {parts[0]}. Give the settings that it was built with.')


def _scan(
    spark: SparkSession,
    records: DataFrame | str | os.PathLike[str],
    settings: FeatureSettings,
    spec: FeatureSpec,
    work: BatchWork,
) -> DataFrame:
    if isinstance(records, DataFrame):
        return scan_frame(records, fields_for(spec), work)
    stored = open_records(records, settings.ldm_version)
    require_cost_basis(stored, spec.cost_basis)
    return stored.scan(spark, fields_for(spec), work, CODED_FIELDS)


def _requests(rows: pd.DataFrame) -> tuple[pa.Array, Ints]:
    if rows.empty or not {"member_id", "slice_date"} <= set(rows.columns):
        raise InputError(
            f"rows: expected at least one row, with member_id and slice_date; got columns {list(rows.columns)}."
        )
    try:
        members, _ = convert(unchunked(pa.array(rows["member_id"])), "id", Formats())
        days, _ = convert(unchunked(pa.array(rows["slice_date"])), "date", Formats())
    except RefusedValue as refusal:
        raise InputError(f"rows, row {refusal.row}: {refusal}") from None
    if members.null_count or days.null_count:
        raise InputError(f"rows: {members.null_count} have no member_id, and {days.null_count} no readable slice_date.")
    return members, to_numpy(days, 0).astype(np.int64)


def _count(
    batches: Iterable[pa.RecordBatch], members: pa.Array, days: Ints, spec: FeatureSpec
) -> Iterator[PackedTable]:
    prevalence = []
    for batch in batches:
        history = RecordBatchArrays(batch, spec.cost_basis)
        member = positions(members, history.ids)
        requests = np.flatnonzero(member >= 0)
        for chosen, view in views(history, member[requests], days[requests], spec):
            features = compute_features(view)
            prevalence.append(members_by_feature(features, np.ones(len(view), bool)))
            yield from with_own_columns("rows", pa.table({"request": requests[chosen]}), features)
    yield from packed_prevalence(prevalence)


def features_on(records: pa.Table, slice_date: date, spec: FeatureSpec) -> dict[str, dict[str, float]]:
    """Compute each record's features on one slice date, without Spark, by member id and feature name."""
    history = RecordBatchArrays(records, spec.cost_basis)
    view = PointInTime(history, np.arange(len(history)), np.full(len(history), day_number(slice_date)), spec)
    features = compute_features(view, np.float64)
    return {member: features.of_row(row) for row, member in enumerate(history.ids.to_pylist())}


def inspect_members(
    spark: SparkSession | None, records: Records, members: Sequence[str], slice_date: date, spec: FeatureSpec
) -> dict[str, dict[str, float]]:
    """Find these members' records, and compute their features on one slice date. Each must have a record."""
    wanted = pa.array(members, pa.string())

    def work(batches: Iterable[pa.RecordBatch]) -> Iterator[PackedTable]:
        for batch in batches:
            if len(found := batch.filter(pc.is_in(batch["MBR"], wanted))):
                yield PackedTable("records", pa.table(found))

    found: dict[str, dict[str, float]] = {}
    for packed in records.gather(spark, fields_for(spec), work):
        found |= features_on(packed.table, slice_date, spec)
    if missing := [member for member in members if member not in found]:
        raise InputError(f"--member: no record for {', '.join(missing)}. Give the dump's person_id, as it is written.")
    return {member: found[member] for member in members}
