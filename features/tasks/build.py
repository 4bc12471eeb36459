"""A task's build: labels and features from one pass over the records, written by the executors."""

import uuid
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import SparkSession
from upath import UPath

from features.cohorts.aggregate import add_up
from features.cohorts.experience import require_cost_basis
from features.cohorts.rows import Rows
from features.matrix.compute import fields_for
from features.matrix.folder import VOCABULARY
from features.matrix.manifest import FeatureDefinition
from features.matrix.task_matrices import TASK_MATRIX_NAMES, TaskManifest
from features.matrix.writing import (
    VOCABULARY_KEYS,
    Sums,
    counting,
    packed_descriptions,
    packed_rows,
    packed_sums,
)
from features.settings import FeatureSettings, Periods
from features.tasks.cohort import TaskRows, select_rows
from features.tasks.findings import findings_of
from features.tasks.plan import TaskPlan
from features.tasks.wording import task_in_words
from features.timeline.record_batch import CODED_FIELDS, RecordBatchArrays
from ldm import Records
from runtime.arrays import to_numpy
from runtime.dates import day_date
from runtime.errors import InputError
from runtime.progress import warn
from runtime.spark.packed_tables import PackedTable, tables_of
from runtime.storage import write_json, write_parquet
from runtime.workspace import MANIFEST

_KEYS = {"counts": 2, "rows": 1, "patterns": 1, **VOCABULARY_KEYS}


def matrices_of(rows: TaskRows) -> dict[str, Rows]:
    """Divide a batch's rows among the task's matrices."""
    labelled = rows.labelled
    if not len(labelled.members):
        return {"score": rows.scored}
    recent = to_numpy(pc.and_(labelled.rows["latest"], pc.not_equal(labelled.rows["split"], "evaluate")), False)
    return {"train": labelled.only(~recent), "recent": labelled.only(recent), "score": rows.scored}


def count_task(batches: Iterable[pa.RecordBatch], plan: TaskPlan) -> Iterator[PackedTable]:
    """Compute the labels and features of one Spark task's batches. The sums that the driver needs come last."""
    sums: Sums = defaultdict(list)
    for batch in batches:
        yield from _count_batch(RecordBatchArrays(batch, plan.spec.cost_basis), plan, sums)
        # Otherwise this batch would stay in memory while the next is read.
        del batch
    yield from packed_sums(sums, _KEYS)


def _count_batch(history: RecordBatchArrays, plan: TaskPlan, sums: Sums) -> Iterator[PackedTable]:
    rows = select_rows(history, plan)
    sums["counts"].append(rows.counts)
    sums["patterns"] += [codes.found_in(history) for codes in plan.code_lists.values()]
    for matrix_name, cohort in matrices_of(rows).items():
        written = {matrix_name: len(cohort.members)}
        if matrix_name == "train":
            written["fitted"] = len(cohort.rows.filter(pc.field("split") == "train"))
        sums["rows"].append(pa.table({"name": list(written), "rows": list(written.values())}))
        yield from packed_rows(matrix_name, history, cohort, plan.spec, sums)
    yield from packed_descriptions(history, plan.spec)


def feature_definition(plan: TaskPlan) -> FeatureDefinition:
    """Give the settings that shape the values of a task's features."""
    return FeatureDefinition(periods=Periods(), **plan.spec.described())


def build_task_matrices(
    spark: SparkSession,
    records: Records,
    plan: TaskPlan,
    settings: FeatureSettings,
    folder: UPath,
    config: dict[str, Any],
    vocabulary: pa.Table | None = None,
) -> TaskManifest:
    """Write a task's matrices to `folder`, and return their manifest. With a `vocabulary`, none is fitted."""
    require_cost_basis(records, plan.spec.cost_basis)
    field_paths = list(dict.fromkeys([*fields_for(plan.spec), *plan.field_paths]))
    name = "Label the rows, and count their features" if plan.dates else "Count the features"
    count = partial(count_task, plan=plan)
    with counting(name, spark, records, field_paths, count, _KEYS, TASK_MATRIX_NAMES, folder) as counted:
        totals = {kind: add_up(parts, _KEYS[kind]) for kind in _KEYS if (parts := tables_of(counted.sums, kind))}
        findings = findings_of(plan, totals["counts"], totals.get("patterns"))
        rows = dict(zip(*totals["rows"].to_pydict().values(), strict=True))
        if vocabulary is None:
            if not rows.get("fitted"):
                raise InputError(
                    f"tasks.{plan.name}: too few rows: none of the {findings.attrition['labelled'][-1].remaining:,} is "
                    "for someone in the training split, before the date that is held out. Widen the population."
                )
            vocabulary = counted.fit_vocabulary(rows["fitted"], settings, plan.spec)
        counted.write_rows(vocabulary, folder)
    for note in findings.notes:
        warn(note)
    meaning, dates = feature_definition(plan), plan.dates
    manifest = TaskManifest(
        task=plan.name,
        kind=plan.kind,
        definition=plan.task.definition(),
        in_words=task_in_words(plan, findings.leavers, findings.paid_share),
        ldm_version=records.version,
        load_id=records.load.id,
        build_id=uuid.uuid4().hex,
        vocabulary_id=meaning.vocabulary_id(vocabulary["name"].to_pylist()),
        meaning=meaning,
        features=len(vocabulary),
        rows={name: rows.get(name, 0) for name in TASK_MATRIX_NAMES},
        first_date=day_date(dates.first) if dates else None,
        last_date=day_date(dates.last) if dates else None,
        latest_from=day_date(dates.latest_from) if dates and dates.latest_from else None,
        score_date=day_date(plan.score_day),
        attrition=findings.attrition,
        notes=[note if note.startswith("tasks.") else note[0].upper() + note[1:] for note in findings.notes],
        config=config,
    )
    write_parquet(folder / VOCABULARY, vocabulary)
    write_json(folder / MANIFEST, manifest.model_dump(mode="json"))
    return manifest


def label_task(spark: SparkSession, records: Records, plan: TaskPlan) -> pa.Table:
    """Bring a task's labelled rows to the driver, with no features, in order of member and slice date."""

    def work(batches: Iterable[pa.RecordBatch]) -> Iterator[PackedTable]:
        for batch in batches:
            yield PackedTable("labels", select_rows(RecordBatchArrays(batch, plan.spec.cost_basis), plan).labelled.rows)

    labels = tables_of(records.gather(spark, plan.field_paths, work, CODED_FIELDS), "labels")
    return pa.concat_tables(labels).sort_by([("member_id", "ascending"), ("slice_date", "ascending")])
