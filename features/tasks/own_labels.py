"""The user's own labels, from a table of `member_id`, `slice_date` and `label`."""

from dataclasses import dataclass
from typing import NoReturn

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from features.matrix.task_matrices import LabelKind
from features.tasks.dates import Horizon
from ldm.records.coverage import member_day
from runtime.arrays import Floats, Ints, Mask, is_valid, to_numpy, unchunked
from runtime.errors import InputError
from runtime.tables import LINE, Formats, Kind, ReadSettings, RefusedValue, convert, decide_formats, read_table
from runtime.tables.formats import clues_in

_COLUMNS = ("member_id", "slice_date", "label")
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
    table = read_table(path, expected=_COLUMNS)
    if "member_id" not in table.column_names and "person_id" in table.column_names:
        table = table.rename_columns({"person_id": "member_id"})
    if not len(table):
        raise InputError(f"{path}: it has a header, and no rows.")
    if not set(_COLUMNS) <= set(table.column_names):
        found = ", ".join(name for name in table.column_names if name != LINE)
        raise InputError(f"{path}: expected rows with the columns {', '.join(_COLUMNS)}. It has {found}.")

    def refuse(rows: Mask | int, problem: str) -> NoReturn:
        raise InputError(
            f"{path}, line {table[LINE][rows if isinstance(rows, int) else int(rows.argmax())]}: {problem}"
        )

    def typed(name: str, as_kind: Kind) -> tuple[pa.Array, Mask]:
        try:
            return convert(unchunked(table[name]), as_kind, formats)
        except RefusedValue as refusal:
            # The dump's reader would offer a setting, which a file of labels does not have.
            problem, setting, _ = str(refusal).partition("Set `")
            plainly = "Write dates as YYYY-MM-DD, and numbers as 1234.5." if setting else ""
            refuse(int(refusal.row), f"{name}: {problem}{plainly}")

    formats = _formats(table)
    ids, days = typed("member_id", "id")[0], typed("slice_date", "date")[0]
    for name, values in {"member_id": ids, "slice_date": days}.items():
        if values.null_count:
            refuse(~is_valid(values), f"{name} is empty or unreadable.")
    # Of the two readings, the one that fails less often points to the line that is really at fault.
    labels, unreadable = min(typed("label", "flag"), typed("label", "amount"), key=lambda read: read[1].sum())
    values = to_numpy(labels.cast(pa.float64()), np.nan)
    if (wrong := unreadable | (values < 0)).any():
        refuse(wrong, "label must be yes or no, a count, or dollars, and not negative.")
    slice_days = to_numpy(days, 0).astype(np.int64)
    if (twice := pd.Series(member_day(to_numpy(ids.dictionary_encode().indices, 0), slice_days)).duplicated()).any():
        refuse(twice.to_numpy(), "this member_id and slice_date are on an earlier line too. Keep one label for each.")
    given = values[~np.isnan(values)]
    if kind == "yes_no" and (wrong := ~np.isnan(values) & ~np.isin(values, (0, 1))).any():
        refuse(wrong, "the task's kind is yes_no, so label must be 0 or 1.")
    if not kind and set(np.unique(given)) == {1, 2}:
        raise InputError(f"{path}: every label is 1 or 2. Write yes and no as 1 and 0, or set the task's kind: count.")
    return OwnLabels(ids, slice_days, values, kind or _kind_of(given))


def _formats(table: pa.Table) -> Formats:
    texts = [pc.unique(table[name]) for name in _COLUMNS[1:] if pa.types.is_string(table[name].type)]
    return decide_formats(ReadSettings(), [clues_in(cells.drop_null().to_pylist()) for cells in texts])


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
