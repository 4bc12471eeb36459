"""The user's own labels, from a table of `member_id`, `slice_date` and `label`."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from features.matrix.task_matrices import LabelKind
from features.tasks.dates import Horizon
from ldm.records.coverage import member_day
from runtime.arrays import Floats, Ints, to_numpy
from runtime.errors import InputError
from runtime.tables import Kind
from runtime.tables.typed import TypedTable

_COLUMNS = ("member_id", "slice_date", "label")
_READINGS: tuple[Kind, ...] = ("flag", "amount")
_LARGEST_COUNT = 366


@dataclass(frozen=True)
class OwnLabels:
    """A label for each of some members and slice dates. An empty label is NaN."""

    member_ids: pa.Array
    days: Ints
    values: Floats
    kind: LabelKind


def read_labels(path: str, kind: LabelKind | None) -> OwnLabels:
    """Read and check a table of labels. Without `kind`, the values decide it."""
    table = TypedTable(path, _COLUMNS)
    ids, days = table.column("member_id", "id"), table.column("slice_date", "date")
    # Of the two readings, the one that fails less often points to the line that is really at fault.
    labels, unreadable = min((table.converted("label", each) for each in _READINGS), key=lambda read: read[1].sum())
    values, slice_days = to_numpy(labels.cast(pa.float64()), np.nan), to_numpy(days, 0).astype(np.int64)
    table.refuse_any(unreadable | (values < 0), "label must be yes or no, a count, or dollars, and not negative.")
    twice = pd.Series(member_day(to_numpy(ids.dictionary_encode().indices, 0), slice_days)).duplicated()
    table.refuse_any(twice, "this member_id and slice_date are on an earlier line too. Keep one label for each.")
    given = values[~np.isnan(values)]
    if kind == "yes_no":
        table.refuse_any(~np.isnan(values) & ~np.isin(values, (0, 1)), "kind is yes_no, so label must be 0 or 1.")
    if not kind and set(np.unique(given)) == {1, 2}:
        raise InputError(f"{path}: every label is 1 or 2. Write yes and no as 1 and 0, or set the task's kind: count.")
    return OwnLabels(ids, slice_days, values, kind or _kind_of(given))


def _kind_of(values: Floats) -> LabelKind:
    if np.isin(values, (0, 1)).all():
        return "yes_no"
    return "count" if (values % 1 == 0).all() and values.max() <= _LARGEST_COUNT else "dollars"


def earlier_labels(member: Ints, days: Ints, values: Floats, horizon: Horizon) -> Floats:
    """Give each row its member's latest label whose horizon had ended by the row's slice date, or NaN."""
    known = ~np.isnan(values)
    ended = member_day(member[known], horizon.after(days[known])[1])
    order = np.argsort(ended)
    at = np.append(order, len(order))[np.searchsorted(ended[order], member_day(member, days), "right") - 1]
    return np.where(np.append(member[known], -1)[at] == member, np.append(values[known], np.nan)[at], np.nan)
