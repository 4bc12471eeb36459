"""The operations on nested arrays, against Arrow's own and against Python's lists."""

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ldm.records.schema import RECORD
from runtime.arrays import nulls
from runtime.nested import concatenated, differing, taken

TERM = pa.struct({"code": pa.string(), "value": pa.float64(), "unused": pa.list_(pa.string())})
KIND = pa.struct({"id": pa.int32(), "terms": pa.list_(TERM)})


def maybe(values):
    return st.none() | values


TERMS = st.fixed_dictionaries({"code": maybe(st.sampled_from(["", "a"])), "value": maybe(st.sampled_from([0.0, 1.5]))})
ROWS = st.fixed_dictionaries({"id": maybe(st.integers(0, 1)), "terms": maybe(st.lists(maybe(TERMS), max_size=2))})
# Cut from a longer array, since a slice's children and offsets do not start at 0.
ARRAYS = st.lists(maybe(ROWS), min_size=3, max_size=9).map(lambda rows: pa.array(rows, KIND)[2:])


def positions(data, array, count):
    return np.array(data.draw(st.lists(st.integers(0, len(array) - 1), min_size=count, max_size=count)), np.int64)


@settings(derandomize=True, deadline=None, max_examples=200)
@given(ARRAYS, ARRAYS, st.integers(0, 12), st.data())
def test_taking_joining_and_comparing(left, right, count, data):
    left_at, right_at = positions(data, left, count), positions(data, right, count)
    for found, expected in [
        (taken(left, left_at), left.take(left_at)),
        (concatenated([left, right[:0], right]), pa.concat_arrays([left, right])),
    ]:
        found.validate(full=True)
        assert found.equals(expected)
    expected = [left[a].as_py() != right[b].as_py() for a, b in zip(left_at, right_at, strict=True)]
    assert differing(left, left_at, right, right_at).tolist() == expected


def test_what_a_null_list_hides_is_not_read():
    lists = pa.array([[1], [2, 3], [4]])
    hiding = pa.ListArray.from_arrays(lists.offsets, lists.values, mask=pa.array([False, True, False]))
    assert taken(hiding, np.array([1, 2])).to_pylist() == [None, [4]]
    assert concatenated([hiding, hiding]).to_pylist() == [[1], None, [4]] * 2
    assert not differing(hiding, np.arange(3), pa.array([[1], None, [4]]), np.arange(3)).any()


def test_a_value_that_is_not_a_number_equals_itself():
    values = pa.array([float("nan"), 0.0, -0.0])
    assert differing(values, np.array([0, 1]), values, np.array([0, 2])).tolist() == [False, True]


@pytest.mark.parametrize("name", RECORD.names)
def test_long_arrays_of_nulls_are_sound(name):
    kind = RECORD.field(name).type
    for each in (kind, kind.value_type) if pa.types.is_list(kind) else (kind,):
        nulls(5_000, each).validate(full=True)
        assert nulls(5_000, each).equals(pa.nulls(5_000, each))
