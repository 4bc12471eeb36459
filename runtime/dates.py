"""Calendar arithmetic on day numbers and month numbers, both counted from January 1970."""

from datetime import date, timedelta
from functools import cache

import numpy as np
import pandas as pd

from runtime.arrays import Floats, Ints

_EPOCH = date(1970, 1, 1)
# Looking a day up is many times quicker than calendar arithmetic. The tables run from 1833 to 2106.
_TABLE_DAYS = 50_000
_TABLE_MONTHS = _TABLE_DAYS // 30


def day_number(day: date) -> int:
    """Convert a date to days since 1970-01-01."""
    return (day - _EPOCH).days


def day_date(number: int) -> date:
    """Convert days since 1970-01-01 to a date."""
    return _EPOCH + timedelta(int(number))


def month_number(days: Ints) -> Ints:
    """Convert day numbers to months since January 1970."""
    if days.size > _TABLE_DAYS / 100 and days.min() >= -_TABLE_DAYS and days.max() < _TABLE_DAYS:
        return _month_table()[days]
    return days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)


def _either_side(count: int) -> Ints:
    """List the numbers from `-count` to `count - 1`, so ordered that each, negative too, is its own index."""
    return np.roll(np.arange(-count, count), count)


@cache
def _month_table() -> Ints:
    return _either_side(_TABLE_DAYS).astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)


@cache
def _month_start_table() -> Ints:
    return _either_side(_TABLE_MONTHS).astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)


def month_start(months: Ints) -> Ints:
    """Return the day number of each month's first day."""
    if months.size > _TABLE_MONTHS / 100 and months.min() >= -_TABLE_MONTHS and months.max() < _TABLE_MONTHS:
        return _month_start_table()[months]
    return months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)


def add_months(days: Ints, months: int) -> Ints:
    """Move each day by whole months, keeping its day of the month, or taking the last day of a shorter month.

    Here 15 and 31 January 1970 become 15 and 28 February:

    >>> add_months(np.array([14, 30]), 1).tolist()
    [45, 58]
    """
    month = month_number(days)
    same_day = month_start(month + months) + (days - month_start(month))
    return np.minimum(same_day, month_start(month + months + 1) - 1)


def _days_of(dates: pd.Series | date | str) -> Ints:
    if isinstance(dates, pd.Series) and dates.dtype == object:
        # Each of Python's dates takes microseconds to convert, and a column has few that differ.
        codes, distinct = pd.factorize(dates, use_na_sentinel=False)
        if not distinct.isna().any():
            return np.asarray(distinct, "datetime64[D]").astype(np.int64)[codes]
    return np.asarray(dates, "datetime64[D]").astype(np.int64)


def months_of(dates: pd.Series | date | str) -> Ints:
    """Convert one date, or a series of them, to months since January 1970."""
    return month_number(_days_of(dates))


def moments_of(dates: pd.Series | date | str, days_later: int = 0) -> Floats:
    """Convert dates to months since January 1970, with the part of its month that has gone when each day starts.

    >>> moments_of(pd.Series(["1970-02-01", "1970-02-15"])).tolist()
    [1.0, 1.5]
    """
    days = _days_of(dates) + days_later
    month = month_number(np.asarray(days))
    return month + np.divide(days - month_start(month), month_start(month + 1) - month_start(month))


def month_name(month: int) -> str:
    """Write a month number as, for example, 2024-08."""
    return f"{1970 + month // 12}-{month % 12 + 1:02}"
