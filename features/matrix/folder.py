"""A folder of stored matrices, read back whole as SciPy CSR or left in their files for streaming."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from pydantic import BaseModel, ValidationError
from scipy import sparse
from upath import UPath

from features.matrix.streaming import Part, Streamed, damaged, stack_blocks
from runtime.errors import InputError
from runtime.storage import open_bytes, read_parquet
from runtime.workspace import MANIFEST

VOCABULARY = "vocabulary.parquet"

Manifest = TypeVar("Manifest", bound=BaseModel)


@dataclass(frozen=True)
class Matrix:
    """A feature matrix in memory, with its columns' names and its rows' details."""

    values: sparse.csr_matrix
    names: list[str]
    """The feature name of each column of `values`."""
    rows: pd.DataFrame
    """The details of each row of `values`: ids, slice date, and for training the split and target."""


@dataclass(frozen=True)
class StreamedMatrix:
    """A feature matrix whose rows' details are in memory, and whose values are left in their files."""

    values: Streamed
    rows: pd.DataFrame


class MatrixFolder(ABC):
    """Matrices that share a vocabulary, each in a subfolder of parquet files."""

    folder: UPath
    order: ClassVar[tuple[str, ...]]
    """The columns that identify a row."""
    written_by: ClassVar[str]

    @abstractmethod
    def written_rows(self, matrix_name: str) -> int:
        """Give the number of rows that the manifest has for a matrix."""

    @cached_property
    def vocabulary(self) -> pa.Table:
        return read_parquet(self.folder / VOCABULARY)

    def files(self, matrix_name: str) -> list[UPath]:
        return [part.file for part in self.values(matrix_name).parts]

    def values(self, matrix_name: str) -> Streamed:
        """Open a matrix's values for streaming, in the order of its files, and check its row count by the manifest."""
        parts, found, written = [], 0, self.written_rows(matrix_name)
        for file in sorted((self.folder / matrix_name).glob("*.parquet"), key=str):
            rows, values = _size_of(file)
            parts.append(Part(file, np.arange(found, found + rows), values))
            found += rows
        if found != written:
            raise InputError(
                f"{self.folder / matrix_name} holds {found:,} rows, and {written:,} were written. "
                f"Rerun `claimsmith {self.written_by}`."
            )
        return Streamed(parts, found, len(self.vocabulary))

    def streamed(self, matrix_name: str) -> StreamedMatrix:
        """Read the details of a matrix's rows, sorted by `order`, and leave its values in their files."""
        values = self.values(matrix_name)
        if not values.parts:
            return StreamedMatrix(values, pd.DataFrame())
        details = pa.concat_tables(_details(part.file) for part in values.parts)
        # One fixed order, so that how Spark happened to divide the work cannot move a model.
        order = pc.sort_indices(details, [(name, "ascending") for name in self.order]).to_numpy()
        place = np.argsort(order)
        parts = [replace(part, places=place[part.places]) for part in values.parts]
        return StreamedMatrix(replace(values, parts=parts), details.take(order).to_pandas())

    def matrix(self, matrix_name: str) -> Matrix:
        """Read a whole matrix into memory, sorted by `order`."""
        stored, names = self.streamed(matrix_name), self.vocabulary["name"].to_pylist()
        return Matrix(stack_blocks(stored.values.blocks(), len(names)), names, stored.rows)


def _size_of(file: UPath) -> tuple[int, int]:
    """Count a file's rows, and its values other than zero, from its Parquet metadata."""
    with open_bytes(file) as stream:
        try:
            metadata = pq.read_metadata(stream)
        except pa.ArrowException:
            raise damaged(file) from None
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    chunks = (group.column(number) for group in groups for number in range(group.num_columns))
    return metadata.num_rows, sum(chunk.num_values for chunk in chunks if chunk.path_in_schema.startswith("values."))


def _details(file: UPath) -> pa.Table:
    with open_bytes(file) as stream:
        stored = pq.ParquetFile(stream)
        return stored.read([name for name in stored.schema_arrow.names if name not in ("indices", "values")])


def parsed(kind: type[Manifest], manifest: dict[str, Any], folder: UPath) -> Manifest:
    """Validate a folder's manifest, and refuse it as damaged if that fails."""
    try:
        return kind.model_validate(manifest)
    except ValidationError:
        raise damaged(folder / MANIFEST) from None
