"""Everything in the actuarial rate that the user's tables leave open, estimated from the training groups."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from features import Periods
from features.timeline.record_batch import CATEGORIES
from pricing.actuarial.credibility import buhlmann_straub
from pricing.actuarial.factors import GIVEN, NO_LOOKUP, NO_STEPS, PARTS, Lookup, Steps
from pricing.actuarial.rate import Rating, dampening, group_means, years_older
from pricing.settings import ActuarialSettings
from runtime.dates import moments_of
from training.components.segment_levels import levels_of, segment_levels
from training.trend.basis import Base, Basis, Span, segments_of, shown_share

ESTIMATED = "estimated"
_AGE_BANDS = [0.0, 1, 2, 6, 13, 18, *range(25, 90, 5)]
# Member months at which an age band's own cost counts as much as the average of all.
_BAND_HALF_WEIGHT = 300
_RATED = ["medical", "pharmacy"]


def fit_rating(
    census: pd.DataFrame,
    groups: pd.DataFrame,
    periods: Periods,
    basis: Basis,
    outcomes_by: date,
    settings: ActuarialSettings,
    given: dict[str, Lookup | Steps],
) -> Rating:
    """Estimate the actuarial rate's base PMPM, credibility and balance, and the factors that are not `given`.

    It learns from the train and test groups, which is all that the model may use.
    """
    groups = groups[groups.split != "evaluate"].reset_index(drop=True)
    census = census[census.group_id.isin(groups.group_id)]
    period = Base(float(Span.projection(groups, periods).middle.mean()), periods.projection_months)
    years = _member_years(census, groups, periods, basis, outcomes_by, period)
    cost = years[list(CATEGORIES)].sum(axis=1)
    excess = (cost - settings.pooling_level).clip(lower=0)
    pooled = years[_RATED].mul(1 - excess / cost.where(cost > 0, 1), axis=0)

    segment = pd.Series(segments_of(groups).to_numpy(), groups.group_id)

    def levels(actual: pd.Series, expected: pd.Series, group: pd.Series | pd.Index) -> dict[str, float]:
        sums = pd.DataFrame({"actual": actual, "expected": expected}).groupby(group).sum()
        return segment_levels(segment[sums.index], sums.actual.to_numpy(), sums.expected.to_numpy())

    # Or a dear segment would pass for dear ages.
    crude = levels_of(years.group_id.map(segment), levels(pooled.sum(axis=1), years.months, years.group_id))
    age_sex = given.get("age_sex") or _age_sex(years, pooled.div(crude, axis=0))
    assert isinstance(age_sex, Steps)
    demographic = np.nan_to_num(age_sex.of(years.age.to_numpy(), years.female.to_numpy()), nan=1.0)
    # From here on, a row is a group's year.
    keys = [years.group_id, years.period]
    exposure = pd.DataFrame(demographic, years.index, PARTS).mul(years.months, axis=0).groupby(keys).sum()
    actual, months = pooled.groupby(keys).sum(), years.months.groupby(keys).sum()
    row_group = pd.Index(groups.group_id).get_indexer(exposure.index.get_level_values(0))

    stated = census.cost_share[census.covered].dropna()
    usual_share = float(stated.mean()) if len(stated) else None
    rating = Rating(
        settings.pooling_level,
        settings.pharmacy_load or 1.0,
        settings.leveraged_trend,
        # One percent more on every claim raises the excess by the shock claims' whole cost.
        float(cost[excess > 0].sum() / excess.sum()) if excess.any() else 1.0,
        age_sex,
        **{"area": NO_LOOKUP, "industry": NO_LOOKUP, "benefit": NO_LOOKUP, "pharmacy_dampening": NO_STEPS}
        | {name: table for name, table in given.items() if name not in ("age_sex", "benefit")},  # type: ignore[arg-type]
        usual_cost_share=usual_share,
        dampens_medical=False,
        base={},
        base_month=period.middle,
        half_weight=None,
        balance={},
        sources={},
        completed=basis.completed(period.middle, period.months, float(moments_of(outcomes_by, 1))),
        segments=levels(actual.sum(axis=1), exposure.medical, exposure.index.get_level_values(0)),
    )

    def expected(candidate: Rating) -> pd.DataFrame:
        return exposure * candidate.group_factors(census, groups)[row_group]

    for name, key in {"area": "state", "industry": "industry_code"}.items():
        if name not in given and groups[key].notna().any():
            estimate = _by_class(groups[key].to_numpy()[row_group], actual, expected(rating))
            rating = replace(rating, area=estimate) if name == "area" else replace(rating, industry=estimate)
    if usual_share is not None:
        share = group_means(census.cost_share.fillna(usual_share).to_numpy()[:, None], census.covered, census, groups)[
            row_group, 0
        ]
        plain = expected(rating).medical
        rating = replace(
            rating, dampens_medical=_misfit(actual.medical, plain * dampening(share)) < _misfit(actual.medical, plain)
        )
    units = expected(rating)
    manual = (units[_RATED] * actual.sum() / units[_RATED].sum()).sum(axis=1)
    own = buhlmann_straub(pd.Series(row_group, months.index), actual.sum(axis=1) / manual, months)
    base = {name: years[name].sum() / units[name].sum() for name in _RATED}
    base |= {"capitation": years.capitation.sum() / months.sum(), "pooled": excess.sum() / units.pooling.sum()}
    rating = replace(rating, base={name: float(pmpm) for name, pmpm in base.items()}, half_weight=own.half_weight)

    priced = groups[groups.members > 0]
    rates = rating.rates(census, priced, periods, basis)
    paid = priced.projection_months.to_numpy() * shown_share(priced, periods, basis, outcomes_by)
    totals = {name: rates[name] @ paid for name in ("actuarial_pmpm", "age_sex_pmpm", "last_year_pmpm")}
    balance = {name: float(priced.projection_allowed.sum() / total) for name, total in totals.items() if total > 0}
    by_segment = segment_levels(
        segments_of(priced), priced.projection_allowed.to_numpy(), rates.actuarial_pmpm.to_numpy() * paid
    )
    rating = replace(rating, balance=balance, segment_balance=by_segment)
    return replace(rating, sources=_sources(rating, settings))


def _member_years(
    census: pd.DataFrame, groups: pd.DataFrame, periods: Periods, basis: Basis, outcomes_by: date, base: Base
) -> pd.DataFrame:
    """Tabulate each member's experience and projection years, completed and brought to the base period's prices."""
    group = pd.Index(groups.group_id).get_indexer(census.group_id)
    before, after = Span.experience(groups, periods), Span.projection(groups, periods, outcomes_by)
    experience = census[["group_id", "age", "female", "months"]].assign(period=0)
    # Someone with no age on the slice date and no months before it was born later.
    age = (census.age + years_older(periods)).where(census.age.notna() | (census.months > 0), 0)
    projection = experience.assign(period=1, age=age, months=census.projection_months)
    for name in CATEGORIES:
        experience[name] = census[name] / basis.as_paid(groups, base, before, name)[group]
        projection[name] = census[f"projection_{name}"] / basis.as_paid(groups, base, after, name)[group]
    years = pd.concat([experience, projection], ignore_index=True)
    return years[years.months > 0]


def _age_sex(years: pd.DataFrame, pooled: pd.DataFrame) -> Steps:
    known = years.age.notna()
    cells = [years.female[known], np.searchsorted(_AGE_BANDS, years.age[known], "right") - 1]
    every_cell = pd.MultiIndex.from_product([[False, True], range(len(_AGE_BANDS))])
    months = years.months[known].groupby(cells).sum().reindex(every_cell, fill_value=0)
    mean = pooled.sum() / years.months.sum()
    relative = (pooled[known] / mean.where(mean > 0)).groupby(cells).sum(min_count=1).reindex(every_cell)
    factors = (relative + _BAND_HALF_WEIGHT).div(months + _BAND_HALF_WEIGHT, axis=0).fillna(1).clip(lower=0.01)
    table = factors.assign(pooling=factors.medical).to_numpy().reshape(2, len(_AGE_BANDS), len(PARTS))
    return Steps(ESTIMATED, [[float(age) for age in _AGE_BANDS]] * 2, table.tolist())


def _by_class(keys: np.ndarray, actual: pd.DataFrame, expected: pd.DataFrame) -> Lookup:
    """Estimate a credibility-weighted factor for each class of groups, such as each state.

    A class's observations are its groups, so that one dear group does not pass for a dear state.
    """
    by_group = [pd.Series(keys, actual.index), actual.index.get_level_values(0)]
    actual, expected = (each.groupby(by_group).sum() for each in (actual, expected))
    classes, factors = pd.Series(actual.index.get_level_values(0), actual.index), {}
    for part in _RATED:
        found = buhlmann_straub(classes, actual[part] / expected[part], expected[part])
        factors[part] = (
            (found.premiums / found.collective).clip(lower=0.01) if found.collective > 0 else found.premiums * 0 + 1
        )
    table = pd.DataFrame(factors).assign(pooling=factors["medical"])
    if np.allclose(table, 1):
        return Lookup("1: the training groups show no real differences", {})
    return Lookup(ESTIMATED, dict(zip(table.index, table.to_numpy().tolist(), strict=True)))


def _misfit(actual: pd.Series, expected: pd.Series) -> float:
    return float((actual - expected * actual.sum() / expected.sum()).abs().sum())


def _sources(rating: Rating, settings: ActuarialSettings) -> dict[str, str]:
    medical_dampening = (
        "1: no cost shares given" if rating.usual_cost_share is None else "1: the published formula fits worse"
    )
    credibility = (
        "none: groups differ no more than their years do"
        if rating.half_weight is None
        else f"{ESTIMATED}: half at {rating.half_weight:,.0f} member months"
    )
    segments = list(rating.segment_balance) or [""]
    applied = rating.off_balance(pd.DataFrame({"segment": segments}))
    balances = [
        f"{factor:.3f}" + f" in {name}" * (len(segments) > 1) for name, factor in zip(segments, applied, strict=True)
    ]
    return {
        "Age and sex": rating.age_sex.source,
        "Area": rating.area.source,
        "Industry": rating.industry.source,
        "Benefit change": f"{GIVEN}, and applied when quoting" if settings.benefit else rating.benefit.source,
        "Medical dampening": "the published formula" if rating.dampens_medical else medical_dampening,
        "Pharmacy dampening": rating.pharmacy_dampening.source
        if rating.usual_cost_share is not None
        else medical_dampening,
        "Pharmacy load": GIVEN if settings.pharmacy_load else "1: pharmacy is pooled with medical",
        "Pooling": f"at ${rating.pooling_level:,.0f} a member; charge {ESTIMATED} at "
        f"${rating.base['pooled']:,.2f} PMPM",
        "Leveraged trend": GIVEN
        if settings.leveraged_trend is not None
        else f"{ESTIMATED}: {rating.leverage:.2f} times the trend",
        "Maturation": "the book's completion factors",
        "Base claims": ESTIMATED,
        "Credibility": credibility,
        "Off-balance": f"{ESTIMATED}: {', '.join(balances)}",
    }
