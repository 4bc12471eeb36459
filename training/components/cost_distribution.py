"""The distribution of each person's claims around their mean, fitted to held-out predictions."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from runtime.arrays import Floats, Ints
from training.components.cost_mixture import KNOTS, Mixture, fit_mixture
from training.components.segment_levels import segment_levels
from training.components.service_mix import ServiceMix
from training.trend.basis import segments_of

STEP = 0.05
RATIOS = np.append(0, np.exp(STEP * np.arange(-140, 181)))
"""The multiples of their mean that a person's cost may be: nothing, and from a thousandth to eight thousand times."""
LEVELS = np.linspace(KNOTS[0], KNOTS[-1], 43)
_DECADES = 9
BY_AGE, ANYONE, JOINER = len(LEVELS), len(LEVELS) + _DECADES, len(LEVELS) + _DECADES + 1
"""The kinds of people are: a member at each level, a member of unknown health in each decade of age and at any age,
and someone who is yet to join."""

_MOST_CAPITATED = 0.9
_PART_YEARS = (0.17, 0.34, 0.5, 0.67, 0.84, 0.99)
# Each decade of age has this many of the whole book's people added to it, so that none is empty.
_PEOPLE_OF_ANY_AGE = 50
_CATEGORIES = ["projection_medical", "projection_pharmacy", "projection_capitation"]


@dataclass(frozen=True)
class Stays:
    """How long people are covered for, if they are at all."""

    lengths: list[float]
    """As shares of the projection period."""
    shares: list[float]
    """The share of member months that are in stays of each length."""


WHOLE_PERIOD = Stays([1.0], [1.0])


@dataclass(frozen=True)
class CostDistribution:
    """What is needed to spread each member's mean, and each group's joiners', over the costs that they may have.

    It describes claims, so capitation is taken out first. Dollars are those of the member model's predictions.
    """

    mixture: Mixture
    book_pmpm: float
    """The mean prediction, from which levels are measured."""
    members: Stays
    joiners: Stays
    joiner_share: float
    joiner_pmpm: float
    segment_joiners: dict[str, float]
    levels_by_age: list[list[float]]
    """The share of members at each level, in each decade of age and then at any age."""
    capitation_share: float
    services: ServiceMix | None

    def level_of(self, predicted_pmpm: Floats) -> Floats:
        return _level(predicted_pmpm, self.book_pmpm)

    def years(self, months: int, stays: Stays | None = None) -> Floats:
        """Give how many plan years of each cost to expect from one member month, with a row for each kind of person.

        The columns are the `RATIOS`, of cost in a plan year to twelve times the person's mean PMPM, so the mean of
        every row is exactly 1/12. `stays` replaces the usual lengths of cover.
        """
        known = self._years(LEVELS, _plan_years(stays or self.members, months, joining=False))
        joiner = self._years(np.array([np.nan]), _plan_years(stays or self.joiners, months, joining=True))
        years = np.vstack([known, *(_blended(known, np.array(each)) for each in self.levels_by_age), joiner])
        # The grid's ends cut off a trace of the mean.
        years[:, 1:] /= 12 * (years @ RATIOS)[:, None]
        return years

    def pmpm_at(self, age: Floats) -> Floats:
        """Give the mean prediction of members of each age."""
        return self.book_pmpm * (np.array(self.levels_by_age) @ np.exp(LEVELS))[decade_of(age)]

    def mean_ratio(self, level: Floats, months: int) -> Floats:
        """Give the mixture's own mean over the usual lengths of cover, by which it is divided to average 1."""
        known = self._mean_ratio(LEVELS, _plan_years(self.members, months, joining=False))
        joiner = self._mean_ratio(np.array([np.nan]), _plan_years(self.joiners, months, joining=True))
        return np.where(np.isnan(level), joiner, np.interp(level, LEVELS, known))

    def _mean_ratio(self, level: Floats, pieces: list[tuple[float, float]]) -> Floats:
        return np.sum([count * length * self.mixture.mean(level, length) for length, count in pieces], axis=0)

    def _years(self, level: Floats, pieces: list[tuple[float, float]]) -> Floats:
        mean, years = self._mean_ratio(level, pieces), np.zeros((len(level), len(RATIOS)))
        for length, count in pieces:
            years += count * self.mixture.on_grid(level, length, mean[:, None] * RATIOS * 12 / length)
        return years


def _blended(known: Floats, shares: Floats) -> Floats:
    """Give the plan years of someone who is at each level with these chances, as ratios to the mean over them."""
    shift = (LEVELS - np.log(shares @ np.exp(LEVELS))) / STEP
    onward = (np.expm1(STEP * (shift % 1)) / np.expm1(STEP))[:, None]
    place, some = np.floor(shift).astype(int)[:, None] + np.arange(1, len(RATIOS)), shares[:, None] * known[:, 1:]
    years = np.zeros(len(RATIOS))
    np.add.at(years, np.clip([place, place + 1], 1, len(RATIOS) - 1), [some * (1 - onward), some * onward])
    years[0] = shares @ known[:, 0]
    return years


def _plan_years(stays: Stays, months: int, *, joining: bool) -> list[tuple[float, float]]:
    """Cut the stays at each renewal: the months in each piece, and the number of such pieces for one member month."""
    pieces = []
    for length, share in zip(stays.lengths, stays.shares, strict=True):
        start = months * (1 - length) * joining
        edges = np.clip(np.arange(0, months + 12, 12), start, start + length * months)
        pieces += [(float(each), share / (length * months)) for each in np.diff(edges) if each > 1e-9]
    return pieces


def _level(predicted_pmpm: Floats, book_pmpm: float) -> Floats:
    return np.clip(np.log(np.maximum(predicted_pmpm / book_pmpm, 1e-9)), KNOTS[0], KNOTS[-1])


def claims_part(mean: Floats, capitation: Floats) -> Floats:
    """Take capitation out of a mean cost. Even the cheapest member keeps some chance of a claim."""
    return mean - np.clip(capitation, 0, _MOST_CAPITATED * mean)


def held_out_people(rows: pd.DataFrame, census: pd.DataFrame, groups: pd.DataFrame) -> pd.DataFrame:
    """List everyone who was covered in the training projection period, with what they cost and were expected to.

    `rows` has the held-out `predicted_pmpm`, which joiners lack. `groups` has each group's `paid_share`, and `shown`,
    its factor from a prediction to what the claims should show so far.
    """
    census = census[census.projection_months > 0]
    fees = census[census.covered].groupby(["group_id", "age"])[["projection_capitation", "projection_months"]].sum()
    rate = (fees.projection_capitation / fees.projection_months).rename("rate")
    rows = rows[rows.member_months > 0].join(rate, on=["group_id", "age"])
    joiners = census[~census.covered]
    members = rows[["group_id", "age", "predicted_pmpm"]].assign(
        months=rows.member_months,
        cost=rows.target_pmpm * rows.member_months,
        capitation=rows.rate.fillna(0) * rows.member_months,
    )
    joiners = joiners[["group_id", "age"]].assign(
        months=joiners.projection_months,
        cost=joiners[_CATEGORIES].sum(axis=1),
        capitation=joiners.projection_capitation,
    )
    figures = groups[["group_id", "split", "shown", "paid_share"]].assign(segment=segments_of(groups))
    people = pd.concat([members, joiners]).merge(figures, on="group_id")
    claims = people.cost - people.capitation
    # A member's capitation is that of their age in their group, so a little may be left of it that is no claim.
    people["claims"] = claims.where(claims > np.maximum(0.1 * people.capitation, 0.005), 0)
    # Unpaid claims are missing whole, as if from a shorter year. Grossing up the rest would make each one too large.
    return people.assign(exposure=people.months * people.paid_share)


def expected_claims(people: pd.DataFrame, joiner_pmpm: float, segment_joiners: dict[str, float]) -> Floats:
    """Give the claims that each of the held-out people should show so far."""
    pmpm = people.predicted_pmpm.fillna(joiner_pmpm * people.segment.map(segment_joiners).fillna(1))
    return claims_part((pmpm * people.months * people.shown).to_numpy(), people.capitation.to_numpy())


def fit_distribution(people: pd.DataFrame, months: int, services: ServiceMix | None) -> CostDistribution:
    """Fit the distribution to `held_out_people`, whose projection period was `months` long."""
    joined = people.predicted_pmpm.isna()
    members, joiners = people[~joined], people[joined]
    book_pmpm = max(float(members.predicted_pmpm.mean()), 0.01)
    joiner_pmpm = max(float(joiners.cost.sum() / (joiners.months @ joiners.shown)), 0) if len(joiners) else book_pmpm
    sums = members.assign(price=members.predicted_pmpm * members.months).groupby(["group_id", "segment"])
    sums = sums[["price", "months"]].sum().reset_index()
    segments = segment_levels(sums.segment, sums.price.to_numpy(), sums.months.to_numpy())
    # Squared error can predict next to nothing, and a ratio to that would say nothing of the shape.
    least = people.assign(predicted_pmpm=people.predicted_pmpm.clip(lower=np.exp(KNOTS[0]) * book_pmpm))
    expected = expected_claims(least, joiner_pmpm or book_pmpm, segments)
    # A level that is wrong for the whole book is the price's business, not the shape's.
    expected *= people.claims.sum() / expected.sum() or 1
    level = _level(people.predicted_pmpm.to_numpy(), book_pmpm)
    return CostDistribution(
        fit_mixture(level, people.exposure.to_numpy(), people.claims.to_numpy() / expected),
        book_pmpm,
        _stays(members.months, months),
        _stays(joiners.months, months),
        float(joiners.months.sum() / people.months.sum()),
        joiner_pmpm,
        segments,
        _levels_by_age(level[~joined], members.age.to_numpy(float)),
        float(np.clip(people.capitation.sum() / max(people.cost.sum(), 0.01), 0, 1)),
        services,
    )


def decade_of(age: Floats) -> Ints:
    """Give each age's row of `levels_by_age`, which is the last for an unknown age."""
    return np.nan_to_num(np.clip(np.floor(age / 10), 0, _DECADES - 1), nan=_DECADES).astype(int)


def _levels_by_age(level: Floats, age: Floats) -> list[list[float]]:
    counts = np.zeros((_DECADES + 1, len(LEVELS)))
    np.add.at(counts, (decade_of(age), np.rint(np.interp(level, LEVELS, np.arange(len(LEVELS)))).astype(int)), 1)
    counts[-1] = counts.sum(axis=0) / len(level)
    counts[:-1] += _PEOPLE_OF_ANY_AGE * counts[-1]
    shares: list[list[float]] = (counts / counts.sum(axis=1, keepdims=True)).round(7).tolist()
    return shares


def _stays(covered: pd.Series, months: int) -> Stays:
    if covered.empty:
        return WHOLE_PERIOD
    length = (covered / months).clip(upper=1)
    bands = length.groupby(np.searchsorted(_PART_YEARS, length))
    return Stays(bands.mean().tolist(), (bands.sum() / length.sum()).tolist())
