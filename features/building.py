"""The training and quoting matrices, from one pass over the records and no shuffle of them."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from pyspark import TaskContext
from pyspark.sql import DataFrame, SparkSession
from upath import UPath

from features.cohort import select_cohort
from features.experience import add_up, group_figures, require_cost_basis
from features.history import History
from features.kernel import compute_features, leaves_for, views
from features.matrices import FORMAT_VERSION, VOCABULARY
from features.schedule import SPLITS, Schedule, split_of
from features.settings import FeatureSettings
from features.view import Scope
from features.vocabulary import (
    PREVALENCE_SCHEMA,
    as_lists,
    fit_vocabulary,
    members_by_feature,
    project,
    vocabulary_id,
)
from ldm import Records
from runtime.arrays import filled, whole
from runtime.errors import InputError
from runtime.parcels import PARCEL_SCHEMA, Parcel, collect, contents, kept, of_kind, unpack
from runtime.progress import step
from runtime.storage import write_json, write_parquet
from runtime.workspace import MANIFEST

PURPOSES = ("train", "quote")


@dataclass(frozen=True)
class Request:
    train: Schedule
    quote: Schedule
    outcomes_by: int
    scope: Scope


def count_features(batches: Iterable[pa.RecordBatch], request: Request) -> Iterator[Parcel]:
    """For each batch its names and then its rows; at the end, what the driver needs, summed over the task."""
    sums = defaultdict(list)
    for batch in batches:
        history = History(batch, request.scope.cost_basis)
        cohorts = {
            "train": select_cohort(history, request.train, request.outcomes_by),
            "quote": select_cohort(history, request.quote),
        }
        for purpose, cohort in cohorts.items():
            sums[f"{purpose} groups"].append(cohort.groups)
            rows_by_group = cohort.rows.group_by("group_id", use_threads=False).aggregate([([], "count_all")])
            sums[f"{purpose} rows"].append(rows_by_group.select(["group_id", "count_all"]))
            for positions, view in views(history, cohort.members, cohort.slice_days, request.scope):
                features, rows = compute_features(view), cohort.rows.take(positions)
                if purpose == "train":
                    fitted = filled(pc.equal(rows["split"], "train"), False)
                    sums["prevalence"].append(members_by_feature(features, fitted))
                indices, values = as_lists(features.matrix)
                yield Parcel("names", pa.table({"name": features.names}))
                yield Parcel(purpose, rows.append_column("indices", indices).append_column("values", values))
    yield from (Parcel(kind, add_up(parts)) for kind, parts in sums.items())


def build_matrices(
    spark: SparkSession,
    records: Records,
    request: Request,
    settings: FeatureSettings,
    folder: UPath,
    origin: dict[str, Any],
    vet_groups: Callable[[pd.DataFrame], None],
) -> dict[str, Any]:
    """Fill `folder`, and return its manifest. `vet_groups` may refuse the training groups before much is spent."""
    require_cost_basis(records, request.scope.cost_basis)
    counted = records.scan(spark, leaves_for(request.scope), lambda batches: count_features(batches, request))
    with kept(counted):
        with step("Count the features"):
            small = collect(counted, *(f"{purpose} {what}" for purpose in PURPOSES for what in ("groups", "rows")))
        groups = {purpose: _groups(small, purpose, getattr(request, purpose), records) for purpose in PURPOSES}
        groups["train"]["split"] = groups["train"].group_id.map(split_of)
        vet_groups(groups["train"])
        by_split = groups["train"].groupby("split").rows.sum().reindex(SPLITS, fill_value=0)
        if not by_split["train"]:
            raise InputError(
                f"Too few groups: of the {len(groups['train'])} with members on the training slice date, none falls "
                "in the training split. Check that eligibility has a group_id, and covers that date."
            )
        with step("Fit the vocabulary"):
            prevalence = contents(counted, "prevalence", PREVALENCE_SCHEMA)
            limits = (settings.min_prevalence, settings.max_features)
            vocabulary = fit_vocabulary(prevalence, int(by_split["train"]), *limits, request.scope)
        if not len(vocabulary):
            raise InputError(f"No feature reaches features.min_prevalence, {settings.min_prevalence}. Lower it.")
        with step("Write the matrices"):
            _write_rows(counted, whole(vocabulary["name"]), folder)
    write_parquet(folder / VOCABULARY, vocabulary)
    for purpose, figures in groups.items():
        write_parquet(folder / f"{purpose}_groups.parquet", pa.Table.from_pandas(figures.drop(columns="rows")))
    meaning = {"periods": request.train.periods.model_dump(), **request.scope.described()}
    manifest = {
        "format_version": FORMAT_VERSION,
        "ldm_version": records.version,
        "load_id": records.load.id,
        "vocabulary_id": vocabulary_id(vocabulary["name"].to_pylist(), meaning),
        "meaning": meaning,
        "features": len(vocabulary),
        "rows": {purpose: int(figures.rows.sum()) for purpose, figures in groups.items()},
        "rows_by_split": {split: int(rows) for split, rows in by_split.items()},
        "renewal_dates": {purpose: sorted(map(str, getattr(request, purpose).dates())) for purpose in PURPOSES},
        **origin,
    }
    write_json(folder / MANIFEST, manifest)
    return manifest


def _groups(small: list[Parcel], purpose: str, schedule: Schedule, records: Records) -> pd.DataFrame:
    sums, counts = (
        [parcel.table for parcel in small if parcel.kind == f"{purpose} {what}"] for what in ("groups", "rows")
    )
    figures = group_figures(sums, schedule)
    rows = add_up(counts).to_pandas().set_index("group_id").count_all
    listed = records.groups.to_pandas().set_index("group_id")
    return figures.assign(
        rows=rows.reindex(figures.group_id, fill_value=0).to_numpy(),
        group_name=listed.group_name.combine_first(listed.account_name)
        .reindex(figures.group_id)
        .astype("string")
        .array,
    )


def _write_rows(counted: DataFrame, vocabulary: pa.Array, folder: UPath) -> None:
    def work(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        context = TaskContext.get()
        # Named by partition, so that a task that is run again replaces its own file.
        name = f"part-{context.partitionId() if context else 0:05}.parquet"
        with ExitStack() as stack:
            writers: dict[str, pq.ParquetWriter] = {}
            parcels = unpack(batches)
            for names, parcel in zip(parcels, parcels, strict=True):
                rows = parcel.table
                lists = project(whole(names.table["name"]), whole(rows["indices"]), whole(rows["values"]), vocabulary)
                rows = rows.drop_columns(["indices", "values"])
                rows = rows.add_column(3, "indices", lists[0]).add_column(4, "values", lists[1])
                if parcel.kind not in writers:
                    file = stack.enter_context((folder / parcel.kind / name).open("wb"))
                    writers[parcel.kind] = stack.enter_context(
                        pq.ParquetWriter(file, rows.schema, write_statistics=False)
                    )
                writers[parcel.kind].write_table(rows)
        return iter(())

    for purpose in PURPOSES:
        (folder / purpose).mkdir(parents=True)
    of_kind(counted, "names", *PURPOSES).mapInArrow(work, PARCEL_SCHEMA).toArrow()
