"""Stored matrices, read back as SciPy CSR."""

import os
from dataclasses import dataclass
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
from runtime.storage import locate, read_parquet
from runtime.workspace import Workspace

FORMAT_VERSION = 1
VOCABULARY = "vocabulary.parquet"


@dataclass(frozen=True)
class Matrix:
    values: sparse.csr_matrix
    names: list[str]
    """One for each column of `values`."""
    rows: pd.DataFrame
    """One for each row of `values`: ids, slice date, and for training the split and target."""


def matrices_manifest(workspace: Workspace) -> dict[str, Any]:
    return workspace.manifest("matrices", written_by="build-features", newest_format=FORMAT_VERSION)


def matrix_files(folder: UPath, manifest: dict[str, Any]) -> list[UPath]:
    files = sorted(folder.glob("*.parquet"), key=str)
    found = 0
    for file in files:
        with file.open("rb") as stream:
            try:
                found += pq.read_metadata(stream).num_rows
            except pa.ArrowException:
                raise InputError(f"{file} is damaged. Rerun `claimsmith build-features`.") from None
    if found != manifest["rows"][folder.name]:
        raise InputError(
            f"{folder} holds {found:,} rows, and {manifest['rows'][folder.name]:,} were written. "
            "Rerun `claimsmith build-features`."
        )
    return files


def as_csr(rows: pa.Table | pa.RecordBatch, columns: int) -> sparse.csr_matrix:
    indices, values = whole(rows["indices"]), whole(rows["values"])
    offsets = np.concatenate([[0], np.cumsum(filled(indices.value_lengths(), 0), dtype=np.int64)])
    parts = (values.flatten().to_numpy().copy(), indices.flatten().to_numpy().copy(), offsets)
    return sparse.csr_matrix(parts, (len(rows), columns))


def read_matrix(path: str | os.PathLike[str] | UPath) -> Matrix:
    """Read `WORKSPACE/matrices/train` or `WORKSPACE/matrices/quote`, in order of group and member."""
    folder = locate(path)
    if folder.name not in ("train", "quote") or folder.parent.name != "matrices":
        raise InputError(f"{folder}: expected a workspace's matrices/train or matrices/quote.")
    manifest = matrices_manifest(Workspace(str(folder.parent.parent)))
    names = read_parquet(folder.parent / VOCABULARY, ["name"])["name"].to_pylist()
    blocks, details = [], []
    for file in matrix_files(folder, manifest):
        table = read_parquet(file)
        blocks.append(as_csr(table, len(names)))
        details.append(table.drop_columns(["indices", "values"]))
    if not blocks:
        return Matrix(sparse.csr_matrix((0, len(names)), dtype=np.float32), names, pd.DataFrame())
    # One fixed order, so that how Spark happened to divide the work cannot move a model.
    rows = pa.concat_tables(details).to_pandas().sort_values(["group_id", "member_id"])
    return Matrix(sparse.vstack(blocks, "csr")[rows.index.to_numpy()], names, rows.reset_index(drop=True))


def stored_vocabulary_id(workspace: Workspace, manifest: dict[str, Any]) -> str:
    """Taken from the vocabulary file itself, in case it is not the one that the manifest was written with."""
    names = read_parquet(workspace / "matrices" / VOCABULARY, ["name"])["name"].to_pylist()
    return vocabulary_id(names, manifest["meaning"])
