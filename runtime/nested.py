"""Nested Arrow arrays reordered, joined and compared, at no cost for the fields that are wholly null.

Most of a record's fields are, and Arrow's own functions copy each of them like any other.
"""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from runtime.arrays import Ints, Mask, is_valid, nulls, ranges, to_numpy


def taken(array: pa.Array, at: Ints) -> pa.Array:
    """Return the elements at these positions, as `take` does."""
    if array.null_count == len(array):
        return nulls(len(at), array.type)
    if not pa.types.is_nested(array.type):
        return array.take(at)
    missing = array.is_null().take(at) if array.null_count else None
    if pa.types.is_struct(array.type):
        children = [taken(array.field(index), at) for index in range(array.type.num_fields)]
        return pa.StructArray.from_arrays(children, fields=list(array.type), mask=missing)
    starts, lengths = _extents(array, at)
    return _lists(array.type, lengths, taken(array.values, ranges(starts, lengths)), missing)


def concatenated(arrays: Sequence[pa.Array]) -> pa.Array:
    """Join arrays of one type, as `concat_arrays` does."""
    kind, length, null_count = arrays[0].type, sum(map(len, arrays)), sum(array.null_count for array in arrays)
    if null_count == length:
        return nulls(length, kind)
    if not pa.types.is_nested(kind):
        return pa.concat_arrays(arrays)
    missing = pa.concat_arrays([array.is_null() for array in arrays]) if null_count else None
    if pa.types.is_struct(kind):
        children = [concatenated([array.field(index) for array in arrays]) for index in range(kind.num_fields)]
        return pa.StructArray.from_arrays(children, fields=list(kind), mask=missing)
    lengths = np.concatenate([to_numpy(array.value_lengths(), 0) for array in arrays])
    return _lists(kind, lengths, concatenated([array.flatten() for array in arrays]), missing)


def differing(left: pa.Array, left_at: Ints, right: pa.Array, right_at: Ints) -> Mask:
    """Mark the pairs of positions whose elements differ. Floats are compared by their bits, so -0.0 is not 0.0.

    >>> left, right = pa.array([[1, 2], None, []]), pa.array([[], [1, 2], None])
    >>> differing(left, np.array([0, 1, 1]), right, np.array([1, 2, 0])).tolist()
    [False, False, True]
    """
    if left.null_count == len(left) and right.null_count == len(right):
        return np.zeros(len(left_at), bool)
    if not left.null_count and not right.null_count:
        return _differing_values(left, left_at, right, right_at)
    in_left, in_right = is_valid(left)[left_at], is_valid(right)[right_at]
    differs, both = in_left != in_right, in_left & in_right
    differs[both] = _differing_values(left, left_at[both], right, right_at[both])
    return differs


def _differing_values(left: pa.Array, left_at: Ints, right: pa.Array, right_at: Ints) -> Mask:
    if pa.types.is_struct(left.type):
        differs = np.zeros(len(left_at), bool)
        for name in left.type.names:
            differs |= differing(left.field(name), left_at, right.field(name), right_at)
        return differs
    if pa.types.is_list(left.type):
        (left_starts, lengths), (right_starts, right_lengths) = _extents(left, left_at), _extents(right, right_at)
        differs = lengths != right_lengths
        lengths[differs] = 0
        elements = differing(left.values, ranges(left_starts, lengths), right.values, ranges(right_starts, lengths))
        differs[np.searchsorted(np.cumsum(lengths), np.flatnonzero(elements), "right")] = True
        return differs
    if pa.types.is_floating(left.type):
        left, right = (side.view(f"int{side.type.bit_width}") for side in (left, right))
    return to_numpy(pc.not_equal(left.take(left_at), right.take(right_at)), True)


def _extents(lists: pa.ListArray, at: Ints) -> tuple[Ints, Ints]:
    """Return where some lists start among all the values, and their lengths."""
    offsets = np.frombuffer(lists.buffers()[1], np.int32, len(lists) + 1, 4 * lists.offset)
    starts = offsets[at]
    lengths = offsets[1:][at] - starts
    return starts, lengths * is_valid(lists)[at] if lists.null_count else lengths


def _lists(kind: pa.ListType, lengths: Ints, values: pa.Array, missing: pa.Array | None) -> pa.Array:
    offsets = pa.array(np.concatenate([[0], np.cumsum(lengths)]), pa.int32())
    return pa.ListArray.from_arrays(offsets, values, kind, mask=missing)
