"""Whole-array operations on Arrow and NumPy data, for kernels that may not loop over rows."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

Ints = NDArray[np.signedinteger[Any]]
Floats = NDArray[np.floating[Any]]
Mask = NDArray[np.bool_]
Hashes = NDArray[np.uint64]

_LEAST_SHARED = 1_000
_ZEROS = pa.py_buffer(np.zeros(64 << 20, np.uint8).data.toreadonly())
_FLAT_TYPES = (pa.string(), pa.date32(), pa.float32(), pa.float64(), pa.int32(), pa.int64(), pa.bool_())


def unchunked(array: pa.Array | pa.ChunkedArray) -> pa.Array:
    """Return the values as one contiguous array, joining chunks if there are several."""
    if isinstance(array, pa.ChunkedArray):
        return array.chunk(0) if array.num_chunks == 1 else array.combine_chunks()
    return array


def nulls(length: int, kind: pa.DataType) -> pa.Array:
    """Return an array of nulls. Long ones share one buffer of zeros, which is never written and so takes no memory."""
    if not _LEAST_SHARED <= length < len(_ZEROS) // 8:
        return pa.nulls(length, kind)
    zeros = _ZEROS.slice(0, 8 * (length + 1))
    if pa.types.is_struct(kind):
        return pa.Array.from_buffers(
            kind, length, [zeros], length, children=[nulls(length, each.type) for each in kind]
        )
    if pa.types.is_list(kind):
        return pa.Array.from_buffers(kind, length, [zeros, zeros], length, children=[pa.nulls(0, kind.value_type)])
    if kind not in _FLAT_TYPES:
        return pa.nulls(length, kind)
    return pa.Array.from_buffers(kind, length, [zeros] * kind.num_buffers, length)


def column(table: pa.Table, name: str, kind: pa.DataType) -> pa.Array:
    """Return a table's column as one array, or nulls of type `kind` if it has none of that name."""
    return unchunked(table[name]) if name in table.schema.names else nulls(len(table), kind)


def with_columns(table: pa.Table, **columns: pa.Array) -> pa.Table:
    """Return a table with the named columns replaced or added. One that is all null is left out."""
    given = {name: values for name, values in columns.items() if values.null_count < len(table) or not len(table)}
    return pa.table({name: table[name] for name in table.schema.names if name not in columns} | given)


def to_numpy(array: pa.Array | pa.ChunkedArray, default: Any) -> NDArray[Any]:
    """Convert an Arrow array to NumPy, with `default` for nulls and day numbers for dates."""
    array = unchunked(array)
    if pa.types.is_date32(array.type):
        array = array.view(pa.int32())
    return (array.fill_null(default) if array.null_count else array).to_numpy(zero_copy_only=False)


def is_valid(array: pa.Array | pa.ChunkedArray) -> Mask:
    """Mark the values that are not null."""
    if array.null_count == len(array):
        return np.zeros(len(array), bool)
    return to_numpy(array.is_valid(), False)


def as_dates(days: Ints, missing: Mask | None = None) -> pa.Array:
    """Convert day numbers to an Arrow array of dates, null where `missing` is true."""
    return pa.array(days.astype(np.int32), pa.date32(), mask=missing)


def encoded(array: pa.Array) -> pa.DictionaryArray:
    """Dictionary-encode an array, unless it already is."""
    return array if pa.types.is_dictionary(array.type) else array.dictionary_encode()


def position_among(text: pa.Array, names: Sequence[str], otherwise: int) -> Ints:
    """Find each string's position in `names`, or `otherwise` for a null or a string that is not there."""
    coded = encoded(text)
    positions = to_numpy(pc.index_in(coded.dictionary, pa.array(names)), otherwise)
    return np.append(positions, np.int32(otherwise)).take(to_numpy(coded.indices, -1))


def per_distinct(array: pa.Array, function: Callable[[Any], Any], kind: pa.DataType) -> pa.Array:
    """Apply a Python function once for each distinct value. Nulls stay null."""
    if array.null_count == len(array):
        return nulls(len(array), kind)
    coded = encoded(array)
    values = [None if value is None else function(value) for value in coded.dictionary.to_pylist()]
    return pa.array(values, kind).take(coded.indices)


def flatten(lists: pa.Array | pa.ChunkedArray) -> tuple[pa.Array, Ints]:
    """Return the elements of a list array, and the row that each came from.

    >>> elements, row = flatten(pa.array([["a", "b"], None, ["c"]]))
    >>> elements.to_pylist(), row.tolist()
    (['a', 'b', 'c'], [0, 0, 2])
    """
    lists = unchunked(lists)
    return lists.flatten(), np.repeat(np.arange(len(lists)), to_numpy(lists.value_lengths(), 0))


def offsets_of(lists: pa.Array | pa.ChunkedArray) -> Ints:
    """Return where each row's elements start among the flattened ones, and then where the last row's end.

    >>> offsets_of(pa.array([["a", "b"], None, ["c"]])).tolist()
    [0, 2, 2, 3]
    """
    lists = unchunked(lists)
    if lists.null_count or not len(lists):
        return np.concatenate([[0], np.cumsum(to_numpy(lists.value_lengths(), 0))])
    offsets = lists.offsets.to_numpy()
    return offsets - offsets[0] if offsets[0] else offsets


def nest(elements: pa.Array, owner: Ints, rows: int) -> pa.Array:
    """Gather elements into a list array of `rows` rows, as the inverse of `flatten`.

    `owner` is each element's row, and must be sorted. A row with no elements gets an empty list.

    >>> nest(pa.array(["a", "b", "c"]), np.array([0, 0, 2]), rows=4).to_pylist()
    [['a', 'b'], [], ['c'], []]
    """
    offsets = np.concatenate([[0], np.cumsum(np.bincount(owner, minlength=rows))])
    return pa.ListArray.from_arrays(
        pa.array(offsets, pa.int32()), elements, pa.list_(pa.field("element", elements.type))
    )


def struct(kind: pa.StructType, length: int, fields: Mapping[str, pa.Array]) -> pa.Array:
    """Build a struct array of the given type, null in the fields that are not given."""
    unknown = set(fields) - set(kind.names)
    if unknown:
        raise KeyError(f"not fields of the struct: {sorted(unknown)}")
    children = [
        fields[field.name].cast(field.type) if field.name in fields else nulls(length, field.type) for field in kind
    ]
    return pa.StructArray.from_arrays(children, fields=list(kind))


def with_fields(array: pa.StructArray, **fields: pa.Array) -> pa.Array:
    """Return a struct array with the named fields replaced."""
    children = [fields.get(name, array.field(name)) for name in array.type.names]
    return pa.StructArray.from_arrays(children, fields=list(array.type))


def ranges(starts: Ints, lengths: Ints) -> Ints:
    """Concatenate `range(start, start + length)` for each start and length.

    >>> ranges(np.array([10, 50, 20]), np.array([3, 0, 2])).tolist()
    [10, 11, 12, 20, 21]
    """
    return np.repeat(starts - (np.cumsum(lengths) - lengths), lengths) + np.arange(lengths.sum())


def renumbered(keys: Ints) -> tuple[Ints, Ints]:
    """Return the distinct keys in order, and each key's position among them.

    This is `np.unique` with its inverse, but needs no sort. The keys must run from 0 to a modest limit.

    >>> distinct, position = renumbered(np.array([7, 2, 7, 4]))
    >>> distinct.tolist(), position.tolist()
    ([2, 4, 7], [2, 0, 2, 1])
    """
    used = np.bincount(keys) > 0
    return np.flatnonzero(used), (np.cumsum(used) - 1).take(keys)


def numbered_together(keys: Ints, values: pa.Array) -> Ints:
    """Number the distinct pairs of a key and a value from 0, as they first appear. A null is a value like any other.

    >>> numbered_together(np.array([7, 7, 8, 7]), pa.array(["a", None, "a", "a"])).tolist()
    [0, 1, 2, 0]
    """
    coded = values.dictionary_encode()
    pairs = keys.astype(np.int64) * (len(coded.dictionary) + 1) + to_numpy(coded.indices, len(coded.dictionary))
    return to_numpy(pa.array(pairs).dictionary_encode().indices, 0).astype(np.int64)


def first_appearances(numbers: Ints) -> Ints:
    """Find where each number first appears, among numbers that `numbered_together` gave.

    >>> first_appearances(np.array([0, 1, 0, 2, 1])).tolist()
    [0, 1, 3]
    """
    return np.flatnonzero(run_starts(np.maximum.accumulate(numbers)))


def run_starts(*keys: NDArray[Any]) -> Mask:
    """Mark the first row of each run of equal keys: row 0, and every row where a key differs from the row before.

    >>> run_starts(np.array([1, 1, 2, 2]), np.array([5, 5, 5, 6])).tolist()
    [True, False, True, True]
    """
    starts = np.zeros(len(keys[0]), bool)
    starts[:1] = True
    for key in keys:
        starts[1:] |= key[1:] != key[:-1]
    return starts


def run_ends(*keys: NDArray[Any]) -> Mask:
    """Mark the last row of each run of equal keys."""
    return np.roll(run_starts(*keys), -1)


def occurrence(keys: NDArray[Any]) -> Ints:
    """Number each key's appearances: 0 the first time, 1 the second time, and so on.

    >>> occurrence(np.array([7, 3, 7, 7, 3])).tolist()
    [0, 0, 1, 2, 1]
    """
    if (keys[1:] > keys[:-1]).all():
        return np.zeros(len(keys), np.int64)
    return pd.Series(keys).groupby(keys, sort=False).cumcount().to_numpy()


def text_buffers(text: pa.Array) -> tuple[Ints, NDArray[np.uint8]]:
    """View a string array of at least one row as its offsets, and the bytes that they point into."""
    _, offsets, data = text.buffers()
    return np.frombuffer(offsets, np.int32, len(text) + 1, 4 * text.offset), np.frombuffer(data or b"", np.uint8)


def last_bytes(text: pa.Array) -> Hashes:
    """Read each string's last eight bytes as a number, or 0 for a shorter string."""
    text = text.cast(pa.string())
    if not len(text) or text.buffers()[2] is None or text.buffers()[2].size < 8:
        return np.zeros(len(text), np.uint64)
    ends, data = text_buffers(text)
    words = np.ndarray(data.size - 7, np.uint64, data, strides=(1,))
    return words[np.maximum(ends[1:] - 8, 0)] * (np.diff(ends) >= 8)
