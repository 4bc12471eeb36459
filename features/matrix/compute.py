"""The computation of a sparse matrix of features from a batch of records. Pure, with no Python loop over rows."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy import sparse

from features.families import FAMILIES
from features.families.base import Block
from features.timeline.point_in_time import FeatureSpec, PointInTime
from features.timeline.record_batch import BASE_FIELDS
from runtime.arrays import Ints, Mask
from runtime.compiled import FilledFloat32s, FilledFloat64s, FilledInt32s, Float64Table, Int32s, compiled


@dataclass(frozen=True)
class Features:
    """One batch's sparse matrix of features, and the names of its columns.

    The columns are this batch's own: only the features that it has, in no fixed order.
    """

    names: pa.Array
    matrix: sparse.csr_array

    def of_row(self, row: int) -> dict[str, float]:
        """Give one row's values other than zero, by feature name."""
        entries = slice(self.matrix.indptr[row], self.matrix.indptr[row + 1])
        names = self.names.take(self.matrix.indices[entries]).to_pylist()
        return dict(sorted(zip(names, self.matrix.data[entries].tolist(), strict=True)))


def fields_for(spec: FeatureSpec) -> list[str]:
    """List the paths of the record's fields that a scan must read for this feature spec."""
    needed = [field_path for name in spec.families for field_path in FAMILIES[name].field_paths]
    return list(dict.fromkeys([*BASE_FIELDS, f"claims.{spec.cost_basis}_amount", *needed]))


def compute_features(view: PointInTime, dtype: type = np.float32) -> Features:
    blocks = [(name, block) for name in view.spec.families for block in FAMILIES[name].compute(view)]
    return stack_families(blocks, len(view), dtype)


def label(name: str, spec: FeatureSpec) -> str:
    """Put a feature's name, `family/subject/window`, into an underwriter's words."""
    family, rest = name.split("/", 1)
    subject, window = rest.rsplit("/", 1)
    words = FAMILIES[family].label(subject, spec)
    if window == "now":
        return words
    if window == "all":
        return f"{words}, all history"
    return f"{words}, last month" if window == "1m" else f"{words}, last {window[:-1]} months"


def stack_families(blocks: list[tuple[str, Block]], rows: int, dtype: type) -> Features:
    """Set the families' blocks side by side in one sparse matrix, and name its columns.

    Each block comes with its family's name. A subject with no value other than zero gets no columns.

    >>> cost = Block(["total"], ["3m", "12m"], np.array([0, 1]), np.array([0, 0]), np.array([[0, 50.0], [20, 30]]))
    >>> sex = Block(["female", "male"], ["now"], row=np.array([1]), key=np.array([1]), values=np.array([[1.0]]))
    >>> features = stack_families([("cost", cost), ("demographic", sex)], rows=2, dtype=np.float32)
    >>> features.names.to_pylist()
    ['cost/total/3m', 'cost/total/12m', 'demographic/male/now']
    >>> features.matrix.toarray().tolist()
    [[0.0, 50.0, 0.0], [20.0, 30.0, 1.0]]
    """
    sizes = np.zeros(rows, np.int32)
    used = [_count_values(block.row, block.key, block.values, len(block.subjects), sizes) for _, block in blocks]
    # With a spare place at the end. The cast fails if there are more values than 32 bits can number.
    size, offsets = np.int32(int(sizes.sum()) + 1), np.append(0, np.cumsum(sizes)).astype(np.int32)
    columns, rounded = np.empty(size, np.int32), np.empty(size, np.float32)
    exact, ends, names, width = np.empty(size if dtype is np.float64 else 0), offsets[:-1].copy(), [], 0
    for (family, block), keys in zip(blocks, map(np.flatnonzero, used), strict=True):
        first_column = np.zeros(len(block.subjects), np.int32)
        first_column[keys] = width + np.arange(len(keys)) * len(block.windows)
        _place_values(block.row, block.key, block.values, first_column, ends, columns, rounded, exact)
        names.append(_names(family, block, keys))
        width += len(names[-1])
    values = exact if len(exact) else rounded
    return Features(pa.concat_arrays(names), sparse.csr_array((values[:-1], columns[:-1], offsets), (rows, width)))


def _names(family: str, block: Block, keys: Ints) -> pa.Array:
    subjects = pa.array(block.subjects, pa.string()).take(np.repeat(keys, len(block.windows)))
    windows = pa.array(block.windows, pa.string()).take(np.tile(np.arange(len(block.windows)), len(keys)))
    return pc.binary_join_element_wise(family, subjects, windows, "/")


@compiled
def _count_values(row: Int32s, key: Int32s, values: Float64Table, keys: int, sizes: FilledInt32s) -> Mask:
    """Add each row's values other than zero to `sizes`, and return the keys that have any."""
    used = np.zeros(keys, np.bool_)
    for line in range(len(row)):
        found = 0
        for window in range(values.shape[1]):
            found += np.float32(values[line, window]) != 0
        sizes[row[line]] += found
        used[key[line]] |= found > 0
    return used


@compiled
def _place_values(
    row: Int32s,
    key: Int32s,
    block: Float64Table,
    first_column: Int32s,
    ends: FilledInt32s,
    columns: FilledInt32s,
    values: FilledFloat32s,
    exact: FilledFloat64s,
) -> None:
    """Write a block's values other than zero into the CSR arrays, moving each row's entry in `ends` along.

    The last place is a spare, for the zeros. `exact` is empty, unless the values are also wanted unrounded.
    """
    spare = len(values) - 1
    for line in range(len(row)):
        end, column = ends[row[line]], first_column[key[line]]
        for window in range(block.shape[1]):
            value = np.float32(block[line, window])
            # A branch here would be mispredicted half the time.
            at = np.uint32(end if value != 0 else spare)
            columns[at], values[at] = column + window, value
            if len(exact):
                exact[at] = block[line, window]
            end += value != 0
        ends[row[line]] = end
