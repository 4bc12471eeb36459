"""A stored matrix, read a block at a time, so that no more of it is in memory than the reader keeps."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from scipy import sparse
from upath import UPath

from runtime.arrays import Ints, Mask, to_numpy, unchunked
from runtime.errors import InputError
from runtime.storage import open_bytes

_ROWS_A_BLOCK = 4_000
_LEFT_OUT = -1

RowBlock = tuple[Ints, sparse.csr_matrix]
"""Some rows' places in the matrix, and their values."""


def as_csr(rows: pa.Table | pa.RecordBatch, columns: int) -> sparse.csr_matrix:
    """Convert stored rows, with their lists of `indices` and `values`, to a CSR matrix."""
    indices, values = unchunked(rows["indices"]), unchunked(rows["values"])
    offsets = np.concatenate([[0], np.cumsum(to_numpy(indices.value_lengths(), 0), dtype=np.int64)])
    parts = (values.flatten().to_numpy().copy(), indices.flatten().to_numpy().copy(), offsets)
    return sparse.csr_matrix(parts, (len(rows), columns))


@dataclass(frozen=True)
class Part:
    """One file of a stored matrix, and where its rows belong."""

    file: UPath
    places: Ints
    """The place in the matrix of each of the file's rows, or -1 for one that is left out."""
    stored_values: int


@dataclass(frozen=True)
class Streamed:
    """A selection of a stored matrix's rows and columns, whose values are read only when `blocks` is called."""

    parts: list[Part]
    height: int
    stored_width: int
    columns: Sequence[int] | None = None

    @property
    def width(self) -> int:
        return self.stored_width if self.columns is None else len(self.columns)

    @property
    def stored_bytes(self) -> int:
        """The size of the whole files, as CSR with 32-bit values and columns and 64-bit row offsets."""
        return sum(8 * (part.stored_values + len(part.places)) for part in self.parts)

    def rows(self, chosen: Mask) -> Self:
        """Keep the marked rows, in their order."""
        place = np.append(np.where(chosen, np.cumsum(chosen) - 1, _LEFT_OUT), _LEFT_OUT)
        parts = [replace(part, places=place[part.places]) for part in self.parts]
        return replace(self, parts=[part for part in parts if (part.places >= 0).any()], height=int(chosen.sum()))

    def at_most(self, rows: int) -> Self:
        """Keep at most this many rows, at even steps."""
        return self.rows(evenly(np.ones(self.height, bool), rows))

    def only(self, columns: Sequence[int]) -> Self:
        """Keep these columns, which are numbered as in the vocabulary whatever was selected before."""
        return replace(self, columns=columns)

    def above(self, other: Self) -> Self:
        """Stack these rows on top of another matrix's."""
        moved = [
            replace(part, places=np.where(part.places >= 0, part.places + self.height, _LEFT_OUT))
            for part in other.parts
        ]
        return replace(self, parts=self.parts + moved, height=self.height + other.height)

    def shares(self, count: int) -> list[Mask]:
        """Divide the rows into `count` equal sets, each of which lies in few of the files."""
        stored = np.concatenate([part.places[part.places >= 0] for part in self.parts])
        share = np.empty(self.height, np.int64)
        share[stored] = np.arange(self.height) * count // self.height
        return [share == number for number in range(count)]

    def by_file(self) -> list[Self]:
        """Divide the rows by the file that holds them. They keep their places."""
        return [replace(self, parts=[part]) for part in self.parts if len(part.places)]

    def blocks(self) -> Iterator[RowBlock]:
        """Read the selected rows and columns a block at a time, in the order of the files."""
        for part in self.parts:
            start = 0
            for rows in _batches(part.file):
                places = part.places[start : start + len(rows)]
                start += len(rows)
                if (wanted := places >= 0).any():
                    values = as_csr(rows if wanted.all() else rows.filter(wanted), self.stored_width)
                    yield places[wanted], values if self.columns is None else values[:, self.columns]


def _batches(file: UPath) -> Iterator[pa.RecordBatch]:
    with open_bytes(file, mapped=False) as stream:
        try:
            stored = pq.ParquetFile(stream)
            for group in range(stored.num_row_groups):
                yield from stored.iter_batches(_ROWS_A_BLOCK, [group], ["indices", "values"], use_threads=False)
        except pa.ArrowException:
            raise damaged(file) from None


def damaged(file: UPath) -> InputError:
    """Make the error for a file of the matrices that cannot be read."""
    job = "task" if "tasks" in file.parts[-5:-2] else "build-features"
    return InputError(f"{file} is damaged. Rerun `claimsmith {job}`.")


def evenly(among: Mask, most: int) -> Mask:
    """Choose `most` of the marked rows at even steps, or all of them if there are no more than that."""
    marked = np.flatnonzero(among)
    if len(marked) <= most:
        return among
    chosen = np.zeros(len(among), bool)
    chosen[marked[np.arange(most) * len(marked) // most]] = True
    return chosen


def stack_blocks(blocks: Iterable[RowBlock], width: int) -> sparse.csr_matrix:
    """Join blocks into one matrix, with the rows in order of their places."""
    empty = (np.zeros(0, np.int64), sparse.csr_matrix((0, width), dtype=np.float32))
    places, values = zip(empty, *blocks, strict=True)
    stacked = sparse.vstack(values, "csr")
    del values
    return stacked[np.argsort(np.concatenate(places))]
