"""The carrier's own view of each next renewal: its experience figures and a plain credibility rating."""

from dataclasses import dataclass

import numpy as np

from synthetic.arrays import Floats, Ints, Mask, total_by
from synthetic.people import Population
from synthetic.timeline import Snapshot, first_days
from synthetic.world import Month

EXPERIENCE_MONTHS = 12
BLACKOUT_MONTHS = 4
# The carrier's rate manual. It is fixed in advance, so a rating uses nothing from after its slice date.
MANUAL_PMPM = 480.0
MANUAL_MONTH = (2024 - 1970) * 12
AGE_FACTORS = {0: 2.2, 1: 0.5, 10: 0.42, 20: 0.6, 30: 0.9, 45: 1.15, 55: 1.65, 65: 2.3}
YEARLY_TREND = 1.07
COMPLETION = 0.9
POOLING_LEVEL = 100_000
POOLED_SHARE = 0.1
FULL_CREDIBILITY_MEMBER_MONTHS = 7_000


@dataclass(frozen=True)
class Ratings:
    """The carrier's experience figures and trend for each group's next renewal."""

    renewal_month: Ints
    slice_day: Ints
    rated: Mask  # whether the slice date has passed, for a group that was covered then and still is
    members: Ints
    member_months: Floats
    allowed_cents: Ints
    trend: Floats  # NaN where there is no cost to compare with
    pmpm: Floats  # the allowed cost that it projects


class Carrier:
    """The carrier, which adds up each group's experience period as the months go by and then rates its renewal."""

    def __init__(self, population: Population, snapshot: Snapshot, years_ago: int = 0) -> None:
        self._population = population
        upcoming = snapshot.last_month + 1
        self._renewal_month = upcoming + (population.groups.renewal_month - upcoming) % 12 - 12 * years_ago
        self._slice_day = first_days(self._renewal_month - BLACKOUT_MONTHS) - 1
        groups = population.groups
        self._rated = (groups.start_day <= self._slice_day) & (self._slice_day <= snapshot.last_day)
        self._rated &= groups.end_day >= snapshot.last_day
        self._member_months = np.zeros(len(population.groups))
        self._manual_cost = np.zeros(len(population.groups))
        self._span_cents = np.zeros(len(population.spans))

    def observe(self, month: Month) -> None:
        """Add a month's costs and member months to the groups whose experience period includes it."""
        groups, spans, coverage = self._population.groups, self._population.spans, month.coverage
        months_left = self._renewal_month - BLACKOUT_MONTHS - month.number
        counted = self._rated & (months_left > 0) & (months_left <= EXPERIENCE_MONTHS)
        if not counted.any():
            return
        for rows in (month.payments, month.capitation):
            group = spans.group[rows.span]
            known = counted[group] & (rows.paid_day <= self._slice_day[group])
            self._span_cents += total_by(rows.span, rows.allowed_cents * known, len(spans))
        age = self._population.people.age(month.number)[coverage.person]
        factor = np.interp(age, list(AGE_FACTORS), list(AGE_FACTORS.values()))
        rate = MANUAL_PMPM * groups.area_price * YEARLY_TREND ** ((month.number - MANUAL_MONTH) / 12)
        self._member_months += counted * total_by(coverage.group, coverage.member_months, len(groups))
        self._manual_cost += counted * rate * total_by(coverage.group, coverage.member_months * factor, len(groups))

    def rate(self) -> Ratings:
        """Rate each group: blend its pooled experience with the manual rate by credibility, and apply trend."""
        spans, count = self._population.spans, len(self._population.groups)
        slice_day = self._slice_day[spans.group]
        cents = total_by(spans.group, self._span_cents, count)
        capped = total_by(spans.group, np.minimum(self._span_cents / 100, POOLING_LEVEL), count)
        own = capped / COMPLETION + POOLED_SHARE * self._manual_cost
        credibility = np.minimum(np.sqrt(self._member_months / FULL_CREDIBILITY_MEMBER_MONTHS), 1)
        blended = credibility * own + (1 - credibility) * self._manual_cost
        projected = blended * YEARLY_TREND ** ((EXPERIENCE_MONTHS + BLACKOUT_MONTHS) / 12)
        middle = self._renewal_month + EXPERIENCE_MONTHS / 2
        manual = MANUAL_PMPM * self._population.groups.area_price * YEARLY_TREND ** ((middle - MANUAL_MONTH) / 12)
        return Ratings(
            renewal_month=self._renewal_month,
            slice_day=self._slice_day,
            rated=self._rated,
            members=total_by(spans.group, spans.touch(slice_day, slice_day), count).astype(np.int64),
            member_months=self._member_months,
            allowed_cents=cents.astype(np.int64),
            trend=np.divide(100 * projected, cents, out=np.full(count, np.nan), where=cents > 0),
            pmpm=np.divide(projected, self._member_months, out=manual, where=self._member_months > 0),
        )
