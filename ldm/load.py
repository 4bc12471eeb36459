"""The steps of a load, from the dump's files to a new version of the records."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, dataclass, replace
from datetime import date
from functools import partial
from typing import Any

import pyarrow as pa
from pyspark.errors import PySparkException
from pyspark.sql import DataFrame, SparkSession

from ldm import spark_stages
from ldm.build_stage import WRITTEN, StoredFiles, build_buckets, count_buckets, read_stored
from ldm.commit import Commit
from ldm.parse.counters import LoadCounters
from ldm.parse.crosswalk import CROSSWALK, Crosswalk, build_crosswalk, count_crosswalk
from ldm.parse.layout_sql import value_error
from ldm.parse.partitioning import ON_THE_DRIVER
from ldm.parse.rows import FileSplit
from ldm.planning import check_load, describe_load, plan_merge, with_derived_covers
from ldm.quality.accounting import load_report
from ldm.quality.checks import CheckResult, Suite, load_suite
from ldm.quality.report import load_page
from ldm.records.load_metadata import Load
from ldm.records.schema import FORMAT_VERSION
from ldm.records.table import Records, find_records
from ldm.settings import SourceSettings
from ldm.source.column_mapping import LoadPlan, plan_load
from ldm.source.dump import list_dump
from ldm.source.layout import Layout, load_layout
from ldm.transform.groups import in_todays_schema, latest_spans, with_covered_groups
from runtime.errors import CheckFailure
from runtime.progress import say, step, warn
from runtime.reports.page import write_page
from runtime.spark.packed_tables import PackedTable, collect, combined, of_kind, persisted, tables_of
from runtime.storage import read_json, remove, write_json
from runtime.tables import QUOTES_CROSS_SPLIT, TableFile
from runtime.workspace import MANIFEST, Workspace

REFUSED = "load_refused"
_FEW_BUCKETS = 32


@dataclass(frozen=True)
class _ParsedDump:
    packed_tables: DataFrame
    file_splits: list[FileSplit]
    counters: LoadCounters
    groups: pa.Table | None
    crosswalk: Crosswalk | None


def load_dump(
    spark: SparkSession, source: SourceSettings, workspace: Workspace, config: dict[str, Any]
) -> dict[str, Any]:
    """Parse and check a dump, commit its records to the Delta table, and return the load report.

    `config` is recorded with the new version. A failed blocking check raises `CheckFailure`, and changes no record.
    """
    layout, suite = load_layout(source.layout), load_suite(source.checks)
    files = list_dump(source, str(workspace.root))
    latest, fingerprint = find_records(workspace), _fingerprint(files, source, layout, suite)
    if latest is not None and _already_loaded(workspace, latest, fingerprint):
        say(f"  These files are already loaded, as version {latest.version}.")
        return read_json(workspace / "load" / "report.json")
    stored = None if latest is None or source.mode == "replace" else with_covers(spark, latest)
    whole = stored is None or source.mode == "snapshot"
    plan = plan_load(files, layout, source, whole=whole, mapper=partial(spark_stages.inspect_on, spark))
    stored_files = None if stored is None else StoredFiles(stored, stored.file_sizes(spark))
    cores = spark.sparkContext.defaultParallelism
    buckets = count_buckets(cores, spark_stages.dump_bytes(plan), stored_files, restated=whole)
    commit = Commit(workspace, latest, buckets, merges=stored is not None)
    previous, stored_groups = (stored.load, stored.groups) if stored else (None, None)
    with _parse_dump(spark, plan, buckets) as parsed:
        counters, packed_tables = parsed.counters, parsed.packed_tables
        merge = plan_merge(counters, parsed.groups, source, previous, stored_groups)
        if stored_files is not None:
            old = read_stored(spark, stored_files, commit.new_files, buckets, parsed.crosswalk, merge.rules)
            packed_tables = packed_tables.unionByName(old)
        with commit.writing(), persisted(build_buckets(packed_tables, buckets, merge.rules, commit.new_files)) as built:
            with step("Build the records"):
                small = _collect_built(built, buckets)
            counters.absorb(small)
            seen = [packed.table for packed in small if packed.kind == "groups seen"]
            groups = with_covered_groups(merge.rules.groups, seen) if seen else merge.rules.groups
            with step("Check the load"):
                described = describe_load(counters, merge, fingerprint, config)
                load, checked = described.load, check_load(counters, plan, merge, described, suite)
            report = load_report(counters, load, plan.unmatched)
            blocking = [check for check in checked if check.failed and check.level == "blocking"]
            with workspace.publish(REFUSED if blocking else "load") as folder:
                both = parsed.packed_tables.unionByName(built)
                spark_stages.write_quarantine(
                    both, counters.packed_tables(), parsed.file_splits, counters, folder / "quarantine"
                )
                write_page(folder / "checks.html", load_page(report, checked, load, described.dump))
                records = None if blocking else _commit(commit, built, small, load, groups, report, stored and latest)
                origin = {"ldm_version": records.version if records else None, "config": config}
                report |= {"checks": list(map(asdict, checked)), **origin}
                write_json(folder / "report.json", report)
                load_id = records.load.id if records else None
                identity = {"load_id": load_id, "source_fingerprint": fingerprint}
                write_json(folder / MANIFEST, {"format_version": FORMAT_VERSION, **identity, **origin})
    if blocking:
        raise _refusal(blocking, report, workspace)
    remove(workspace / REFUSED)
    _warn(checked, report)
    return report


def with_covers(spark: SparkSession, records: Records) -> Records:
    """Return a version of the records with what its tables cover, deriving that from its rows if it is of format 1."""
    if records.load.format_version > 1:
        return records
    with step("Find what the records cover"):
        load = with_derived_covers(records.load, spark_stages.count_stored_days(spark, records))
    if _dates(load) != _dates(records.load):
        warn(
            f"version {records.version} of the records was stored as running from {records.load.history_start} to "
            f"{records.load.data_end}. Its claims cover {load.history_start} to {load.data_end}, which is used instead."
        )
    return replace(records, load=load)


def _dates(load: Load) -> tuple[date, date, date]:
    return load.history_start, load.data_end, load.paid_to or load.data_end


def _fingerprint(files: list[TableFile], source: SourceSettings, layout: Layout, suite: Suite) -> str:
    described = [[(file.name, file.size, file.stamp) for file in files]]
    settings = [model.model_dump(mode="json") for model in (source, layout, suite)]
    return hashlib.sha256(json.dumps([described, settings]).encode()).hexdigest()


def _already_loaded(workspace: Workspace, latest: Records, fingerprint: str) -> bool:
    manifest = workspace / "load" / MANIFEST
    found = read_json(manifest) if manifest.exists() else {}
    return (found.get("load_id"), found.get("source_fingerprint")) == (latest.load.id, fingerprint)


@contextmanager
def _parse_dump(spark: SparkSession, plan: LoadPlan, buckets: int) -> Iterator[_ParsedDump]:
    unsplit: set[str] = set()
    crosswalk = _read_crosswalk(spark, plan)
    while True:
        file_splits = spark_stages.plan_splits(plan, spark.sparkContext.defaultParallelism, unsplit)
        with ExitStack() as stack:
            with step("Read the dump"):
                read = spark_stages.read_dump(spark, plan, file_splits, buckets, crosswalk)
                packed_tables = stack.enter_context(persisted(read))
                small = _collect_small(packed_tables)
            counters = LoadCounters().absorb(small)
            # A line break inside quotes fell on a split's edge, so that file must be read from its start.
            if crossed := set(counters.details(QUOTES_CROSS_SPLIT)):
                unsplit |= crossed
                continue
            if (rows := _joined(small, CROSSWALK)) is not None:
                count_crosswalk(rows, counters)
            yield _ParsedDump(packed_tables, file_splits, counters, _joined(small, "groups"), crosswalk)
            return


def _read_crosswalk(spark: SparkSession, plan: LoadPlan) -> Crosswalk | None:
    """Read the id crosswalk by itself, since every other row needs it to find its bucket."""
    own = replace(plan, files=[entry for entry in plan.files if entry.mapping.table == CROSSWALK])
    if not own.files:
        return None
    file_splits = spark_stages.plan_splits(own, 1, {entry.file.name for entry in own.files})
    rows = _joined(_collect_small(spark_stages.read_dump(spark, own, file_splits, 1)), CROSSWALK)
    return None if rows is None else build_crosswalk(rows)


def _joined(packed_tables: list[PackedTable], kind: str) -> pa.Table | None:
    tables = [packed.table for packed in packed_tables if packed.kind == kind]
    return pa.concat_tables(tables, promote_options="default") if tables else None


def _collect_built(built: DataFrame, buckets: int) -> list[PackedTable]:
    if buckets <= _FEW_BUCKETS:
        return collect(built, "counters", WRITTEN, "groups seen")
    seen = combined(of_kind(built, "groups seen"), lambda _: latest_spans)
    return [*collect(built, "counters", WRITTEN), *collect(seen, "groups seen")]


def _collect_small(packed_tables: DataFrame) -> list[PackedTable]:
    try:
        return collect(packed_tables, "counters", *ON_THE_DRIVER)
    except PySparkException as error:
        if refusal := value_error(error):
            raise refusal from None
        raise


def _commit(
    commit: Commit,
    built: DataFrame,
    small: list[PackedTable],
    load: Load,
    groups: pa.Table,
    report: dict[str, Any],
    stored: Records | None,
) -> Records:
    changes = sum(report["patients"][what] for what in ("added", "changed", "removed"))
    if stored is not None and not changes and _says_the_same(load, groups, stored):
        say(f"  Nothing differs from version {stored.version}.")
        return stored
    written = [row for table in tables_of(small, WRITTEN) for row in table.to_pylist()]
    with step(f"Commit {changes:,} records to the Delta table"):
        return commit.run(built, written, load, groups)


def _says_the_same(load: Load, groups: pa.Table, stored: Records) -> bool:
    same_covers = stored.load.format_version == 1 or load.covers == stored.load.covers
    return same_covers and _dates(load) == _dates(stored.load) and groups.equals(in_todays_schema(stored.groups))


def _refusal(blocking: list[CheckResult], report: dict[str, Any], workspace: Workspace) -> CheckFailure:
    lines = [f"  {check.name}: {check.message}" for check in blocking]
    lines += [
        f"  Quarantined from {table}: {figures['rows']:,} rows, {reason}"
        for table, account in report["tables"].items()
        for reason, figures in account["quarantined_by_reason"].items()
    ]
    return CheckFailure(
        "\n".join(["The dump failed a blocking check, and the records were not changed.", *lines])
        + f"\nSee {workspace / REFUSED / 'checks.html'}, and docs/loading.md."
    )


def _warn(checked: list[CheckResult], report: dict[str, Any]) -> None:
    for check in checked:
        if check.failed:
            warn(f'check "{check.name}" failed. {check.message}')
    remarks = {
        "files_not_read": "match nothing in the layout, and were not read",
        "files_read_as_windows_1252": "are not UTF-8, and were read as Windows-1252 (see source.encoding)",
    }
    for key, remark in remarks.items():
        if names := report[key]:
            warn(f"{len(names)} files {remark}: {', '.join(names[:5])}{', ...' * (len(names) > 5)}")
