"""The book's basis: each segment's trend and completion, applied to groups' periods to the day."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Self

import numpy as np
import pandas as pd

from features import Periods
from runtime.arrays import Floats, Ints
from runtime.dates import moments_of
from training.trend.curves import TrendAndCompletion
from training.trend.settings import TrendSettings

_LEAST_SHARE = 1e-3


@dataclass(frozen=True)
class Span:
    """A period for each of some groups, as the moment at which it ends and its length in months."""

    end: Floats
    months: int
    known: Floats | None = None
    """The moment up to which its payments count. None for a period that is still to come."""
    own_exposure: bool = False
    """Whether its months count by the group's members in them, and not all alike."""

    @classmethod
    def experience(cls, groups: pd.DataFrame, periods: Periods) -> Self:
        end = moments_of(groups.slice_date, 1)
        return cls(end, periods.experience_months, end, own_exposure=True)

    @classmethod
    def projection(cls, groups: pd.DataFrame, periods: Periods, outcomes_by: date | None = None) -> Self:
        """Give the groups' projection periods: as paid by `outcomes_by` or, with none, still to come."""
        end = moments_of(groups.renewal_date) + periods.projection_months
        known = None if outcomes_by is None else np.full(len(groups), moments_of(outcomes_by, 1))
        return cls(end, periods.projection_months, known, own_exposure=known is not None)

    @property
    def middle(self) -> Floats:
        return self.end - self.months / 2

    def by_month(self) -> tuple[Floats, Floats]:
        """Cut the periods at the ends of calendar months: the pieces' starts and ends, with a row for each group."""
        start = self.end - self.months
        edges: Floats = np.floor(start)[:, None] + np.arange(self.months + 2.0)
        edges = np.clip(edges, start[:, None], self.end[:, None])
        return edges[:, :-1], edges[:, 1:]


@dataclass(frozen=True)
class Completed:
    """How the training projection period was completed for a fit."""

    known: float
    """The moment up to which its payments were counted."""
    shares: dict[str, float]
    """The share of each segment's normal cost that those were taken to be."""


@dataclass(frozen=True)
class Base:
    """The period whose normal cost a model's or a rate's dollars stand for: the training projection period."""

    middle: float
    months: int
    restated: dict[str, float] = field(default_factory=dict)
    """Each segment's correction to those dollars, from what has been learnt of that period since."""


@dataclass(frozen=True)
class Enrolment:
    """Each group's members in each month, with a row for each group and a column for each month."""

    groups: pd.Index
    first_month: int
    members: Floats
    age_sex: Floats
    """The members' mean age-sex factor, or NaN where there are none."""

    def look_up(self, table: Floats, groups: pd.Series, month: Ints) -> Floats:
        """Read one of the tables at a row of months for each group, or NaN. A month outside it takes the nearest."""
        row = self.groups.get_indexer(groups)[:, None]
        return np.where(row >= 0, table[row, np.clip(month - self.first_month, 0, table.shape[1] - 1)], np.nan)


@dataclass(frozen=True)
class Basis:
    """The trend and completion of the book and of its segments.

    The methods take `groups` with a `group_id` and, unless the book's figures are to apply, a `segment`. With no
    `category` they weight the categories by the segment's mix.
    """

    book: TrendAndCompletion
    segments: dict[str, TrendAndCompletion] = field(default_factory=dict)
    enrolment: Enrolment | None = None
    as_estimated: "Basis | None" = None
    """The basis before the actuary's trends replaced its own. It is the one to judge the past by."""

    def overridden(self, settings: TrendSettings) -> "Basis":
        """Return a copy in which the trends that the settings give replace the estimated ones."""
        segments = {name: each.overridden(settings.of_segment(name)) for name, each in self.segments.items()}
        book = next(iter(segments.values())) if len(segments) == 1 else self.book.overridden(settings)
        return replace(self, book=book, segments=segments, as_estimated=self.as_estimated or self)

    def each(self, groups: pd.DataFrame, value: Callable[[TrendAndCompletion], Floats | float]) -> Floats:
        """Give each group the `value` of its segment, which is one number or has one for every group."""
        result, names = np.zeros(len(groups)), segments_of(groups)
        for name in names.unique():
            result = np.where(names == name, value(self.segments.get(name, self.book)), result)
        return result

    def paid_share(self, groups: pd.DataFrame, span: Span, category: str | None = None) -> Floats:
        """Estimate the share of a period's normal, fully paid cost that is in the claims."""
        assert span.known is not None
        (start, end), known, weights = span.by_month(), span.known[:, None], self._weights(groups, span)

        def share(curves: TrendAndCompletion, name: str) -> Floats:
            # Format 1 has no enrolment, and its prices stay those of the plain mean over the months.
            cost = weights if self.enrolment is None else weights * curves.level(start, end, name)
            return np.average(curves.shown(start, end, known, name), axis=1, weights=cost)

        return np.maximum(self._mixed(groups, share, category), _LEAST_SHARE)

    def growth(self, groups: pd.DataFrame, since: Span | Base, to: Span, category: str | None = None) -> Floats:
        """Compute normal PMPM in one period over that in another: trend, steps in fees and seasons together."""
        seasonal, restated = isinstance(since, Span), np.ones(len(groups))
        if isinstance(since, Base):
            restated = segments_of(groups).map(since.restated).fillna(1).to_numpy(float)
            since = Span(np.full(len(groups), since.middle + since.months / 2), since.months)
        pieces = [(*span.by_month(), self._weights(groups, span)) for span in (since, to)]

        def ratio(curves: TrendAndCompletion, name: str) -> Floats:
            before, after = (
                np.average(curves.level(start, end, name, seasonal=flag), axis=1, weights=weights)
                for (start, end, weights), flag in zip(pieces, (seasonal, True), strict=True)
            )
            return after / before

        return self._mixed(groups, ratio, category) * restated

    def as_paid(self, groups: pd.DataFrame, since: Span | Base, span: Span, category: str | None = None) -> Floats:
        """Compute what the claims show for a period, for each dollar of normal cost in another."""
        return self.growth(groups, since, span, category) * self.paid_share(groups, span, category)

    def completed(self, middle: float, months: int, known: float) -> Completed:
        """Record the paid share that this basis gives each segment's period."""
        names, ones = list(self.segments), np.ones(len(self.segments))
        span = Span(ones * (middle + months / 2), months, ones * known)
        shares = self.paid_share(pd.DataFrame({"segment": names}), span).tolist() if names else []
        return Completed(known, dict(zip(names, shares, strict=True)))

    def base(self, middle: float, months: int, then: Completed | None) -> Base:
        """Give a fit's base period, restated by as much as this basis completes it otherwise than the fit's did."""
        now = (self.as_estimated or self).completed(middle, months, then.known).shares if then else {}
        before = then.shares if then else {}
        return Base(middle, months, {name: before[name] / now[name] for name in now.keys() & before.keys()})

    def share_covered(self, groups: pd.DataFrame, span: Span) -> Floats:
        """Give the share of a period in whose months each group had members."""
        start, end = span.by_month()
        return ((self._weights(groups, span) > 0) * (end - start)).sum(axis=1) / span.months

    def middle(self, groups: pd.DataFrame, span: Span) -> Floats:
        """Give the moment from which trend runs for a period: the middle of its months, weighted as in `growth`."""
        start, end = span.by_month()
        return np.average((start + end) / 2, axis=1, weights=self._weights(groups, span))

    def doubt(self, groups: pd.DataFrame, months_ahead: Floats) -> Floats:
        """Give the doubt in the level of cost so many months ahead, as a standard deviation in logs."""
        return self.each(
            groups,
            lambda curves: np.hypot(curves.trend_error * months_ahead / 12, curves.level_error * (months_ahead > 0)),
        )

    def _mixed(
        self, groups: pd.DataFrame, value: Callable[[TrendAndCompletion, str], Floats], category: str | None
    ) -> Floats:
        def mixed(curves: TrendAndCompletion) -> Floats:
            shares = {category: 1.0} if category else curves.mix
            return np.sum([share * value(curves, name) for name, share in shares.items() if share], axis=0)

        return self.each(groups, mixed)

    def _weights(self, groups: pd.DataFrame, span: Span) -> Floats:
        start, end = span.by_month()
        if self.enrolment is None or not span.own_exposure:
            return end - start
        members = self.enrolment.look_up(self.enrolment.members, groups.group_id, start.astype(np.int64))
        weights = (end - start) * np.nan_to_num(members)
        return np.where(weights.any(axis=1, keepdims=True), weights, end - start)


def segments_of(groups: pd.DataFrame) -> pd.Series:
    """Give each group's segment, which is empty where it is not known."""
    return groups.segment.fillna("").astype(object) if "segment" in groups else pd.Series("", groups.index, object)


def midpoint_months(periods: Periods) -> float:
    """Count the months from the middle of the experience period to the middle of the projection period."""
    return periods.experience_months / 2 + periods.blackout_months + periods.projection_months / 2


def shown_share(groups: pd.DataFrame, periods: Periods, basis: Basis, outcomes_by: date) -> Floats:
    """Give the factor from a forecast of each group's projection period to what its claims show by `outcomes_by`."""
    return basis.as_paid(groups, Span.projection(groups, periods), Span.projection(groups, periods, outcomes_by))
