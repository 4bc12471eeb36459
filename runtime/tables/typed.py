"""A small table that a user keeps by hand, read into typed columns, with every fault named by its line."""

from collections.abc import Collection
from typing import Any, NoReturn

import numpy as np
import pyarrow as pa

from runtime.arrays import Floats, Mask, is_valid, to_numpy, unchunked
from runtime.errors import InputError
from runtime.tables.formats import ReadSettings, decide_formats, typed_clues
from runtime.tables.marks import LINE
from runtime.tables.names import header_key
from runtime.tables.small import read_table
from runtime.tables.values import Kind, RefusedValue, convert

_SAMPLE_ROWS = 1_000


class TypedTable:
    """A table whose columns are found by name, however they are spaced or cased, and converted on demand."""

    def __init__(self, path: str, required: Collection[str], optional: Collection[str] = ()) -> None:
        """Read a table, and refuse it unless it has rows and every `required` column."""
        known = {header_key(name): name for name in (*required, *optional)}
        table = read_table(path, expected=known.values())
        names = [known.get(header_key(name), name) for name in table.column_names]
        if twice := [name for name in names if names.count(name) > 1]:
            raise InputError(f'{path}: two columns are named "{twice[0]}". Rename or remove one.')
        self.path, self._table = path, table.rename_columns(names)
        self.others = [name for name in names if name not in (LINE, *known.values())]
        """The columns that are not read."""
        if missing := [name for name in required if name not in names]:
            found = ", ".join(name for name in names if name != LINE)
            raise InputError(f"{path}: expected the column {missing[0]}, among {', '.join(required)}. It has {found}.")
        if not len(table):
            raise InputError(f"{path}: it has a header, and no rows.")
        self.lines = self._table[LINE].to_numpy()
        sample = typed_clues(self._table[:_SAMPLE_ROWS], known)
        self._clues = frozenset[str]().union(*sample.values()) & {"point", "comma", "month_first", "day_first"}

    def __len__(self) -> int:
        return len(self._table)

    def __contains__(self, name: str) -> bool:
        return name in self._table.column_names

    def refuse(self, row: int, problem: str) -> NoReturn:
        raise InputError(f"{self.path}, line {self.lines[row]}: {problem}")

    def refuse_any(self, wrong: Any, problem: str) -> None:
        """Refuse the first marked row, if there is one."""
        if np.any(wrong):
            self.refuse(int(np.argmax(wrong)), problem)

    def converted(self, name: str, kind: Kind) -> tuple[pa.Array, Mask]:
        """Convert a column, and mark the cells that cannot be read. A column that the table lacks is empty."""
        cells = self._cells(name)
        own = {} if kind in ("id", "text") else typed_clues(pa.table({name: cells}), ())
        try:
            return convert(cells, kind, decide_formats(ReadSettings(), [own.get(name, frozenset()), self._clues]))
        except RefusedValue as refusal:
            # The dump's reader would offer a setting, which these tables do not have.
            problem, setting, _ = str(refusal).partition("Set `")
            plainly = "Write dates as YYYY-MM-DD, and numbers as 1234.5." if setting else ""
            self.refuse(int(refusal.row), f"{name}: {problem}{plainly}")

    def column(self, name: str, kind: Kind, *, required: bool = True) -> pa.Array:
        """Convert a column, refusing a cell that cannot be read and, if it is `required`, one that is empty."""
        values, unreadable = self.converted(name, kind)
        self.refuse_any(unreadable | (required & ~is_valid(values)), f"{name} is {'empty or ' * required}unreadable.")
        return values

    def amounts(self, name: str, *, required: bool = True) -> Floats:
        """Read a column of dollars or counts, with NaN for an empty cell."""
        values = to_numpy(self.column(name, "amount", required=required), np.nan)
        self.refuse_any(values < 0, f"{name} is negative.")
        return values

    def shares(self, name: str) -> Floats:
        """Read a column of shares, each written as 0.2 or as 20%."""
        percent = np.array(["%" in str(cell) for cell in self._cells(name).to_pylist()])
        return to_numpy(self.column(name, "number"), np.nan) / np.where(percent, 100, 1)

    def _cells(self, name: str) -> pa.Array:
        return unchunked(self._table[name]) if name in self else pa.nulls(len(self), pa.string())
