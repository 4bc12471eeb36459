"""Tables as an Excel workbook, in which text is only ever text and every formula is stored with its result."""

import io
import math
import textwrap
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cache
from typing import Any, NamedTuple

import pandas as pd
from upath import UPath

_WIDTHS, _PORTRAIT = (12, 50), 125
_TEXT = "@"
WORDS = "General"
"""The format of a formula that gives text. With the text format, an edited formula would show as typed."""
_INPUT = {"font_color": "#0000ff", "bg_color": "#fffbe6", "locked": False}
_HEADING = {"bold": True, "bottom": 2, "text_wrap": True, "valign": "top"}
_INDENTED = {"align": "left", "indent": 1}

Allowed = tuple[float, float] | str
"""What may be typed in a cell: a number between two limits, or one of the values in a range of cells."""


@dataclass(frozen=True)
class Column:
    """The heading and number format of a workbook's column."""

    title: str
    pattern: str = _TEXT
    """Excel's number format. The default is text."""
    places: int | None = None
    allowed: Allowed | None = None
    """Given for a column whose cells the reader may change."""
    bold: bool = False
    width: int | None = None
    """In characters. Text is wrapped to a width that is given."""


class Cell(NamedTuple):
    """A value with the formula that gives it, or with a look of its own. A formula never holds a user's text."""

    value: Any
    formula: str | None = None
    style: Column | None = None


@dataclass(frozen=True)
class Sheet:
    """A sheet: a row of headings, and under it the named columns of `rows`, which hold values or Cells."""

    name: str
    rows: pd.DataFrame
    columns: Mapping[str, Column]
    fills: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """For some columns, a background colour for each text value."""
    locked: bool = False
    """Whether only the inputs may be changed. Sorting rows that other sheets refer to would mix up their figures."""
    is_list: bool = True
    """Whether it has filters, and prints across the page."""
    notes: Sequence[str] = ()
    """Paragraphs under the table."""


def letter_of(columns: Collection[str], name: str) -> str:
    """Give the letter of the named column."""
    from xlsxwriter.utility import xl_col_to_name

    return str(xl_col_to_name(list(columns).index(name)))


def with_formulas(rows: pd.DataFrame, columns: Collection[str], formulas: Mapping[str, str]) -> pd.DataFrame:
    """Put formulas behind the values of some columns. An empty cell gets none.

    In a formula, `{name}` is the same row's cell of one of `columns`, or else the row's whole number in a column that
    is not shown.

    >>> rows = pd.DataFrame({"a": [2.0], "b": [6.0], "at": [7]})
    >>> with_formulas(rows, ["a", "b"], {"b": "{a}*Other!C{at}"}).b[0].formula
    'A2*Other!C7'
    """
    unshown = rows.drop(columns=list(columns)).select_dtypes("integer")
    places = [dict(zip(unshown, each, strict=True), row=row) for row, each in enumerate(unshown.to_numpy().tolist(), 2)]
    names = {name: f"{letter_of(columns, name)}{{row}}" for name in columns} | {name: f"{{{name}}}" for name in unshown}

    def cells(name: str, template: str) -> pd.Series:
        found = zip(rows[name].tolist(), rows[name].notna().tolist(), places, strict=True)
        return pd.Series([Cell(value, template.format_map(at)) if known else None for value, known, at in found])

    return rows.reset_index(drop=True).assign(
        **{name: cells(name, formula.format(**names)) for name, formula in formulas.items()}
    )


def write_workbook(path: UPath, sheets: Sequence[Sheet]) -> None:
    import xlsxwriter

    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        style = cache(lambda **properties: book.add_format(properties))
        for sheet in sheets:
            _write_sheet(book.add_worksheet(sheet.name), sheet, style)
    path.write_bytes(content.getvalue())


def _write_sheet(page: Any, sheet: Sheet, style: Callable[..., Any]) -> None:
    widths = []
    for at, (name, column) in enumerate(sheet.columns.items()):
        side = _INDENTED if column.pattern == _TEXT else {"align": "right"}
        page.write_string(0, at, column.title, style(**_HEADING, **side))
        cells = [cell if isinstance(cell, Cell) else Cell(cell) for cell in sheet.rows[name].tolist()]
        _write_column(page, at, cells, column, style, sheet.fills.get(name, {}))
        widths.append(column.width or _width(column, cells))
        page.set_column(at, at, widths[-1])
    for row, note in enumerate(sheet.notes, len(sheet.rows) + 2):
        wrapped = style(text_wrap=True, valign="top")
        page.merge_range(row, 0, row, len(widths) - 1, "", wrapped)
        page.write_string(row, 0, note, wrapped)
        page.set_row(row, 15 * (len(note) // sum(widths) + 1) + 6)
    if sum(widths) > _PORTRAIT:
        page.set_landscape()
    page.repeat_rows(0)
    page.set_header("&L&A&R&P")
    lines = (len(textwrap.wrap(each.title, width)) for each, width in zip(sheet.columns.values(), widths, strict=True))
    # A filter's button takes a line of its own.
    page.set_row(0, 15 * (max(lines) + sheet.is_list) + 3)
    if sheet.is_list:
        page.freeze_panes(1, 1)
        page.autofilter(0, 0, len(sheet.rows), len(widths) - 1)
        page.repeat_columns(0)
    else:
        page.hide_gridlines(2)
        page.fit_to_pages(1, 1)
    if sheet.locked:
        page.protect(options={"autofilter": True, "format_columns": True, "format_rows": True})


def _write_column(
    page: Any, at: int, cells: list[Cell], column: Column, style: Callable[..., Any], fills: Mapping[str, str]
) -> None:
    def look(of: Column) -> Any:
        text = _INDENTED | {"text_wrap": bool(of.width)} if of.pattern in (_TEXT, WORDS) else {}
        return style(num_format=of.pattern, bold=of.bold, valign="top", **text, **(_INPUT if of.allowed else {}))

    plain = look(column)
    if column.allowed and cells:
        page.data_validation(1, at, len(cells), at, _rule(column.allowed))
    for row, (value, formula, own) in enumerate(cells, 1):
        shown = look(own) if own else plain
        if own and own.allowed:
            page.data_validation(row, at, row, at, _rule(own.allowed))
        if formula:
            page.write_formula(row, at, formula, shown, "" if pd.isna(value) else value)
        elif isinstance(value, str):
            if value:
                page.write_string(
                    row, at, value, style(bg_color=fills[value], **_INDENTED) if value in fills else shown
                )
        elif pd.isna(value):
            if own:
                page.write_blank(row, at, None, shown)
        elif isinstance(value, date):
            page.write_datetime(row, at, value, shown)
        else:
            page.write_number(row, at, value, shown)


def _width(column: Column, cells: list[Cell]) -> int:
    numbers = [cell.value for cell in cells if isinstance(cell.value, float | int) and not math.isnan(cell.value)]
    texts = [str(cell.value) for cell in cells if isinstance(cell.value, str | date)]
    # A number needs room for its signs and to grow, or it shows as ####.
    shown = [*texts, f"${max(map(abs, numbers), default=0):,.2f} "]
    return min(max(_WIDTHS[0], *(len(text) + 3 for text in (*shown, *column.title.split(" ")))), _WIDTHS[1])


def _rule(allowed: Allowed) -> dict[str, Any]:
    if isinstance(allowed, str):
        return {"validate": "list", "source": allowed}
    least, most = allowed
    message = f"Expected a number from {least:g} to {most:g}. Write a share as 4% or 0.04."
    return {"validate": "decimal", "criteria": "between", "minimum": least, "maximum": most, "error_message": message}
