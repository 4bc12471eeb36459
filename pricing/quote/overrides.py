"""An underwriter's overrides of the suggested change: the file, and what it does to the quotes."""

import hashlib
import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from pricing.quote.stoplight import PRICED
from runtime.arrays import unchunked
from runtime.errors import InputError
from runtime.tables import LINE, Kind, ReadSettings, RefusedValue, convert, decide_formats, read_table
from runtime.tables.formats import clues_in

_KINDS: dict[str, Kind] = {"group_id": "id", "renewal_date": "date", "change": "number", "reason": "text"}
_EXPECTED = {
    "group_id": "a group's id",
    "renewal_date": "the date of the renewal that it is for, such as 2025-01-01",
    "change": "a share, such as -0.02 or -2%",
    "reason": "the reason for the override",
}
# Beyond these, a share is more likely a percentage without its sign.
_LOWEST, _HIGHEST = -0.5, 1.0
_NAMED = 3


@dataclass(frozen=True)
class Override:
    """One row of the file."""

    group_id: str
    renewal_date: date
    change: float
    """The share by which the figure compared with is moved, in place of the suggestion."""
    reason: str
    place: str
    """The file and line."""


def read_overrides(path: str | None) -> list[Override]:
    """Read the file that `quote.overrides` names, if it names one."""
    if path is None:
        return []
    table = read_table(path, expected=tuple(_KINDS))
    if missing := [name for name in _KINDS if name not in table.column_names]:
        raise InputError(f'{path}: no column "{missing[0]}". Expected the columns {", ".join(_KINDS)}.')
    places = [f"{path}, line {line}" for line in table[LINE].to_pylist()]
    cells = {name: _column(table, name, places) for name in _KINDS}
    found: dict[tuple[str, date], Override] = {}
    for row in map(Override, *cells.values(), places):
        if not _LOWEST < row.change < _HIGHEST:
            raise InputError(
                f'{row.place}, column "change": expected {_EXPECTED["change"]}, above {_LOWEST:g} and below '
                f"{_HIGHEST:g}, got {row.change:g}."
            )
        if found.setdefault((row.group_id, row.renewal_date), row) is not row:
            raise InputError(f"{row.place}: {row.group_id} has a second override for {row.renewal_date}. Keep one.")
    return list(found.values())


def overrides_digest(path: str | None) -> str | None:
    """Hash what the file of overrides says, or give None if there is no file."""
    rows = [(row.group_id, row.renewal_date, row.change, row.reason) for row in read_overrides(path)]
    return hashlib.sha256(repr(rows).encode()).hexdigest()[:16] if path else None


def _column(table: pa.Table, name: str, places: list[str]) -> list[Any]:
    cells, kind = unchunked(table[name]), _KINDS[name]
    texts = ["" if cell is None else str(cell) for cell in cells.to_pylist()]
    if kind == "number" and "%" in "".join(texts):
        cells = pa.array([text.replace("%", "").replace(" ", "") for text in texts])
    # No change runs to thousands, so a comma in one is a decimal mark.
    found = decide_formats(
        ReadSettings(), [clues_in(texts), frozenset(["comma" if "," in "".join(texts) else "point"])]
    )
    # Renewals mostly fall on the first, which settles the order. A date that is misread matches no renewal.
    day_first = all(re.match(r"\s*0?1\D", text) for text in texts)
    formats = replace(found, date_order=found.date_order or ("day_first" if day_first else "month_first"))
    try:
        values = convert(cells, kind, formats)[0].to_pylist()
    except RefusedValue as refusal:
        raise InputError(f'{places[refusal.row]}, column "{name}": {refusal}') from None
    for place, text, value in zip(places, texts, values, strict=True):
        if value is None or not str(value).strip():
            raise InputError(f'{place}, column "{name}": expected {_EXPECTED[name]}, got "{text}".')
    return [
        value / 100 if kind == "number" and "%" in text else value for text, value in zip(texts, values, strict=True)
    ]


def require_known_groups(overrides: list[Override], known: Collection[str]) -> None:
    """Refuse an override for a group that the records lack, which would otherwise do nothing."""
    for row in overrides:
        if row.group_id not in known:
            raise InputError(f'{row.place}: the records have no group "{row.group_id}". Correct the id.')


def with_overrides(groups: pd.DataFrame, overrides: list[Override]) -> pd.DataFrame:
    """Add each priced group's override for this very renewal, and the `final_change` that results."""
    listed = {(row.group_id, row.renewal_date): row for row in overrides}
    rows = [
        listed.get((group, renewal)) if status == PRICED else None
        for group, renewal, status in zip(groups.group_id, groups.renewal_date, groups.status, strict=True)
    ]
    change = pd.Series([row.change if row else np.nan for row in rows], groups.index, float)
    return groups.assign(
        override_change=change,
        override_reason=pd.Series([row.reason if row else "" for row in rows], groups.index, object),
        final_change=change.fillna(groups.suggested_change),
    )


def unused_overrides_note(groups: pd.DataFrame, overrides: list[Override]) -> str | None:
    """Name the overrides of quoted groups that were not applied, and say why."""
    quoted, unused = groups.set_index("group_id"), []
    for row in overrides:
        if row.group_id not in quoted.index or pd.notna((group := quoted.loc[row.group_id]).override_change):
            continue
        if row.renewal_date != group.renewal_date:
            unused.append(f"{row.group_id}'s is for {row.renewal_date}, and it renews on {group.renewal_date}")
        else:
            unused.append(f"{row.group_id} is {group.status.replace('_', ' ')}")
    more = f"; and {len(unused) - _NAMED:,} more" * (len(unused) > _NAMED)
    return f"Overrides not applied: {'; '.join(unused[:_NAMED])}{more}." if unused else None
