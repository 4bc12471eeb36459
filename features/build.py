"""The feature build: the training and quoting matrices, from one pass over the records and no shuffle of them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import date
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import SparkSession
from upath import UPath

from features.cohorts.aggregate import add_up
from features.cohorts.business_segments import FIELD as SEGMENT_FIELD
from features.cohorts.business_segments import business_segments, main_segments
from features.cohorts.experience import dates_of, group_figures, require_cost_basis
from features.cohorts.group_months import GROUP_MONTH_KEYS, group_months_of, group_months_table
from features.cohorts.lag_triangle import PAYMENT_KEYS, Months, measure_costs, payments_of, payments_table
from features.cohorts.schedule import SPLITS, Schedule, TooFewGroups, split_of
from features.cohorts.selection import require_groups, select_cohort
from features.cohorts.slices import BuildPlan
from features.families.price import visit_fees
from features.matrix.code_usage import mapped_codes, mapped_shares
from features.matrix.compute import fields_for
from features.matrix.folder import VOCABULARY
from features.matrix.manifest import FeatureDefinition, MatrixManifest
from features.matrix.writing import (
    VOCABULARY_KEYS,
    Sums,
    counting,
    packed_descriptions,
    packed_rows,
    packed_sums,
)
from features.settings import FeatureSettings, Periods
from features.timeline.point_in_time import PointInTime
from features.timeline.record_batch import RecordBatchArrays
from ldm import Records
from runtime.arrays import to_numpy
from runtime.dates import day_number
from runtime.spark.packed_tables import PackedTable, tables_of
from runtime.storage import write_json, write_parquet
from runtime.workspace import MANIFEST

_KEYS = {"payments": len(PAYMENT_KEYS), "group_months": len(GROUP_MONTH_KEYS), **VOCABULARY_KEYS}


@dataclass(frozen=True)
class BuildOrigin:
    """The facts that the manifest records about the job that asked for a build."""

    as_of: date
    build_id: str
    config: dict[str, Any]
    vocabulary_as_of: date


def count_features(batches: Iterable[pa.RecordBatch], plan: BuildPlan) -> Iterator[PackedTable]:
    """Compute the features of one Spark task's batches, for every matrix in the build plan.

    Each batch yields its feature names and then its rows. The sums that the driver needs come last, added up over the
    task.
    """
    sums = defaultdict[str, list[pa.Table]](list)
    for batch in batches:
        yield from _count_batch(batch, plan, sums)
        # Otherwise this batch would stay in memory while the next is read.
        del batch
    yield from packed_sums(sums, _KEYS)


def _months(plan: BuildPlan) -> Months:
    return Months.within(*map(day_number, (plan.history_start, plan.known_by, plan.paid_by)))


def monthly_sums(history: RecordBatchArrays, plan: BuildPlan) -> dict[str, pa.Table]:
    """Add up a batch's part of the two tables that completion and trend are estimated from."""
    months, (names, segment) = _months(plan), business_segments(history, plan.segments)
    costs = measure_costs(history, months, segment, len(names))
    by_group = group_months_of(history, costs, months, (names, segment), plan.spec.enrolled_on_day)
    return {"payments": payments_of(costs, months, names), "group_months": by_group}


def monthly_tables(payments: pa.Table, group_months: pa.Table, plan: BuildPlan) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Turn the whole book's `monthly_sums` into the tables that are stored."""
    by_group = group_months_table(group_months)
    return payments_table(payments, by_group, _months(plan)), by_group


def _count_batch(batch: pa.RecordBatch, plan: BuildPlan, sums: Sums) -> Iterator[PackedTable]:
    field_paths = fields_for(plan.spec)
    history = RecordBatchArrays(batch, plan.spec.cost_basis)
    for kind, table in monthly_sums(history, plan).items():
        sums[kind].append(table)
    for matrix_name, schedule in plan.schedules.items():
        has_target = matrix_name in ("train", "second")
        cohort = select_cohort(history, schedule, day_number(plan.outcomes_by) if has_target else None)
        if matrix_name == "train":
            held_out = cohort.members[to_numpy(pc.not_equal(cohort.rows["split"], "train"), False)]
        if matrix_name == "second":
            trained_on = to_numpy(pc.and_(pc.equal(cohort.rows["split"], "train"), cohort.rows["renewed"]), False)
            cohort = cohort.only(trained_on & ~np.isin(cohort.members, held_out))
        if matrix_name in ("train", "quote"):
            yield PackedTable(f"{matrix_name}_census", cohort.census)
        sums[f"{matrix_name} groups"].append(cohort.groups)
        rows_by_group = cohort.rows.group_by("group_id", use_threads=False).aggregate([([], "count_all")])
        sums[f"{matrix_name} rows"].append(rows_by_group.select(["group_id", "count_all"]))
        yield from packed_rows(matrix_name, history, cohort, plan.spec_of(matrix_name), sums, _with_visit_fees)
    if plan.spec.catalogue.groupers and "claims.terms.code" in field_paths:
        sums["mapped"].append(mapped_codes(history, plan.spec.catalogue))
    yield from packed_descriptions(history, plan.spec)


def _with_visit_fees(view: PointInTime, rows: pa.Table) -> pa.Table:
    if "price" not in view.spec.families:
        return rows
    visits, log_fees = view.shared(visit_fees)
    return rows.append_column("visits", [visits]).append_column("log_fees", [log_fees])


def build_matrices(
    spark: SparkSession,
    records: Records,
    plan: BuildPlan,
    settings: FeatureSettings,
    folder: UPath,
    origin: BuildOrigin,
    vocabulary: pa.Table | None = None,
    *,
    must_train: bool,
) -> MatrixManifest:
    """Write the planned matrices to `folder`, and return their manifest.

    With a `vocabulary`, its columns are used and none is fitted. With `must_train`, a book with too few groups to
    train on is refused before the matrices are written.
    """
    require_cost_basis(records, plan.spec.cost_basis)
    field_paths = list(dict.fromkeys([*fields_for(plan.spec), SEGMENT_FIELD]))
    count, kinds = partial(count_features, plan=plan), [*plan.schedules, "train_census", "quote_census"]
    with counting("Count the features", spark, records, field_paths, count, _KEYS, kinds, folder) as counted:
        small = counted.sums
        groups = {name: _groups(small, name, schedule) for name, schedule in plan.schedules.items()}
        groups["train"]["split"] = groups["train"].group_id.map(split_of)
        if must_train:
            require_groups(groups["train"])
        by_split = groups["train"].groupby("split").rows.sum().reindex(SPLITS, fill_value=0)
        if not by_split["train"]:
            raise TooFewGroups(
                f"Too few groups: of the {len(groups['train'])} with members on the training slice date, none falls "
                "in the training split. Check that eligibility has a group_id, and covers that date."
            )
        if vocabulary is None:
            vocabulary = counted.fit_vocabulary(int(by_split["train"]), settings, plan.spec)
        # The driver would otherwise only wait for the executors.
        with ThreadPoolExecutor(1) as driver:
            tables = driver.submit(_write_tables, folder, small, groups, records, plan)
            counted.write_rows(vocabulary, folder)
            tables.result()
    write_parquet(folder / VOCABULARY, vocabulary)
    # Through a dump, so that the defaults count as set and are hashed too.
    periods = plan.schedules["train"].periods.model_dump()
    meaning = FeatureDefinition(periods=Periods(**periods), **plan.spec.described())
    manifest = MatrixManifest(
        ldm_version=records.version,
        load_id=records.load.id,
        vocabulary_id=meaning.vocabulary_id(vocabulary["name"].to_pylist()),
        meaning=meaning,
        features=len(vocabulary),
        groupers=mapped_shares(tables_of(small, "mapped")),
        rows={name: int(figures.rows.sum()) for name, figures in groups.items()},
        rows_by_split={split: int(rows) for split, rows in by_split.items()},
        renewal_dates={name: sorted(each.dates()) for name, each in plan.schedules.items()},
        known_by=plan.known_by,
        paid_by=plan.paid_by,
        outcomes_by=plan.outcomes_by,
        **vars(origin),
    )
    write_json(folder / MANIFEST, manifest.as_json())
    return manifest


def _write_tables(
    folder: UPath, small: list[PackedTable], groups: dict[str, pd.DataFrame], records: Records, plan: BuildPlan
) -> None:
    """Write the tables of groups and of months that go with the matrices."""
    paid, by_month = (add_up(tables_of(small, kind), _KEYS[kind]) for kind in ("payments", "group_months"))
    payments, monthly = monthly_tables(paid, by_month, plan)
    segments = main_segments(monthly, plan.segments)
    listed = {name: figures.drop(columns="rows") for name, figures in groups.items()}
    listed["due"] = _due_groups(plan.schedules["quote"], records)
    tables = {f"{name}_groups": _with_listing(figures, records, segments) for name, figures in listed.items()}
    # The stored format has the split as the last column.
    tables["train_groups"]["split"] = tables["train_groups"].pop("split")
    for name, table in (tables | {"payments": payments, "group_months": monthly}).items():
        write_parquet(folder / f"{name}.parquet", pa.Table.from_pandas(table))


def _groups(small: list[PackedTable], matrix_name: str, schedule: Schedule) -> pd.DataFrame:
    figures = group_figures(tables_of(small, f"{matrix_name} groups"), schedule)
    rows = add_up(tables_of(small, f"{matrix_name} rows")).to_pandas().set_index("group_id").count_all
    return figures.assign(rows=rows.reindex(figures.group_id, fill_value=0).to_numpy())


def _due_groups(schedule: Schedule, records: Records) -> pd.DataFrame:
    """List the groups that are due for renewal, even those with no experience, which no scan of claims would find."""
    names = sorted(records.groups["group_id"].to_pylist() if schedule.everyone else schedule.by_group)
    return pd.DataFrame({"group_id": pd.Series(names, dtype=object), **dates_of(names, schedule)})


def _with_listing(figures: pd.DataFrame, records: Records, segments: dict[str, str]) -> pd.DataFrame:
    listed = records.groups.to_pandas().set_index("group_id").reindex(figures.group_id).reset_index()
    # The carrier's figures are for the renewal beside them, and say nothing of another year's.
    same_renewal = listed.renewal_date.isna() | (listed.renewal_date == figures.renewal_date)
    return figures.assign(
        group_name=listed.group_name.astype("string").fillna(listed.account_name.astype("string")),
        state=listed.state.astype("string").fillna(listed.account_state.astype("string")),
        industry_code=listed.industry_code.astype("string").fillna(listed.account_industry.astype("string")),
        segment=figures.group_id.map(segments).astype("string"),
        **{name: listed[name].where(same_renewal) for name in listed.columns if name.startswith("carrier_")},
    )
