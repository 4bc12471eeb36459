"""Every use of LightGBM's private interface. Check each of them when the pin on `lightgbm` moves.

Its Python package streams only dense rows into bins, so a sparse matrix goes through the C API.
"""

import ctypes
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Self

import lightgbm
import numpy as np
from lightgbm.basic import _ConfigAliases, _param_dict_to_str, _safe_call
from lightgbm.libpath import _LIB
from scipy import sparse

from features.matrix.streaming import Streamed
from runtime.arrays import Floats, Mask
from runtime.batching import read_ahead

_FLOAT32, _INT64 = 0, 3


@dataclass(frozen=True)
class Labelled:
    """A streamed matrix, with each row's label and weight."""

    values: Streamed
    label: Floats
    weight: Floats

    def rows(self, chosen: Mask) -> Self:
        return type(self)(self.values.rows(chosen), self.label[chosen], self.weight[chosen])


def empty_bins(sample: sparse.csc_matrix, rows: int, all_rows: int, parameters: dict[str, Any]) -> lightgbm.Dataset:
    """Create an empty LightGBM dataset with room for `rows`, in bins cut from the sample.

    `all_rows` counts every worker's rows.
    """
    values, row_numbers = sample.data.astype(np.float64), sample.indices.astype(np.int32, copy=False)
    starts, lengths = sample.indptr[:-1].astype(np.uintp), np.diff(sample.indptr).astype(np.int32)
    columns = [np.uintp(each.ctypes.data) + starts * np.uintp(each.itemsize) for each in (values, row_numbers)]
    dataset = lightgbm.Dataset(None, params=parameters)
    dataset._handle = ctypes.c_void_p()
    _safe_call(
        _LIB.LGBM_DatasetCreateFromSampledColumn(
            *map(_address, columns),
            sample.shape[1],
            _address(lengths),
            sample.shape[0],
            rows,
            ctypes.c_int64(all_rows),
            _param_dict_to_str(parameters).encode(),
            ctypes.byref(dataset._handle),
        )
    )
    return dataset


def same_bins(reference: lightgbm.Dataset, rows: int) -> lightgbm.Dataset:
    """Create an empty LightGBM dataset with room for `rows`, in the bins of `reference`."""
    dataset = lightgbm.Dataset(None, reference=reference, params=reference.params)
    dataset._handle = ctypes.c_void_p()
    _safe_call(
        _LIB.LGBM_DatasetCreateByReference(reference._handle, ctypes.c_int64(rows), ctypes.byref(dataset._handle))
    )
    return dataset


def fill(dataset: lightgbm.Dataset, rows: Labelled) -> lightgbm.Dataset:
    """Stream the rows into an empty dataset, and set its labels and weights.

    Each row goes to its own place, so that how Spark happened to divide the files cannot move a model.
    """
    handle, push, width = dataset._handle, _LIB.LGBM_DatasetPushRowsByCSR, ctypes.c_int64(rows.values.width)
    _safe_call(_LIB.LGBM_DatasetSetWaitForManualFinish(handle, 1))
    for places, block in read_ahead(rows.values.blocks()):
        offsets = block.indptr.astype(np.int64)
        indices, values = block.indices.astype(np.int32, copy=False), block.data.astype(np.float32, copy=False)
        first = offsets.ctypes.data
        one_row = (_address(indices), _address(values), _FLOAT32, ctypes.c_int64(2), ctypes.c_int64(block.nnz), width)
        # Other threads would be woken for every row.
        with at_most_threads(1):
            for at, place in enumerate(places.tolist()):
                _safe_call(push(handle, ctypes.c_void_p(first + 8 * at), _INT64, *one_row, ctypes.c_int64(place)))
    _safe_call(_LIB.LGBM_DatasetMarkFinished(handle))
    dataset.set_label(rows.label).set_weight(rows.weight)
    # `set_weight` skips weights that are all 1, and a dataset in the bins of a weighted one starts with zeros.
    return dataset if dataset.get_field("weight") is None else dataset.set_field("weight", rows.weight)


@contextmanager
def network(machines: Sequence[str], rank: int, port: int, timeout_minutes: int) -> Iterator[None]:
    """Connect this worker to the others, each given as `host:port`, for data-parallel training."""
    listed = ",".join([f"rank={rank}", *machines])
    _safe_call(_LIB.LGBM_NetworkInit(listed.encode(), port, timeout_minutes, len(machines)))
    try:
        yield
    finally:
        _safe_call(_LIB.LGBM_NetworkFree())


@contextmanager
def at_most_threads(threads: int) -> Iterator[None]:
    """Cap the threads of every call to LightGBM in this process, whatever its `num_threads`, or keep a lower cap.

    LightGBM has one count for the whole process, so calls that run side by side must not each set their own.
    """
    before = ctypes.c_int()
    _safe_call(_LIB.LGBM_GetMaxThreads(ctypes.byref(before)))
    _safe_call(_LIB.LGBM_SetMaxThreads(min(threads, before.value) if before.value > 0 else threads))
    try:
        yield
    finally:
        _safe_call(_LIB.LGBM_SetMaxThreads(before.value))


def parameter_names() -> dict[str, str]:
    """Map each parameter name or alias that LightGBM knows to its main name."""
    return {alias: name for name, aliases in _ConfigAliases._get_all_param_aliases().items() for alias in aliases}


def _address(array: np.ndarray) -> ctypes.c_void_p:
    return ctypes.c_void_p(array.ctypes.data)
