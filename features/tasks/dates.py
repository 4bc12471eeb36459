"""A task's horizon, and the slice dates that the data allows it."""

from dataclasses import dataclass
from datetime import date
from typing import Self

import numpy as np
from dateutil.relativedelta import relativedelta

from features.cohorts.schedule import DataRange
from features.tasks.settings import TaskSettings
from runtime.arrays import Ints, Mask
from runtime.dates import add_months, day_date, day_number, month_number, month_start
from runtime.errors import InputError

USUAL_HISTORY_MONTHS = 12
_LEAST_HISTORY_MONTHS, _LEAST_STEP_MONTHS = 3, 3
_HELD_OUT_SHARE = 0.25


@dataclass(frozen=True)
class Horizon:
    """The days after a slice date in which an outcome counts, and the wait for its claims to be paid."""

    months: int
    days: int
    gap_months: int
    runout_months: int

    @classmethod
    def of(cls, task: TaskSettings) -> Self:
        months = 0 if task.horizon_days else task.horizon_months or 12
        return cls(months, task.horizon_days or 0, task.gap_months, task.runout_months)

    def __str__(self) -> str:
        return counted(self.days, "day") if self.days else counted(self.months, "month")

    def after(self, slice_days: Ints) -> tuple[Ints, Ints]:
        """Give the first and last day of each slice date's horizon."""
        first = add_months(slice_days + 1, self.gap_months)
        return first, add_months(first, self.months) + self.days - 1

    def is_settled(self, slice_days: Ints, data: DataRange) -> Mask:
        """Mark the slice dates whose horizon lies within the data, with its run-out of payments."""
        last = self.after(slice_days)[1]
        paid = add_months(last + 1, self.runout_months) - 1 <= day_number(last_payment(data))
        return paid & (last <= day_number(data.as_of))


@dataclass(frozen=True)
class SliceDates:
    """The slice dates that can have labels, as day numbers."""

    first: int
    last: int
    latest_from: int | None
    """The first of those that are held out of training."""
    calendar: tuple[int, ...] = ()
    """The dates themselves, if every member has the same."""


def counted(number: int, thing: str) -> str:
    return f"{number:,} {thing}{'s' * (number != 1)}"


def last_payment(data: DataRange) -> date:
    return max(data.as_of, data.paid_to or data.as_of)


def history_months(data: DataRange, slice_day: int) -> int:
    """Count the whole months of claims up to a slice date."""
    span = relativedelta(day_date(slice_day + 1), data.history_start)
    return span.years * 12 + span.months


def first_with_history(data: DataRange, months: int) -> int:
    """Find the first slice date that has this many months of claims."""
    return day_number(data.history_start + relativedelta(months=months)) - 1


def stated_history(task: TaskSettings) -> int:
    """Give the months of claims that the task's own settings need before a slice date."""
    return max(task.lookback_months or 1, task.population.min_months)


def calendar_dates(key: str, task: TaskSettings, data: DataRange) -> SliceDates:
    """Check the task's `train_dates`, or choose month ends a horizon apart, back from the latest that is settled."""
    horizon, settled = Horizon.of(task), _settled_days(key, task, data)
    if task.train_dates:
        days = sorted({day_number(day) for day in task.train_dates})
        if days[-1] > settled[-1]:
            raise InputError(
                f"{key}.train_dates: {_past_the_data(days[-1], horizon, data)} Choose {day_date(settled[-1])} or "
                "earlier, or shorten the horizon or runout_months."
            )
        if days[0] < settled[0]:
            raise InputError(
                f"{key}.train_dates: {day_date(days[0])} needs {counted(stated_history(task), 'month')} of claims "
                f"before it, and they start on {data.history_start}. Choose {day_date(settled[0])} or later."
            )
    else:
        ends = settled[month_start(month_number(settled + 1)) == settled + 1]
        least = max(stated_history(task), 0 if task.lookback_months else USUAL_HISTORY_MONTHS)
        usable = ends[ends >= first_with_history(data, least)] if len(ends) else ends
        usable = usable if len(usable) else ends[-1:] if len(ends) else settled[-1:]
        step = max(horizon.months, -(-horizon.days // 31), _LEAST_STEP_MONTHS)
        days = usable[::-step][::-1].tolist()
        if 2 * ((len(usable) - 1) % step) >= step:
            days.insert(0, int(usable[0]))
    return SliceDates(days[0], days[-1], days[-1] if len(days) > 1 else None, tuple(days))


def event_dates(key: str, task: TaskSettings, data: DataRange) -> SliceDates:
    """Find the stretch of days whose events get labels. Its last quarter is held out."""
    settled = _settled_days(key, task, data)
    usual = 0 if task.lookback_months else min(USUAL_HISTORY_MONTHS, history_months(data, settled[-1]) // 2)
    first, last = first_with_history(data, max(usual, stated_history(task))), int(settled[-1])
    latest_from = last - int((last - first) * _HELD_OUT_SHARE)
    return SliceDates(first, last, latest_from if latest_from > first else None)


def own_dates(key: str, task: TaskSettings, data: DataRange, days: Ints) -> SliceDates:
    """Find the stretch of the user's own slice dates that has enough history, and hold out the latest quarter of rows.

    The history asked for is a year, or what half of the rows have.
    """
    first = first_with_history(data, stated_history(task))
    days = np.sort(days[(days >= first) & (days <= day_number(data.as_of))])
    if not len(days):
        raise InputError(
            f"{key}.labels: no labelled slice_date lies between {day_date(first)} and {data.as_of}, where there are "
            "claims to compute features from. Give the date that each prediction is made on."
        )
    if not task.lookback_months:
        usual = min(USUAL_HISTORY_MONTHS, history_months(data, days[len(days) // 2]))
        days = days[days >= first_with_history(data, usual)]
    latest_from = days[int(len(days) * (1 - _HELD_OUT_SHARE))]
    if latest_from == days[0]:
        latest_from = days[min(np.searchsorted(days, days[0], "right"), len(days) - 1)]
    # A few stray dates at either end must not take the place of the training rows, or of the held-out ones.
    several = _HELD_OUT_SHARE <= (days < latest_from).mean() <= 1 - _HELD_OUT_SHARE / 4
    return SliceDates(int(days[0]), int(days[-1]), int(latest_from) if several else None)


def _settled_days(key: str, task: TaskSettings, data: DataRange) -> Ints:
    """List the days that have both the history that the task needs, and a settled horizon."""
    horizon = Horizon.of(task)
    chosen = task.train_dates or task.lookback_months
    least = max(stated_history(task), 0 if chosen else _LEAST_HISTORY_MONTHS)
    first = first_with_history(data, least)
    days = np.arange(first, max(first, day_number(data.as_of)) + 1)
    if not len(settled := days[horizon.is_settled(days, data)]):
        raise InputError(
            f"{key}: the data is too short. The claims start on {data.history_start}, so the first slice date with "
            f"{counted(least, 'month')} of history is {day_date(first)}, and {_past_the_data(first, horizon, data)} "
            "Shorten the horizon, gap_months or runout_months, or load more claims."
        )
    return settled


def _past_the_data(slice_day: int, horizon: Horizon, data: DataRange) -> str:
    ends = day_date(horizon.after(np.array([slice_day]))[1][0])
    if ends > data.as_of:
        return f"the horizon of {day_date(slice_day)} ends on {ends}, after the claims do, on {data.as_of}."
    return (
        f"the horizon of {day_date(slice_day)} ends on {ends}, and payments stop on {last_payment(data)}, short of the "
        f"{counted(horizon.runout_months, 'month')} that runout_months allows for its claims to be paid."
    )
