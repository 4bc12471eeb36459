"""The records' parquet files, which a load writes with Arrow, one for each bucket of patients.

That is several times quicker than passing nested rows through the JVM. A file's name says which bucket it holds, so
that the next load's task for that bucket can read it with no shuffle, and leave it be if nothing in it changes.
"""

import re
import uuid
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from types import TracebackType
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from upath import UPath

from ldm.records.schema import RECORD
from ldm.records.table import RECORDS_A_BATCH
from runtime.arrays import unchunked
from runtime.hashing import fingerprint
from runtime.storage import locate, open_bytes, whole_file

_NAME = re.compile(r"bucket-(?P<bucket>\d+)-of-(?P<buckets>\d+)-[0-9a-f]{32}-[0-9a-f]{8}\.parquet$")
_VALUES_A_WRITE = 1 << 16


def bucket_of(file: str) -> tuple[int, int] | None:
    """Read from a file's name which bucket it holds, and of how many. A file that Spark wrote does not say."""
    found = _NAME.search(file)
    return (int(found["bucket"]), int(found["buckets"])) if found else None


def read_file(file: str) -> Iterator[pa.Table]:
    """Read whole records from one of these files, a row group at a time."""
    with open_bytes(locate(file), mapped=False) as stream:
        stored = pq.ParquetFile(stream)
        for group in range(stored.num_row_groups):
            yield stored.read_row_group(group, use_threads=False).cast(RECORD)


@dataclass(frozen=True)
class NewFiles:
    """The place and the names of one load's files, which are no part of the table until a commit lists them."""

    table: UPath
    buckets: int
    batch: str = field(default_factory=lambda: uuid.uuid4().hex)

    def name(self, bucket: int) -> str:
        # A task that is run again, or twice at once, must not write over the file that the driver was told of.
        return f"bucket-{bucket:05}-of-{self.buckets:05}-{self.batch}-{uuid.uuid4().hex[:8]}.parquet"

    def listed(self) -> list[UPath]:
        """List the files that this load's tasks have written so far."""
        self.table.fs.invalidate_cache(self.table.path)
        return [file for file in self.table.glob("bucket-*.parquet") if self.batch in file.name]


class BucketWriter:
    """The writer of one bucket's file, which appears whole at the end of a `with` block, if it was given a record."""

    def __init__(self, files: NewFiles, bucket: int) -> None:
        self._files, self._bucket, self._stack = files, bucket, ExitStack()
        self._writer: pq.ParquetWriter | None = None
        self.file: UPath | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self._stack.__exit__(kind, error, trace)

    def write(self, records: pa.Table) -> None:
        if not len(records):
            return
        ids = unchunked(records["patient"]).field("patient_id")
        if (fingerprint(ids) % np.uint64(self._files.buckets) != self._bucket).any():
            raise ValueError(f"bucket {self._bucket} was given another's patient, whom the next load would not find")
        if self._writer is None:
            self.file = self._files.table / self._files.name(self._bucket)
            stream = self._stack.enter_context(whole_file(self.file))
            self._writer = self._stack.enter_context(
                pq.ParquetWriter(
                    stream, RECORD, write_statistics=False, store_schema=False, write_batch_size=_VALUES_A_WRITE
                )
            )
        self._writer.write_table(records, RECORDS_A_BATCH)
