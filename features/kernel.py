"""A batch of records to a sparse block of features. Pure, and with no loop over rows."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy import sparse

from features.families import FAMILIES
from features.family import Block
from features.history import BASE_LEAVES, History
from features.view import Scope, View
from runtime.arrays import Ints, occurrence


@dataclass(frozen=True)
class Features:
    """Columns are this batch's own: only the features that it has, in no fixed order."""

    names: pa.Array
    matrix: sparse.csr_array

    def of_row(self, row: int) -> dict[str, float]:
        entries = slice(self.matrix.indptr[row], self.matrix.indptr[row + 1])
        names = self.names.take(self.matrix.indices[entries]).to_pylist()
        return dict(sorted(zip(names, self.matrix.data[entries].tolist(), strict=True)))


def leaves_for(scope: Scope) -> list[str]:
    needed = [leaf for name in scope.families for leaf in FAMILIES[name].leaves]
    return list(dict.fromkeys([*BASE_LEAVES, f"claims.{scope.cost_basis}_amount", *needed]))


def views(history: History, members: Ints, slice_days: Ints, scope: Scope) -> Iterator[tuple[Ints, View]]:
    """A member may be asked for on several dates. Each view holds a member once, with the requests it serves."""
    turn = occurrence(members)
    for number in range(turn.max(initial=-1) + 1):
        requests = np.flatnonzero(turn == number)
        requests = requests[np.argsort(members[requests])]
        yield requests, View(history, members[requests], slice_days[requests], scope)


def compute_features(view: View, dtype: type = np.float32) -> Features:
    parts = [
        _as_columns(name, block, len(view), dtype)
        for name in view.scope.families
        for block in FAMILIES[name].compute(view)
    ]
    if len(parts) == 1:
        return parts[0]
    return Features(
        pa.concat_arrays([part.names for part in parts]),
        sparse.hstack([part.matrix for part in parts], "csr"),
    )


def _as_columns(family: str, block: Block, rows: int, dtype: type) -> Features:
    width = len(block.windows)
    used = np.flatnonzero(np.bincount(block.key, minlength=len(block.whats)))
    position = np.zeros(len(block.whats), np.int32)
    position[used] = np.arange(len(used)) * width
    columns = (position[block.key][:, None] + np.arange(width, dtype=np.int32)).ravel()
    offsets = np.searchsorted(block.row, np.arange(rows + 1)).astype(np.int32) * np.int32(width)
    matrix = sparse.csr_array((block.values.astype(dtype).ravel(), columns, offsets), (rows, len(used) * width))
    matrix.eliminate_zeros()
    whats = pa.array(block.whats, pa.string()).take(np.repeat(used, width))
    windows = pa.array(block.windows, pa.string()).take(np.tile(np.arange(width), len(used)))
    return Features(pc.binary_join_element_wise(family, whats, windows, "/"), matrix)


def label(name: str, scope: Scope) -> str:
    family, rest = name.split("/", 1)
    what, window = rest.rsplit("/", 1)
    words = FAMILIES[family].label(what, scope)
    if window == "now":
        return words
    if window == "all":
        return f"{words}, all history"
    return f"{words}, last month" if window == "1m" else f"{words}, last {window[:-1]} months"
