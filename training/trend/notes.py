"""What the estimate of trend and completion set aside or assumed, in plain sentences."""

from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import Any

import numpy as np

from runtime.dates import month_name
from training.trend.basis import Basis
from training.trend.category import Estimate
from training.trend.curves import TrendAndCompletion
from training.trend.settings import Assumptions

_UNUSUAL_TREND = (-0.05, 0.2)


def _runs(months: Iterable[int]) -> list[list[int]]:
    numbered = groupby(enumerate(sorted(months)), lambda pair: pair[1] - pair[0])
    return [[month for _, month in run] for _, run in numbered]


def named(months: Iterable[int]) -> str:
    """Name some months, with each unbroken run as its first and last."""
    return ", ".join(" to ".join(dict.fromkeys([month_name(run[0]), month_name(run[-1])])) for run in _runs(months))


def _gap(ratio: float) -> str:
    return f"{abs(ratio - 1):.0%} {'over' if ratio > 1 else 'under'}"


def findings(name: str, found: Estimate, given: Assumptions) -> Iterator[str]:
    """Say what was found in one category, and what was done about it."""
    title = name.capitalize()
    if found.no_paid_dates and name in given.completion:
        yield f"{title} claims show no paid dates, so their last months are completed by trend.completion.{name}."
    elif found.unfinished:
        yield (
            f"{title} claims show no paid dates, so {named(found.unfinished)} may be unfinished, and expected cost "
            f"stands in for them. To complete them instead, give trend.completion.{name}."
        )
    for run in _runs(found.abnormal):
        gap = _gap(float(np.mean([found.abnormal[month] for month in run])))
        yield f"{title} cost in {named(run)} was {gap} normal. Trend leaves it out, and expected cost stands in."
    if found.unsettled:
        gap = _gap(float(np.median(list(found.unsettled.values()))))
        cause = "The speed of payment has changed" if found.speed_changed else "Payments or care have changed"
        yield (
            f"{title} payments for {named(found.unsettled)} are {gap} the usual for their age. {cause}, so expected "
            "cost stands in for these months, and the ranges are wider. If fees changed, give trend.fee_changes."
        )
    for month, factor in found.steps.items():
        yield (
            f"{title} cost stepped by {factor - 1:+.1%} in {month_name(month)}. That is taken to last, and is kept out "
            "of the trend. Give trend.fee_changes if it is known, or trend.exclude_months if it will pass."
        )


def assumed(given: Assumptions, months: range, excluded: Iterable[int]) -> Iterator[str]:
    """Repeat what the actuary's settings did, and name those that did nothing."""
    if inside := [month for month in excluded if month in months]:
        yield f"By trend.exclude_months, expected cost stands in for {named(inside)}."
    if outside := [month for month in excluded if month not in months]:
        yield f"trend.exclude_months names {named(outside)}, which the claims do not cover."
    for change in given.fee_changes:
        sizes = [f"{name} {size:+.1%}" for name, size in change.model_dump(exclude={"date"}).items() if size]
        yield f"By trend.fee_changes, fees change on {change.date}: {', '.join(sizes) or 'by nothing'}."
    if given.completion:
        yield f"The {' and '.join(given.completion)} completion factors are those of trend.completion."


def _odd_trends(curves: TrendAndCompletion) -> Iterator[str]:
    for name, trend in curves.trend.items():
        source = curves.trend_source[name]
        if curves.mix[name] and source.startswith(("none", "the prior")):
            yield f"The {name} trend could not be estimated, and is taken as {trend:+.1%}. Set trend.{name}."
        elif source.startswith("estimated") and not _UNUSUAL_TREND[0] <= trend <= _UNUSUAL_TREND[1]:
            yield f"The {name} trend is {trend:+.1%} a year, which is unusual. Set trend.{name} if it will not last."


def named_curves(basis: Basis) -> dict[str, TrendAndCompletion]:
    """Give each segment's curves by its name or, for a book of one segment, the book's with no name."""
    return basis.segments if len(basis.segments) > 1 else {"": basis.book}


def basis_notes(basis: Basis) -> list[str]:
    """List all that the reader of a quote should know about the basis, each segment's under its name."""
    return [
        f"Segment {name}: {note}" if name else note
        for name, curves in named_curves(basis).items()
        for note in (*curves.notes, *_odd_trends(curves))
    ]


def summary_of(basis: Basis) -> dict[str, Any]:
    """Give the book's figures as plain values, with each segment's under `segments`."""

    def plain(curves: TrendAndCompletion) -> dict[str, Any]:
        return {name: value for name, value in vars(curves).items() if name not in ("departures", "notes", "fits")}

    return plain(basis.book) | {"segments": {name: plain(each) for name, each in named_curves(basis).items() if name}}
