"""Checks that a rival's output equals ours, value by value. A time for a different answer would mean nothing."""

from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
from scipy import sparse

from benchmarks.counting import Counts
from runtime.arrays import Hashes, flatten, unchunked
from runtime.hashing import fingerprint

# Both sides store ln(1 + count) in 32 bits. One day more in a thousand moves it by a hundred times this.
_TOLERANCE = 1e-5
_COMPARED_FIELDS = {
    "claims": ("resource_id", "start_date", "paid_date", "allowed_amount", "paid_amount", "terms.list.element.code"),
    "terms": ("date", "code", "units", "lab_info.actual_value"),
    "coverage": ("group_number", "start_date", "end_date"),
}


class Disagreement(Exception):
    """The error raised when two contenders give different answers."""


def read_rival(folder: Path, rows: int) -> Counts:
    """Read the counts that a rival wrote to `folder`.

    A rival writes `vocabulary.parquet`, and `rows/` with `row`, `indices` and `values`. It may omit empty rows.
    """
    names = pq.read_table(folder / "vocabulary.parquet")["name"].to_pylist()
    table = pq.read_table(folder / "rows")
    (indices, owner), (values, _) = flatten(table["indices"]), flatten(table["values"])
    cells = (table["row"].to_numpy()[owner], indices.to_numpy())
    return Counts(names, sparse.csr_matrix((values.to_numpy(), cells), (rows, len(names))))


def require_same_counts(rival: str, ours: Counts, theirs: Counts) -> int:
    """Check that a rival's features and counts equal ours, and return how many non-zero values were compared."""
    if ours.names != theirs.names:
        odd = sorted(set(ours.names) ^ set(theirs.names))
        how = f"{len(odd):,} are on one side only, such as {odd[0]}" if odd else "they are in another order"
        raise Disagreement(f"{rival} keeps other features than we do: {how}.")
    if not ours.values.nnz:
        raise Disagreement(f"There are no counts to compare with {rival}.")
    gaps = (ours.values - theirs.values).tocoo()
    wrong = np.flatnonzero(~(np.abs(gaps.data) <= _TOLERANCE))
    if len(wrong):
        row, column = gaps.row[wrong[0]], gaps.col[wrong[0]]
        raise Disagreement(
            f"{rival} differs from us in {len(wrong):,} values. In row {row}, {ours.names[column]} is "
            f"{theirs.values[row, column]:.4f} there and {ours.values[row, column]:.4f} here."
        )
    return int(ours.values.nnz)


def require_same_shared_counts(rival: str, ours: Counts, theirs: Counts) -> int:
    """Check that the counts agree in the features that both sides have, and return how many were compared.

    It is for a catalogue that adds features to the raw counts, and may leave some of them out.
    """
    names, *columns = np.intersect1d(ours.names, theirs.names, return_indices=True)
    mine, other = (Counts(names.tolist(), side.values[:, at]) for side, at in zip((ours, theirs), columns, strict=True))
    return require_same_counts(rival, mine, other)


def require_same_records(ours: Path, theirs: Path) -> int:
    """Check that two Delta tables hold the same records, and return how many claims, labs and spans were compared.

    Each table must have one version only.
    """
    compared = 0
    for part in _COMPARED_FIELDS:
        mine, other = _element_hashes(ours, part), _element_hashes(theirs, part)
        if not np.array_equal(mine, other):
            raise Disagreement(
                f"The bare load's {part} differ from ours: it has {len(other):,}, we have {len(mine):,}, "
                f"and {len(np.setxor1d(mine, other)):,} are on one side only."
            )
        compared += len(mine)
    return compared


def _element_hashes(table: Path, part: str) -> Hashes:
    """Hash each element of one of the records' lists together with its member's id.

    The hashes are sorted, since only our load puts a record's lists in order.
    """
    leaves = ["MBR", *(f"{part}.list.element.{field}" for field in _COMPARED_FIELDS[part])]
    hashes = []
    for path in table.glob("*.parquet"):
        for batch in pq.ParquetFile(path).iter_batches(4_000, columns=leaves):
            elements, owner = flatten(batch[part])
            hashes.append(fingerprint(unchunked(batch["MBR"]).take(owner), elements))
    return np.sort(np.concatenate(hashes))
