"""The Delta table of records.

Each load's commit carries that load's metadata, so any version can be traced to the load that it holds.
"""

import json
import os
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import pyarrow as pa
import pyarrow.parquet as pq
from delta import DeltaTable
from pyspark.sql import DataFrame, SparkSession
from upath import UPath

from ldm.records.delta_log import commit_info, commits, earlier_with_same_files, file_path, plain_files, replay
from ldm.records.load_metadata import Load
from ldm.records.schema import FORMAT_VERSION
from runtime.batching import group_by_size
from runtime.errors import InputError
from runtime.renamed import renamed_arguments
from runtime.spark.packed_tables import (
    PACKED_SCHEMA,
    PackedTable,
    collect,
    map_batches,
    map_tasks,
    pack,
    run_tasks,
    unpack,
)
from runtime.storage import is_local, locate, open_bytes, read_parquet, spark_path
from runtime.workspace import Workspace, require_format

RECORDS_A_BATCH = 16_000
_TASK_BYTES = 128 << 20
_BYTES_WITHOUT_SPARK = 512 << 20
# The levels that parquet puts inside a list. The second pair is from `spark.sql.parquet.writeLegacyFormat`.
_LIST_LEVELS = re.compile(r"\.(list\.(element|item)|bag\.array)\b")

BatchWork = Callable[[Iterable[pa.RecordBatch]], Iterable[PackedTable]]


@dataclass(frozen=True)
class Records:
    """One version of the Delta table of patient records, and the load that it holds."""

    path: UPath
    version: int
    load: Load

    def frame(self, spark: SparkSession) -> DataFrame:
        """Read this version as a Spark DataFrame, with one row for each patient."""
        return spark.read.format("delta").option("versionAsOf", self.version).load(spark_path(self.path))

    def delta_table(self, spark: SparkSession) -> DeltaTable:
        """Return Delta's handle on the table, which acts on the latest version, whichever this one is."""
        return DeltaTable.forPath(spark, spark_path(self.path))

    @cached_property
    def groups(self) -> pa.Table:
        """Read the table of groups that was stored with this version's load."""
        return read_parquet(groups_file(self.path, self.load))

    @cached_property
    def _plain_files(self) -> list[str] | None:
        return plain_files(self.path, self.version)

    def data_files(self, spark: SparkSession | None) -> dict[str, int | None]:
        """Map each of this version's data files to its size in bytes, or to None once it has been vacuumed."""
        files = self._plain_files
        if files is None:
            files = sorted(str(file_path(self.path, uri)) for uri in self.frame(_needed(spark)).inputFiles())
        listed = self.path.fs.find(self.path.path, detail=True)

        def size(file: UPath) -> int | None:
            if file.path in listed:
                return listed[file.path]["size"]
            # A shallow clone's files lie outside its folder.
            return file.stat().st_size if file.exists() else None

        return {file: size(locate(file)) for file in files}

    def file_sizes(self, spark: SparkSession | None) -> dict[str, int]:
        """Map each of this version's data files to its size in bytes, or refuse a version that has lost any."""
        files = self.data_files(spark)
        sizes = {file: size for file, size in files.items() if size is not None}
        if len(sizes) < len(files):
            raise InputError(f"{self.path}: version {self.version} has been vacuumed. Use a later one.")
        return sizes

    @renamed_arguments(leaves="field_paths")
    def scan(
        self,
        spark: SparkSession,
        field_paths: Sequence[str],
        work: BatchWork,
        coded: Sequence[str] = (),
        *,
        without: Collection[str] = (),
    ) -> DataFrame:
        """Run `work` on the executors over batches of records, and return the packed tables that it yields.

        The batches have at least the fields in `field_paths`, such as `claims.paid_date`. Fields under the paths in
        `coded` may arrive as dictionary arrays, which is how parquet holds them. `without` names files to pass over,
        in a table of plain files.
        """
        tasks = self._tasks(spark, without)
        if self._plain_files is None:
            # Someone has turned on deletion vectors or the like, which only Delta's own reader applies.
            return scan_frame(self.frame(spark), field_paths, work)
        return map_tasks(spark, tasks, lambda paths: pack(work(_read_fields(paths, field_paths, coded))), PACKED_SCHEMA)

    def gather(
        self, spark: SparkSession | None, field_paths: Sequence[str], work: BatchWork, coded: Sequence[str] = ()
    ) -> list[PackedTable]:
        """Run `work` as `scan` does, and bring what it yields to the driver. Without `spark`, it runs here."""
        if self._plain_files is None:
            return collect(self.scan(_needed(spark), field_paths, work, coded))
        if spark is None:
            return list(work(_read_fields(list(self.file_sizes(None)), field_paths, coded)))
        tasks = self._tasks(spark)
        found = run_tasks(spark, tasks, lambda paths: list(pack(work(_read_fields(paths, field_paths, coded)))))
        return list(unpack(chain.from_iterable(found)))

    def _tasks(self, spark: SparkSession, without: Collection[str] = ()) -> list[list[str]]:
        files = {file: size for file, size in self.file_sizes(spark).items() if file not in without}
        target = min(_TASK_BYTES, sum(files.values()) // spark.sparkContext.defaultParallelism + 1)
        return group_by_size(list(files), list(files.values()), target)

    @property
    def is_quicker_without_spark(self) -> bool:
        """Whether one core would read this version before Spark had started, and needs it for no other version."""
        plain = sum(state.plain for state in replay(self.path)) if is_local(self.path) else 0
        if plain < len(commits(self.path)) or self.load.format_version == 1:
            return False
        return sum(size or 0 for size in self.data_files(None).values()) <= _BYTES_WITHOUT_SPARK


def _needed(spark: SparkSession | None) -> SparkSession:
    if spark is None:
        raise ValueError("Only Delta's own reader can read this version of the records, so a Spark session is needed.")
    return spark


def scan_frame(records: DataFrame, field_paths: Sequence[str], work: BatchWork) -> DataFrame:
    """Run `work` over a DataFrame of records as `Records.scan` does, selecting whole top-level columns."""
    columns = dict.fromkeys(field_path.partition(".")[0] for field_path in field_paths)
    return map_batches(records.select(*columns), lambda batches: pack(work(batches)))


def _read_fields(paths: Sequence[str], field_paths: Sequence[str], coded: Sequence[str]) -> Iterator[pa.RecordBatch]:
    """Read the named fields in batches, straight from the table's parquet files.

    The JVM would build every nested row only to hand it over.
    """
    for path in paths:
        with open_bytes(locate(path)) as stream:
            metadata = pq.read_metadata(stream)
            stored = [metadata.schema.column(index).path for index in range(metadata.num_columns)]
            file = pq.ParquetFile(stream, metadata=metadata, read_dictionary=_under(stored, coded))
            # Each row group has a dictionary of its own, so a batch may not span two.
            for group in range(metadata.num_row_groups):
                yield from file.iter_batches(RECORDS_A_BATCH, [group], _under(stored, field_paths), use_threads=False)


def _under(stored: list[str], fields: Sequence[str]) -> list[str]:
    prefixes = tuple(f"{field}." for field in fields)
    return [field_path for field_path in stored if f"{_LIST_LEVELS.sub('', field_path)}.".startswith(prefixes)]


def groups_file(table: UPath, load: Load) -> UPath:
    """Return the path at which a load's table of groups is stored."""
    # VACUUM leaves alone a folder whose name starts with an underscore.
    return table / "_groups" / f"{load.id}.parquet"


def versions(workspace: Workspace) -> list[int]:
    """List the versions of a workspace's records, oldest first."""
    return commits(workspace / "ldm")


def find_records(workspace: Workspace, version: int | None = None) -> Records | None:
    """Open one version of a workspace's records, by default the latest, or return None if there is no table.

    Only the log is read, so no Spark is needed.
    """
    path, known = workspace / "ldm", versions(workspace)
    if not known:
        return None
    if version is not None and version not in known:
        raise InputError(f"{path} has no version {version}. Its versions run from {known[0]} to {known[-1]}.")
    version = known[-1] if version is None else version
    load = json.loads(commit_info(path, _load_commit(path, version))["userMetadata"])["claimsmith"]
    require_format(str(path), load["format_version"], FORMAT_VERSION)
    return Records(path, version, Load.model_validate(load))


def _load_commit(path: UPath, version: int) -> int:
    """Find the commit of the load that a version holds."""
    # Compaction and erasure add versions to a load without being loads.
    for earlier in (number for number in reversed(commits(path)) if number <= version):
        commit = commit_info(path, earlier)
        if commit.get("operation") == "RESTORE":
            return _restored_load_commit(path, earlier, commit["operationParameters"].get("version"))
        if commit.get("userMetadata", "").startswith('{"claimsmith"'):
            return earlier
    if commits(path)[0]:
        raise InputError(
            f"{path}: the commit that loaded version {version} is gone from the log, and the load's dates with it. "
            "Load the dump into a new workspace."
        )
    raise InputError(f"{path} is a Delta table that Claimsmith did not write. Choose another workspace.")


def _restored_load_commit(path: UPath, restore: int, restored: int | str | None) -> int:
    """Find the commit of the load that a RESTORE brought back, given the version that it logged, if any."""
    if restored is not None:
        return _load_commit(path, int(restored))
    # A RESTORE by timestamp logs no version, and its time has no zone, so only the files tell where it went.
    # An earlier RESTORE to these files has the load of another version in the list.
    alike = [
        version
        for version in earlier_with_same_files(path, restore)
        if commit_info(path, version).get("operation") != "RESTORE"
    ]
    loads = sorted({_load_commit(path, version) for version in alike})
    if len(loads) != 1:
        choices = f" Versions {' and '.join(map(str, loads))} have the same rows." if loads else ""
        raise InputError(
            f"{path}: version {restore} is a RESTORE by timestamp, and the log does not show which load it brought "
            f"back.{choices} Restore it again, with RESTORE ... TO VERSION AS OF."
        )
    return loads[0]


def open_records(workspace: Workspace | str | os.PathLike[str], version: int | None = None) -> Records:
    """Open one version of a workspace's records, by default the latest. Needs no Spark."""
    workspace = workspace if isinstance(workspace, Workspace) else Workspace(workspace)
    records = find_records(workspace, version)
    if records is None:
        raise InputError(f"{workspace / 'ldm'}: no records yet. Run `claimsmith build-ldm` first.")
    return records
