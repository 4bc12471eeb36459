"""Cells turned into dates, amounts and text, a column at a time."""

import re
import unicodedata
from collections.abc import Sequence
from datetime import date, datetime
from functools import lru_cache
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from runtime.arrays import Mask, is_valid, per_distinct, text_buffers, to_numpy
from runtime.dates import day_number
from runtime.tables.cells import float_text
from runtime.tables.day_numbers import day_of, looks_like_days
from runtime.tables.formats import NUMERIC_DATE, Formats

Kind = Literal["text", "id", "date", "month", "amount", "number", "flag", "sex"]

NULL_WORDS = ["", "NULL", "null", "Null", "NA", "N/A", "n/a", "#N/A", "\\N", "NaN", "nan", "NaT"]
_LONGEST_NULL_WORD = max(map(len, NULL_WORDS))
_STARTS_A_NULL_WORD = np.isin(np.arange(256), [ord(word[0]) for word in NULL_WORDS if word])
# Sums of cents must stay exact, and no claim comes near it.
MAX_AMOUNT = 1e11
_SEVERAL = 3
_TRIED_FIRST = 1_000

_MONTHS = ["january", "february", "march", "april", "may", "june", "july"]
_MONTHS += ["august", "september", "october", "november", "december"]
_TIME = r"[T :]+\d{1,2}:\d\d(:\d\d([.,]\d+)?)? ?([AaPp][Mm])? ?(Z|UTC|[+-]\d\d(:?\d\d)?)?$"
_YEAR_FIRST = re.compile(r"(\d{4})[/.-](\d{1,2})[/.-](\d{1,2})|(\d{4})(\d\d)(\d\d)(?:\.0+|T?\d{6})?")
_DAY_THEN_NAME = re.compile(r"(?P<day>\d{1,2})[ /-]?(?P<month>[A-Za-z]{3,9})\.?[ ,/-]*(?P<year>\d{4})")
_NAME_THEN_DAY = re.compile(r"(?P<month>[A-Za-z]{3,9})\.? +(?P<day>\d{1,2}),? +(?P<year>\d{4})")
_MONTH_ONLY = re.compile(r"(\d{4})[/-]?(\d\d)")
_ERROR_CELL = r"^#(REF!|VALUE!|DIV/0!|NUM!|NULL!|SPILL!|CALC!|NAME\?|#+)$"
_FLAGS = dict.fromkeys(["1", "1.0", "true", "t", "y", "yes"], True)
_FLAGS |= dict.fromkeys(["0", "0.0", "false", "f", "n", "no"], False)
_SEXES = dict.fromkeys(["m", "male", "man", "1", "1.0"], "male")
_SEXES |= dict.fromkeys(["f", "female", "woman", "w", "2", "2.0"], "female")


class RefusedValue(Exception):
    """A value that puts its whole column in doubt. The caller adds the file, line and column."""

    def __init__(self, row: int, problem: str) -> None:
        super().__init__(problem)
        self.row = row


def convert(cells: pa.Array, kind: Kind, formats: Formats) -> tuple[pa.Array, Mask]:
    """Convert a column to the type for `kind`, and return it with a mask of the cells that could not be read."""
    if pa.types.is_dictionary(cells.type):
        cells = cells.dictionary_decode()
    if kind in ("date", "month") and (pa.types.is_date(cells.type) or pa.types.is_timestamp(cells.type)):
        return pc.cast(cells, pa.date32(), safe=False), np.zeros(len(cells), bool)
    if kind in ("amount", "number") and _is_numeric(cells.type):
        return _bounded(pc.cast(cells, pa.float64(), safe=False), ~to_numpy(cells.is_null(nan_is_null=True), True))
    # Full-width digits are digits, but a name keeps its own letters.
    text = _text(cells, "NFC" if kind in ("text", "id") else "NFKC")
    if kind == "number" and _may_hold(text, b"%"):
        text = pc.replace_substring_regex(text, " ?%$", "")
    if kind in ("amount", "number"):
        return _bounded(_numbers(text, formats.decimal_mark), is_valid(text))
    if kind == "id":
        _refuse_exponents(text)
        _refuse_error_cells(text)
    if kind in ("text", "id"):
        return text, np.zeros(len(text), bool)
    if kind == "sex":
        values = per_distinct(text, lambda word: _SEXES.get(word.lower(), "unknown"), pa.string())
    elif kind == "flag":
        values = per_distinct(text, lambda word: _FLAGS.get(word.lower()), pa.bool_())
    else:
        values = _dates(text, formats, kind == "month")
    return values, is_valid(text) & ~is_valid(values)


def without_words(cells: pa.ChunkedArray, words: Sequence[str]) -> pa.ChunkedArray:
    """Empty the cells that are written as one of the words. A date or time is compared as YYYY-MM-DD."""
    if pa.types.is_nested(cells.type) or cells.null_count == len(cells):
        return cells
    if pa.types.is_dictionary(cells.type):
        cells = cells.cast(cells.type.value_type)
    shown = pc.cast(cells, pa.date32(), safe=False) if pa.types.is_timestamp(cells.type) else cells
    empty = pc.is_in(pc.ascii_trim_whitespace(shown.cast(pa.string())), pa.array(words))
    return pc.if_else(empty, None, cells)


def _is_numeric(kind: pa.DataType) -> bool:
    return pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind)


def _text(cells: pa.Array, form: Literal["NFC", "NFKC"]) -> pa.Array:
    if cells.null_count == len(cells):
        return pa.nulls(len(cells), pa.string())
    if pa.types.is_floating(cells.type):
        # A column of codes with gaps becomes floats in pandas, and Arrow would print those as 6.5e+10.
        return per_distinct(cells, float_text, pa.string())
    try:
        text = cells.cast(pa.string())
    except pa.ArrowException:
        raise RefusedValue(0, f"expected one plain value a row, got {cells.type}.") from None
    data = np.frombuffer(text.buffers()[2] or b"", np.uint8)
    if data.size and data.max() > 127:
        text = per_distinct(text, lambda cell: unicodedata.normalize(form, cell).strip(), pa.string())
    elif data.size and data.min() <= 32:
        text = pc.ascii_trim_whitespace(text)
    return pc.if_else(pc.is_in(text, pa.array(NULL_WORDS)), None, text) if _has_null_word(text) else text


def _has_null_word(text: pa.Array) -> bool:
    """Say whether any cell is one of NULL_WORDS. Few cells have the length and first byte of one, so few are read."""
    offsets, data = text_buffers(text)
    lengths = np.diff(offsets)
    if (empty := lengths == 0).any() and (empty & is_valid(text)).any():
        return True
    short = np.flatnonzero((lengths <= _LONGEST_NULL_WORD) & ~empty)
    suspects = short[_STARTS_A_NULL_WORD[data[offsets[short]]]]
    return bool(len(suspects) and pc.is_in(text.take(suspects), pa.array(NULL_WORDS)).true_count)


def _first(mask: pa.Array) -> int:
    return int(np.argmax(to_numpy(mask, False)))


def _may_hold(text: pa.Array, byte: bytes) -> bool:
    return byte in (text.buffers()[2] or pa.py_buffer(b"")).to_pybytes()


def _refuse_exponents(text: pa.Array) -> None:
    if not _may_hold(text, b"+"):
        return
    mangled = pc.match_substring_regex(text, r"^\d([.,]\d+)?[Ee]\+\d+$")
    if mangled.true_count:
        raise RefusedValue(
            _first(mangled),
            "a spreadsheet has turned this into scientific notation (such as 6.58E+10), and the digits are "
            "lost. Export the file again with the column as text.",
        )


def _refuse_error_cells(text: pa.Array) -> None:
    if _may_hold(text, b"#") and (errors := pc.match_substring_regex(text, _ERROR_CELL)).true_count:
        raise RefusedValue(_first(errors), "a spreadsheet's error (such as #REF!) in place of an id. Mend the cell.")


def _bounded(numbers: pa.Array, given: Mask) -> tuple[pa.Array, Mask]:
    sound = np.abs(to_numpy(numbers, np.nan)) < MAX_AMOUNT
    unreadable = given & ~sound
    if sound.sum() < len(numbers) - numbers.null_count:
        numbers = pc.if_else(sound, numbers, None)
    return numbers, unreadable


def _numbers(text: pa.Array, mark: str | None) -> pa.Array:
    if mark == "point" or not _may_hold(text, b"."):
        try:
            return text.cast(pa.float64())
        except pa.ArrowInvalid:
            pass  # Some cell is decorated or unreadable, so all take the slower way below.
    bare = pc.replace_substring(pc.replace_substring_regex(text, r"\$|USD", ""), "\u2212", "-")
    bare = pc.replace_substring_regex(bare, r"^ *(?:\((.*)\)|([^-]*)-|-(.*)) *$", r"-\1\2\3")
    bare = pc.replace_substring_regex(bare, r"^ *\+?(-?) *(.*?) *$", r"\1\2")
    readings = {name: _read_with(bare, name) for name in ([mark] if mark else ["point", "comma"])}
    if mark:
        return readings[mark]
    doubtful = pc.not_equal(readings["point"], readings["comma"])
    if doubtful.true_count:
        raise RefusedValue(
            _first(doubtful),
            "cannot tell whether the mark in this number (such as 1,234) is decimal or groups thousands. "
            "Set `decimal_mark` to point or comma.",
        )
    return pc.coalesce(*readings.values())


def _read_with(bare: pa.Array, mark: str) -> pa.Array:
    decimal, grouping = (r"\.", "[, ]") if mark == "point" else (",", "[. ]")
    digits = rf"(\d+|[1-9]\d{{0,2}}({grouping}\d{{3}})+)({decimal}\d*)?|{decimal}\d+"
    sound = pc.match_substring_regex(bare, rf"^-?({digits})([Ee][+-]?\d{{1,2}})?$")
    plain = pc.replace_substring(pc.replace_substring_regex(bare, grouping, ""), ",", ".")
    return pc.if_else(sound, plain, None).cast(pa.float64())


def _iso_dates(text: pa.Array) -> pa.Array | None:
    """Read a column in which every cell is a date as YYYY-MM-DD, or else return None."""
    try:
        # Arrow is slow to fail on many cells, so a few go first.
        text[:_TRIED_FIRST].cast(pa.date32())
        dates = text.cast(pa.date32())
    except pa.ArrowInvalid:
        return None
    # Arrow has a year 0.
    return dates if to_numpy(dates, 0).min(initial=0) >= day_number(date.min) else None


def _dates(text: pa.Array, formats: Formats, month_suffices: bool) -> pa.Array:
    if formats.date_pattern is None and (iso := _iso_dates(text)) is not None:
        return iso
    encoded = text.dictionary_encode()
    if formats.date_pattern is None:
        # The date is taken as written: a time zone must not move a service to another day.
        days = pc.replace_substring_regex(encoded.dictionary, _TIME, "")
        encoded = days.dictionary_encode().take(encoded.indices)
    try:
        dates = per_distinct(encoded, lambda cell: _date(cell, formats, month_suffices), pa.date32())
    except _EitherOrder as error:
        raise RefusedValue(
            _first(pc.starts_with(text, error.args[0])),
            "cannot tell the day from the month in this date. Set `date_order` to month_first or day_first.",
        ) from None
    if dates.null_count > text.null_count and not formats.day_numbers and not formats.date_pattern:
        _refuse_day_numbers(text, dates)
    return dates


def _refuse_day_numbers(text: pa.Array, dates: pa.Array) -> None:
    """Refuse a column that is mostly counts of days. A few such cells are only unreadable."""
    unread = text.filter(dates.is_null()).drop_null()
    counts = [cell for cell in unread.unique().to_pylist() if looks_like_days(cell)]
    if len(counts) >= _SEVERAL and len(unread) > len(dates) - dates.null_count:
        raise RefusedValue(
            _first(pc.is_in(text, pa.array(counts))),
            "these dates are numbers of five digits, and their first day cannot be told. Export them as dates or, in "
            "a layout, set `read: {day_numbers: ...}` to excel, excel_1904 or sas.",
        )


class _EitherOrder(Exception):
    pass


@lru_cache(maxsize=200_000)
def _date(cell: str, formats: Formats, month_suffices: bool) -> date | None:
    try:
        if formats.date_pattern:
            return datetime.strptime(cell, formats.date_pattern).date()
        if formats.day_numbers and (day := day_of(cell, formats.day_numbers)):
            return day
        if found := _YEAR_FIRST.fullmatch(cell):
            return date(*(int(part) for part in found.groups() if part))
        if found := NUMERIC_DATE.fullmatch(cell):
            first, second, year = map(int, found.groups())
            if formats.date_order is None and first != second and max(first, second) <= 12:
                raise _EitherOrder(cell)
            day_first = formats.date_order == "day_first" if formats.date_order else first > 12
            return date(year, second, first) if day_first else date(year, first, second)
        if found := _DAY_THEN_NAME.fullmatch(cell) or _NAME_THEN_DAY.fullmatch(cell):
            month = [name.startswith(found["month"].lower()) for name in _MONTHS].index(True) + 1
            return date(int(found["year"]), month, int(found["day"]))
        if month_suffices and (found := _MONTH_ONLY.fullmatch(cell)):
            return date(int(found[1]), int(found[2]), 1)
    except ValueError:
        return None
    return None
