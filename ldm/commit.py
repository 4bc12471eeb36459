"""The single Delta commit in which a load's records take effect.

The tasks that build the records also write their files, and the commit only lists them. Where the table has been
given features or columns of its own, or Delta is a platform's own, the records go through Spark's writer instead.
"""

import json
import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from upath import UPath

from ldm.records.delta_log import commits, file_path, replay
from ldm.records.files import NewFiles, bucket_of
from ldm.records.load_metadata import Load
from ldm.records.schema import RECORD
from ldm.records.table import Records, groups_file, open_records
from ldm.transform.build_records import GONE
from runtime.errors import InputError
from runtime.spark.delta_transaction import Conflict, commit_actions, has_transactions
from runtime.spark.internals import from_arrow_schema
from runtime.spark.packed_tables import contents
from runtime.spark.session import session_settings
from runtime.storage import is_local, remove, remove_drafts, spark_path, write_parquet
from runtime.workspace import Workspace

_RECORDS_A_MERGE_TASK = 10_000
# Delta's first two versions of the protocol for writers ask nothing of a file that has no constraint to keep.
_PLAIN_WRITER_VERSION = 2
_TABLE_PROPERTIES = {
    # The commits hold the load's dates, so they must outlive Delta's usual 30 days.
    "logRetentionDuration": "interval 36500 days",
    # Statistics would copy member ids into the log, where `forget` cannot reach them.
    "dataSkippingNumIndexedCols": "0",
    "enableDeletionVectors": "false",
}


class Commit:
    """One load's change to the table: the files that its tasks write, and the commit that makes them a version."""

    def __init__(self, workspace: Workspace, latest: Records | None, buckets: int, *, merges: bool) -> None:
        """Plan to merge into the `latest` version or, without `merges`, to take its place."""
        self._workspace, self._path, self._latest, self._merges = workspace, workspace / "ldm", latest, merges
        self._stored = _rewritable_files(latest) if has_transactions() else None
        self.new_files = None if self._stored is None else NewFiles(self._path, buckets)
        """Where the tasks write, or None if they must hand their changed records to Spark."""
        self._in_use: set[str] = set()

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Make room for the tasks' files, and afterwards delete those that were not committed."""
        if self._latest is None:
            _clear_for_a_first_load(self._path)
        self._path.mkdir(parents=True, exist_ok=True)
        try:
            yield
        finally:
            for file in self.new_files.listed() if self.new_files else []:
                if file.name not in self._in_use:
                    remove(file)
            remove_drafts(self._path)
            if is_local(self._path) and not any(self._path.iterdir()):
                self._path.rmdir()

    def run(self, built: DataFrame, written: list[dict[str, Any]], load: Load, groups: pa.Table) -> Records:
        """Commit the load, and return the new version. `written` is each bucket's account of its file.

        The groups are written first, under a name that only this commit will refer to.
        """
        spark = built.sparkSession
        groups_file(self._path, load).parent.mkdir(parents=True, exist_ok=True)
        write_parquet(groups_file(self._path, load), groups)
        settings = {
            "commitInfo.userMetadata": json.dumps({"claimsmith": load.model_dump(mode="json")}),
            # A load that changes only the groups still needs its commit.
            "skipRecordingEmptyCommits": "false",
            **{f"properties.defaults.{name}": value for name, value in _TABLE_PROPERTIES.items()},
        }
        with session_settings(spark, {f"spark.databricks.delta.{name}": value for name, value in settings.items()}):
            try:
                if self._stored is None:
                    self._through_spark(built, load)
                else:
                    self._list_files(spark, self._stored, written)
            except Conflict:
                self._in_use.clear()
                raise InputError(
                    f"{self._path} changed during the load, so nothing was written. Run it again."
                ) from None
        return open_records(self._workspace)

    def _list_files(self, spark: SparkSession, stored: list[str], written: list[dict[str, Any]]) -> None:
        untouched = {name for bucket in written if not bucket["changed"] for name in bucket["read"]}
        added = [bucket for bucket in written if bucket["changed"] and bucket["name"]]
        now = round(time.time() * 1000)
        sizes = self._latest.data_files(None) if self._latest else {}
        paths = {uri: str(file_path(self._path, uri)) for uri in stored}
        actions = [{"remove": _removal(uri, sizes[path], now)} for uri, path in paths.items() if path not in untouched]
        common = {"partitionValues": {}, "modificationTime": now, "dataChange": True}
        actions += [{"add": {"path": bucket["name"], "size": bucket["size"], **common}} for bucket in added]
        # From here on the commit may land even if this process is interrupted, so these files must stay.
        self._in_use = {bucket["name"] for bucket in added}
        if self._latest is None:
            commit_actions(spark, spark_path(self._path), None, actions, _new_table(now))
        else:
            commit_actions(spark, spark_path(self._path), self._latest.version, actions)

    def _through_spark(self, built: DataFrame, load: Load) -> None:
        spark = built.sparkSession
        changes = contents(built, ["records"], from_arrow_schema(RECORD.append(pa.field(GONE, pa.bool_()))))
        if self._latest is None or not self._merges:
            changes.drop(GONE).write.format("delta").mode("overwrite").save(spark_path(self._path))
            return
        if commits(self._path)[-1] != self._latest.version:
            raise Conflict
        # A merge shuffles whole records, so Spark's fixed number of partitions would not do for a large table.
        partitions = max(load.patients // _RECORDS_A_MERGE_TASK, spark.sparkContext.defaultParallelism)
        values: dict[str, Any] = {name: f"new.{name}" for name in RECORD.names}
        merging = self._latest.delta_table(spark).alias("old").merge(changes.alias("new"), "old.MBR = new.MBR")
        merging = merging.whenMatchedDelete(f"new.{GONE}").whenMatchedUpdate(set=values)
        with session_settings(spark, {"spark.sql.shuffle.partitions": str(partitions)}):
            merging.whenNotMatchedInsert(values=values).execute()


def _rewritable_files(latest: Records | None) -> list[str] | None:
    """List a version's files as its log spells them, or return None if files of plain records cannot replace them."""
    if latest is None:
        return []
    state = next((state for state in replay(latest.path) if state.version == latest.version), None)
    if state is None or not state.plain or state.writer_version > _PLAIN_WRITER_VERSION:
        return None
    own_columns = json.loads(state.metadata["schemaString"]) == from_arrow_schema(RECORD).jsonValue()
    in_subfolders = state.metadata["configuration"].get("delta.randomizeFilePrefixes", "").lower() == "true"
    return list(state.files) if own_columns and not in_subfolders else None


def _removal(uri: str, size: int | None, now: int) -> dict[str, Any]:
    # Without the sizes, Delta replays the whole log in a Spark job to work out the new version's checksum.
    known = {} if size is None else {"extendedFileMetadata": True, "partitionValues": {}, "size": size}
    return {"path": uri, "deletionTimestamp": now, "dataChange": True, **known}


def _new_table(now: int) -> dict[str, Any]:
    return {
        "id": str(uuid.uuid4()),
        "format": {"provider": "parquet", "options": {}},
        "schemaString": from_arrow_schema(RECORD).json(),
        "partitionColumns": [],
        "configuration": {f"delta.{name}": value for name, value in _TABLE_PROPERTIES.items()},
        "createdTime": now,
    }


def _clear_for_a_first_load(path: UPath) -> None:
    """Delete the files that a killed first load left, and refuse a folder that holds anything else."""
    entries: Iterable[UPath] = path.iterdir() if path.exists() else []
    for entry in [entry for entry in entries if not entry.name.startswith(("_", "."))]:
        if not bucket_of(entry.name) and not entry.match("first-*.parquet"):
            raise InputError(f"{path} has no Delta log, but holds {entry.name}. Move the folder away, and load again.")
        remove(entry)
