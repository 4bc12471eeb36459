"""The estimate for one category of cost, such as medical, in one segment or in the whole book."""

from dataclasses import dataclass, field, replace

import numpy as np

from runtime.arrays import Floats, Ints, Mask
from training.trend.completion import months_held_up
from training.trend.curves import Departures, TrendFit
from training.trend.maturity import LONGEST_HOLD_UP, NEARLY_PAID, Claims, Given, Maturity, last_run, maturity_of
from training.trend.regression import Events, Line, Series, find_events, fit_line

_TREND_MONTHS = 36
_LEAST_COMPLETE, _MOSTLY_PAID = 0.1, 0.85
# How far the unpaid part of a month may be from what its completion factor says.
_COMPLETION_DOUBT = 0.1
_PRIOR_SPREAD = 0.03
# A shortfall at the end is mostly payments that will come, but a part of it may be care that will not return.
_SHORTFALL_DOUBT, _MOST_DOUBT, _UNFINISHED_DOUBT = 1 / 8, 0.05, 0.01


@dataclass(frozen=True)
class Estimate:
    """A category's completion and trend, and what was set aside to find them."""

    completion: list[float]
    last_year: float
    """The completed cost of the last 12 months."""
    slope: float
    """The annual trend, in logs."""
    slope_error: float = _PRIOR_SPREAD
    credibility: float = 0.0
    seasons: list[float] = field(default_factory=lambda: [1.0] * 12)
    departures: Departures | None = None
    steps: dict[int, float] = field(default_factory=dict)
    """The factor of each step that was found, by its first month."""
    abnormal: dict[int, float] = field(default_factory=dict)
    """The cost of each month that was found abnormal, over the normal cost."""
    unsettled: dict[int, float] = field(default_factory=dict)
    """The same for the last months, if they are abnormal or the speed of payment has changed."""
    speed_changed: bool = False
    no_paid_dates: bool = False
    unfinished: frozenset[int] = frozenset()
    """The last months, if they are left out for want of paid dates."""
    level_error: float = 0.0
    fit: TrendFit | None = None


def estimate_category(claims: Claims, given: Given) -> Estimate:
    """Estimate a category's completion factors, and then its trend, seasons, steps and abnormal months."""
    found = _estimate(claims, given, maturity_of(claims, given))
    fell = sum(found.unsettled.values()) < len(found.unsettled)
    if fell and not (found.speed_changed or found.no_paid_dates or given.completion):
        # In a backlog the months before those that look low are short too, by too little to be seen one by one.
        held_up = months_held_up(claims.capped, min(len(found.unsettled) + 1, LONGEST_HOLD_UP))
        return _estimate(claims, given, maturity_of(claims, given, held_up)) if held_up else found
    return found


def _estimate(claims: Claims, given: Given, maturity: Maturity) -> Estimate:
    months = claims.months
    found = Estimate(
        maturity.factors,
        float(claims.paid[-12:].sum() / maturity.usual[-12:].mean()),
        float(np.log1p(given.prior)),
        speed_changed=bool(maturity.unsettled),
        no_paid_dates=maturity.no_paid_dates,
        unfinished=maturity.unfinished,
    )
    stepped = np.zeros(len(months))
    for moment, factor in given.steps:
        stepped += claims.sensitivity * np.log(factor) * np.clip(months + 1 - moment, 0, 1)
    series, unusable = _series(claims, maturity, stepped), given.excluded | maturity.unfinished | maturity.unsettled
    events, usable = Events(unusable), series.without(unusable)
    if usable.can_be_fitted:
        events = _events(claims, given, maturity, series, events)
        events, rise = _settle_the_end(series, events, unusable, months, maturity.complete)
        line, found = _blended(claims, series, events, found)
        found, normal = replace(found, level_error=abs(line.steps.get(rise or 0, 0.0)) / 2), line.at(months)
    elif len(usable.month):
        normal = np.mean(usable.logs - found.slope * usable.month / 12) + found.slope * months / 12
    else:
        return found
    reached = np.nan_to_num(claims.index.values / np.exp(normal + stepped), nan=1.0)
    aside = np.isin(months, list(events.abnormal))
    found = replace(found, departures=_departures(claims, maturity, reached, aside, bool(given.completion)))
    at = np.isin(months, series.month)
    fit = TrendFit(series.month, np.exp(series.logs + stepped[at]), np.exp(normal + stepped)[at], aside[at])
    found = replace(found, fit=fit)
    by_choice = np.isin(months, list(given.excluded | maturity.unfinished))
    return _with_findings(found, months, reached, maturity.usual, aside & ~by_choice)


def _series(claims: Claims, maturity: Maturity, stepped: Floats) -> Series:
    """Complete the index and take its logs, less the known steps, for the recent months that have enough to go on."""
    index, recent = claims.index.values * maturity.trusted, claims.months > claims.months[-1] - _TREND_MONTHS
    used = recent & (maturity.complete >= _LEAST_COMPLETE) & ~np.isnan(index)
    if not used.any() or np.mean(index[used] > 0) < 2 / 3:
        used[:] = False
    values, exposure = index[used] / maturity.complete[used], claims.member_months[used]
    logs = np.log(np.maximum(values, 0.01 * np.median(values))) - stepped[used] if used.any() else values
    share = np.minimum(maturity.complete[used], 1)
    noise, doubt = exposure.max(initial=0) / exposure / share, (_COMPLETION_DOUBT * (1 - share) / share) ** 2
    return Series(claims.months[used], logs, noise, doubt, claims.index.covariance[np.ix_(used, used)])


def _events(claims: Claims, given: Given, maturity: Maturity, series: Series, known: Events) -> Events:
    """Add to the `known` events the whole book's, and then those that the series shows."""
    if series.without((known | given.events).abnormal).can_be_fitted:
        known |= given.events
    if given.completion:
        # The actuary's factors are not second-guessed.
        series = series.without(frozenset(claims.months[maturity.complete < NEARLY_PAID].tolist()))
    searched = claims.name != "capitation" and series.without(known.abnormal).can_be_fitted
    return find_events(series, known) if searched else known


def _settle_the_end(
    series: Series, events: Events, unusable: frozenset[int], months: Ints, complete: Floats
) -> tuple[Events, int | None]:
    """Decide what an abnormal run at the end of the data is, and return the events and any step that this adds.

    A rise that shows in months that are mostly paid is taken to last. A fall is not: payments are held up far more
    often than cost falls for good. The months after the run, which have too little paid to tell, go with it.
    """
    unclear = (complete < _MOSTLY_PAID) & (months > max(events.abnormal - unusable, default=months[-1]))
    run = last_run(months, np.isin(months, list(events.abnormal)) | unclear)
    own = [month for month in run if month not in unusable]
    if not events.abnormal.intersection(own):
        return events, None
    line, kept = fit_line(series, events), series.only(np.isin(series.month, own))
    paid_enough = kept.only(np.isin(kept.month, months[complete >= _MOSTLY_PAID]))
    if len(paid_enough.month) >= 2 and (paid_enough.logs > line.at(paid_enough.month)).all():
        return Events(events.abnormal - set(own), events.steps | {own[0]}), own[0]
    wider = events | Events(frozenset(run))
    return wider if series.without(wider.abnormal).can_be_fitted else events, None


def _blended(claims: Claims, series: Series, events: Events, found: Estimate) -> tuple[Line, Estimate]:
    """Blend the fitted trend with the prior one by credibility, and fit the rest of the line around the blend."""
    own = fit_line(series, events)
    error = own.slope_error / claims.sensitivity
    credibility = _PRIOR_SPREAD**2 / (_PRIOR_SPREAD**2 + error**2)
    slope = credibility * own.slope / claims.sensitivity + (1 - credibility) * found.slope
    line = fit_line(series, events, slope * claims.sensitivity)
    seasons = np.exp(line.seasons)
    return line, replace(
        found,
        slope=slope,
        slope_error=float(error * np.sqrt(credibility)),
        credibility=credibility,
        seasons=(seasons / seasons.mean()).tolist(),
        steps={month: float(np.exp(size / claims.sensitivity)) for month, size in line.steps.items()},
    )


def _departures(claims: Claims, maturity: Maturity, reached: Floats, aside: Mask, as_given: bool) -> Departures:
    """Set what each month had been paid at each lag against its normal cost.

    `reached` is what it has been paid over its expected cost. A normal month is to cost that and the usual unpaid share
    of its expected cost, unless the factors are to be used `as_given`. One that is set aside is to cost the expected.
    """
    usual, paid = maturity.capped_factors, claims.capped.sum(axis=1, keepdims=True)
    lag = len(usual) - 1 - np.arange(len(paid))[:, None]
    so_far = np.divide(claims.capped.cumsum(axis=1), paid, out=usual / usual[lag], where=paid > 0)
    to_come = (usual - usual[lag]) * (np.arange(len(usual)) > lag)
    final = np.where(aside, 1.0, np.maximum(reached * maturity.trusted + 1 - maturity.complete, 1e-9))
    ratios = np.maximum((so_far * reached[:, None] + to_come) / final[:, None] / usual, 0)
    # Where next to nothing is usually paid yet, the ratio is noise.
    ratios[:, usual <= 0.01] = 1
    plain = ~aside & ((paid[:, 0] <= 0) | as_given)
    ratios[plain] = maturity.usual[plain, None] if maturity.no_paid_dates else 1
    return Departures(int(claims.months[0]), ratios)


def _with_findings(found: Estimate, months: Ints, reached: Floats, usual: Floats, abnormal: Mask) -> Estimate:
    """Record how far each abnormal month was from normal, and the doubt that those at the end leave in the level."""
    at_the_end = np.isin(months, last_run(months, abnormal))
    shortfall = abs(reached[at_the_end].sum() / usual[at_the_end].sum() - 1) if at_the_end.any() else 0.0
    earlier, last = (
        dict(zip(months[marked].tolist(), (reached / usual)[marked].tolist(), strict=True))
        for marked in (abnormal & ~at_the_end, at_the_end)
    )
    doubts = [
        found.level_error,
        min(shortfall * _SHORTFALL_DOUBT, _MOST_DOUBT),
        _UNFINISHED_DOUBT * bool(found.unfinished),
    ]
    return replace(found, abnormal=earlier, unsettled=last, level_error=float(max(doubts)))
