"""The estimate of the book's basis from a build's tables: for the whole book, and then for each segment."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from features.cohorts.business_segments import main_segments
from features.matrix.stored import Matrices
from features.timeline.record_batch import CATEGORIES
from runtime.arrays import Floats, Ints
from runtime.dates import moments_of, months_of
from runtime.errors import InputError
from training.trend.basis import Basis, Enrolment
from training.trend.book_totals import from_book_totals
from training.trend.category import Estimate, estimate_category
from training.trend.continuing import age_sex_months, continuing_index
from training.trend.curves import TRENDED_AS, TrendAndCompletion
from training.trend.maturity import Claims, Given
from training.trend.notes import assumed, findings
from training.trend.regression import Events
from training.trend.settings import Assumptions, TrendSettings

# Next year's trend is not last year's, however well that is measured. This is the standard deviation of the change.
TREND_RISK = 0.02
# The book's completion factors count for this many member months beside a segment's own.
_BORROWED_MONTHS = 10_000
# A segment with less than this takes the book's trend, seasons and abnormal months.
_LEAST_MEMBER_MONTHS, _LEAST_MONTHS = 12_000, 18


@dataclass(frozen=True)
class Tables:
    """The tables that a basis is estimated from."""

    payments: pd.DataFrame
    group_months: pd.DataFrame
    """With `weighted`, the member months weighted by age and sex."""
    months: Ints
    """The whole months of services."""
    lags: int

    def of_segment(self, name: str) -> "Tables":
        payments, group_months = (table[table.segment == name] for table in (self.payments, self.group_months))
        return replace(self, payments=payments, group_months=group_months)

    def claims(self, category: str) -> Claims:
        first, paid = self.months[0], self.payments[self.payments.category == category]
        triangles = np.zeros((2, len(self.months), self.lags))
        for triangle, amounts in zip(triangles, (paid.cost, paid.capped), strict=True):
            np.add.at(triangle, (paid.month - first, paid.lag), amounts)
        rows = self.group_months[self.group_months.month.isin(self.months) & (self.group_months.weighted > 0)]
        group, month = rows.groupby(["group_id", "segment"]).ngroup().to_numpy(), rows.month.to_numpy() - first
        index = continuing_index(group, month, rows[category].to_numpy(), rows.weighted.to_numpy(), len(self.months))
        sensitivity = max(1 - rows[f"{category}_at_cap"].sum() / max(rows[category].sum(), 1), 0.5)
        exposure: Floats = np.bincount(month, rows.member_months, len(self.months)).astype(float)
        return Claims(category, self.months, exposure, triangles[0], triangles[1], index, float(sensitivity))


def basis_of(matrices: Matrices, settings: TrendSettings) -> Basis:
    """Estimate the basis from a build. The settings' trends, which are for the future, wait for `overridden`."""
    group_months, manifest = matrices.group_months(), matrices.manifest
    if group_months is None:
        if not settings.is_trends_only:
            raise InputError(
                "trend: these matrices are an earlier release's, and take only trend.medical and trend.pharmacy. "
                "Rerun `claimsmith build-features`."
            )
        return Basis(from_book_totals(matrices.payments()))
    census = matrices.census("train")
    segments = census.group_id.map(matrices.groups("train").set_index("group_id").segment)
    group_months = group_months.assign(weighted=age_sex_months(group_months, census, segments))
    return estimate_basis(matrices.payments(), group_months, manifest.known_by, manifest.paid_by, settings)


def estimate_basis(
    payments: pd.DataFrame, group_months: pd.DataFrame, served_by: date, paid_by: date | None, settings: TrendSettings
) -> Basis:
    """Estimate the basis from the payments and the groups' months, whose `weighted` has allowed for age and sex."""
    names = sorted(set(main_segments(group_months, {}).values()))
    if unknown := sorted(settings.segments.keys() - set(names)):
        raise InputError(f'trend.segments: the book has no segment "{unknown[0]}". It has {", ".join(names)}.')
    end, first = float(moments_of(served_by, 1)), int(group_months.month.min())
    lags = int(moments_of(max(served_by, paid_by or served_by), 1)) - first
    tables, enrolment = Tables(payments, group_months, np.arange(first, int(end)), lags), _enrolment(group_months, end)
    assumptions = settings.of_segment(names[0] if len(names) == 1 else "")
    claims = {name: tables.claims(name) for name in CATEGORIES}
    prior = settings.prior if assumptions.prior is None else assumptions.prior
    book = {name: estimate_category(claims[name], _given(name, assumptions, prior)) for name in CATEGORIES}
    curves = _curves(book, assumptions, tables.months)
    if len(names) == 1:
        return Basis(curves, {names[0]: curves}, enrolment)
    segments = {name: _segment(tables.of_segment(name), settings.of_segment(name), claims, book) for name in names}
    return Basis(curves, segments, enrolment)


def _segment(
    tables: Tables, assumptions: Assumptions, book_claims: dict[str, Claims], book: dict[str, Estimate]
) -> TrendAndCompletion:
    """Estimate a segment's curves, with the book's trend as its prior and the book's payments to steady its own."""
    found = {}
    for name, whole in book.items():
        claims, all_claims = tables.claims(name), book_claims[name]
        member_months, all_months = claims.member_months.sum(), all_claims.member_months.sum()
        part = min(_BORROWED_MONTHS / all_months, 1.0) * (not whole.no_paid_dates)
        events = Events(frozenset([*whole.abnormal, *whole.unsettled]), frozenset(whole.steps))
        prior = float(np.expm1(whole.slope)) if assumptions.prior is None else assumptions.prior
        given = replace(
            _given(name, assumptions, prior),
            events=events if member_months < all_months / 2 else Events(),
            borrowed=(part * all_claims.paid, part * all_claims.capped),
        )
        found[name] = own = estimate_category(claims, given)
        if member_months < _LEAST_MEMBER_MONTHS or np.count_nonzero(claims.member_months) < _LEAST_MONTHS:
            departures = own.departures if own.no_paid_dates or given.excluded else whole.departures
            found[name] = replace(
                own,
                **{
                    each: getattr(whole, each)
                    for each in ("seasons", "steps", "abnormal", "unsettled", "speed_changed")
                },
                slope=float(np.log1p(prior)),
                credibility=0.0,
                level_error=max(own.level_error, whole.level_error),
                departures=departures,
            )
    return _curves(found, assumptions, tables.months, "the book's" if assumptions.prior is None else "the prior")


def _excluded(assumptions: Assumptions) -> frozenset[int]:
    return frozenset(int(months_of(month)) for month in assumptions.exclude_months)


def _given(category: str, assumptions: Assumptions, prior: float) -> Given:
    changes = [(change.date, getattr(change, category)) for change in assumptions.fee_changes]
    completion = next((shares for name, shares in assumptions.completion.items() if name == category), ())
    steps = tuple((float(moments_of(day)), 1 + size) for day, size in changes if size)
    return Given(prior, completion, steps, _excluded(assumptions))


def _curves(
    found: dict[str, Estimate], assumptions: Assumptions, months: Ints, prior: str = "the prior"
) -> TrendAndCompletion:
    total = sum(max(each.last_year, 0) for each in found.values())
    mix = {name: max(each.last_year, 0) / total if total else float(name == "medical") for name, each in found.items()}
    trend, source = {}, {}
    for name in dict.fromkeys(TRENDED_AS.values()):
        parts = [category for category in CATEGORIES if TRENDED_AS[category] == name]
        weights = [mix[part] + 1e-12 * (part == name) for part in parts]
        slope, credibility = np.average([[found[part].slope, found[part].credibility] for part in parts], 0, weights)
        trend[name] = float(np.expm1(slope))
        source[name] = f"estimated, {credibility:.0%} credible" if credibility else f"{prior}: too little history"
    notes = [note for name, each in found.items() if mix[name] for note in findings(name, each, assumptions)]
    return TrendAndCompletion(
        completion={name: each.completion for name, each in found.items()},
        trend=trend,
        trend_source=source,
        trend_error=float(
            np.linalg.norm([TREND_RISK, *(mix[name] * each.slope_error for name, each in found.items())])
        ),
        mix=mix,
        level_error=sum(mix[name] * each.level_error for name, each in found.items()),
        steps={
            name: [*_given(name, assumptions, 0).steps, *((float(month), size) for month, size in each.steps.items())]
            for name, each in found.items()
        },
        # Capitation's yearly rise would pass for a season.
        seasons={name: each.seasons for name, each in found.items() if name != "capitation"},
        departures={name: each.departures for name, each in found.items() if each.departures},
        notes=[*notes, *assumed(assumptions, range(months[0], months[-1] + 1), _excluded(assumptions))],
        fits={name: each.fit for name, each in found.items() if each.fit},
    )


def _enrolment(group_months: pd.DataFrame, end: float) -> Enrolment:
    """Lay out the groups' members by month. A last, part month counts the members of the days that it has."""
    group, names = pd.factorize(group_months.group_id)
    months = np.arange(group_months.month.min(), int(np.ceil(end)))
    sums = np.zeros((2, len(names), len(months)))
    for table, values in zip(sums, (group_months.member_months, group_months.weighted), strict=True):
        np.add.at(table, (group, group_months.month - months[0]), values)
    age_sex = np.divide(sums[1], sums[0], out=np.full_like(sums[0], np.nan), where=sums[0] > 0)
    return Enrolment(names, int(months[0]), sums[0] / np.minimum(end - months, 1), age_sex)
