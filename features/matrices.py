"""Stored matrices, read back as SciPy CSR."""

import os
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from scipy import sparse
from upath import UPath

from features.vocabulary import vocabulary_id
from runtime.arrays import filled, whole
from runtime.errors import InputError
from runtime.storage import locate, read_json, read_parquet
from runtime.workspace import MANIFEST, Workspace

FORMAT_VERSION = 1
VOCABULARY = "vocabulary.parquet"
EARLIER = "earlier"
FOR_CHAMPION = "champion"


@dataclass(frozen=True)
class Matrix:
    values: sparse.csr_matrix
    names: list[str]
    """One for each column of `values`."""
    rows: pd.DataFrame
    """One for each row of `values`: ids, slice date, and for training the split and target."""


def as_csr(rows: pa.Table | pa.RecordBatch, columns: int) -> sparse.csr_matrix:
    indices, values = whole(rows["indices"]), whole(rows["values"])
    offsets = np.concatenate([[0], np.cumsum(filled(indices.value_lengths(), 0), dtype=np.int64)])
    parts = (values.flatten().to_numpy().copy(), indices.flatten().to_numpy().copy(), offsets)
    return sparse.csr_matrix(parts, (len(rows), columns))


@dataclass(frozen=True)
class Matrices:
    """What one build wrote. A purpose is `train`, `second`, `quote` or `reference`."""

    folder: UPath
    manifest: dict[str, Any]

    @cached_property
    def vocabulary(self) -> pa.Table:
        return read_parquet(self.folder / VOCABULARY)

    def vocabulary_id(self) -> str:
        """Taken from the vocabulary file itself, in case it is not the one that the manifest was written with."""
        return vocabulary_id(self.vocabulary["name"].to_pylist(), self.manifest["meaning"])

    def earlier(self) -> "Matrices | None":
        """The same build as it would have been made on the training slice date, if the history allowed one."""
        return self._within(EARLIER)

    def with_vocabulary(self, wanted: str) -> "Matrices | None":
        """These, or the same rows in the columns of the model that was champion when the monthly cycle built them."""
        return next(
            (each for each in (self, self._within(FOR_CHAMPION)) if each and each.vocabulary_id() == wanted), None
        )

    def _within(self, name: str) -> "Matrices | None":
        folder = self.folder / name
        return Matrices(folder, read_json(folder / MANIFEST)) if folder.exists() else None

    def groups(self, purpose: str) -> pd.DataFrame:
        return read_parquet(self.folder / f"{purpose}_groups.parquet").to_pandas()

    def census(self, purpose: str) -> pd.DataFrame:
        rows = read_parquet(self.folder / f"{purpose}_census")
        return rows.sort_by([(name, "ascending") for name in rows.schema.names]).to_pandas()

    def payments(self) -> pd.DataFrame:
        return read_parquet(self.folder / "payments.parquet").to_pandas()

    def files(self, purpose: str) -> list[UPath]:
        files, written, found = sorted((self.folder / purpose).glob("*.parquet"), key=str), self.manifest["rows"], 0
        for file in files:
            with file.open("rb") as stream:
                try:
                    found += pq.read_metadata(stream).num_rows
                except pa.ArrowException:
                    raise InputError(f"{file} is damaged. Rerun `claimsmith build-features`.") from None
        if found != written.get(purpose, 0):
            raise InputError(
                f"{self.folder / purpose} holds {found:,} rows, and {written.get(purpose, 0):,} were written. "
                "Rerun `claimsmith build-features`."
            )
        return files

    def matrix(self, purpose: str) -> Matrix:
        names, blocks, details = self.vocabulary["name"].to_pylist(), [], []
        for file in self.files(purpose):
            table = read_parquet(file)
            blocks.append(as_csr(table, len(names)))
            details.append(table.drop_columns(["indices", "values"]))
        if not blocks:
            return Matrix(sparse.csr_matrix((0, len(names)), dtype=np.float32), names, pd.DataFrame())
        # One fixed order, so that how Spark happened to divide the work cannot move a model.
        rows = pa.concat_tables(details).to_pandas().sort_values(["group_id", "member_id"])
        return Matrix(sparse.vstack(blocks, "csr")[rows.index.to_numpy()], names, rows.reset_index(drop=True))


def open_matrices(workspace: Workspace) -> Matrices:
    manifest = workspace.manifest("matrices", written_by="build-features", newest_format=FORMAT_VERSION)
    return Matrices(workspace / "matrices", manifest)


def read_matrix(path: str | os.PathLike[str] | UPath) -> Matrix:
    """Read `WORKSPACE/matrices/train` or `WORKSPACE/matrices/quote`, in order of group and member."""
    folder = locate(path)
    if folder.name not in ("train", "quote") or folder.parent.name != "matrices":
        raise InputError(f"{folder}: expected a workspace's matrices/train or matrices/quote.")
    return open_matrices(Workspace(str(folder.parent.parent))).matrix(folder.name)
