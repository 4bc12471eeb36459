"""Plain CSV, written a batch at a time: ISO dates, amounts to the cent, no quotes."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

from synthetic.arrays import Ints, Mask

_OPTIONS = csv.WriteOptions(include_header=False, quoting_style="none", batch_size=8192)


def append_rows(path: Path, rows: pa.Table) -> None:
    """Add rows to a file, starting it with a header if it is new."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("ab") as file:
        if file.tell() == 0:
            file.write(",".join(rows.column_names).encode() + b"\n")
        csv.write_csv(rows, file, _OPTIONS)


def dates(days: Ints, empty: Mask | None = None) -> pa.Array:
    return pa.array(days.astype(np.int32), pa.date32(), mask=empty)


def dollars(cents: Ints) -> pa.Array:
    # A decimal is stored as a 128-bit count of cents, so none of the digits passes through a float.
    words = np.column_stack([cents, cents >> 63]).astype(np.int64)
    return pa.Array.from_buffers(pa.decimal128(18, 2), len(cents), [None, pa.py_buffer(words)])


def look_up(values: Sequence[object], index: Ints) -> pa.Array:
    return pa.array(values).take(index)
