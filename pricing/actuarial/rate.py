"""The actuarial rate: an experience rate and a manual rate, blended by credibility."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from features import Periods
from features.timeline.record_batch import CATEGORIES
from pricing.actuarial.factors import GIVEN, PARTS, Lookup, Steps
from pricing.settings import ActuarialSettings
from runtime.arrays import Floats
from training.components.segment_levels import levels_of
from training.trend.basis import Base, Basis, Completed, Span, midpoint_months, segments_of

_FITTED_WITH = ("age_sex", "area", "industry", "pharmacy_dampening")
# The member months at which the experience of a segment that the fit never saw counts as much as the manual rate.
_NEW_SEGMENT_HALF_WEIGHT = 1_000


def dampening(cost_share: Floats) -> Floats:
    """Compute the published factor on medical cost for a cost share from 0 to 1.

    People use less care as they pay more of it.
    """
    return 1.2 * np.exp(-0.8 * cost_share)


def group_means(values: Floats, weights: pd.Series, census: pd.DataFrame, groups: pd.DataFrame) -> Floats:
    """Average the census rows' values by weight within each of `groups`.

    Unknown values are left out, and a group with none gets 1.
    """
    frame = pd.DataFrame(values, index=census.index)
    counted = frame.notna().mul(weights, axis=0)
    sums, totals = (each.groupby(census.group_id).sum() for each in (frame.fillna(0) * counted, counted))
    return (sums / totals.where(totals > 0)).reindex(groups.group_id).fillna(1).to_numpy()


def years_older(periods: Periods) -> int:
    """Give the whole years that members age from the experience period's middle to the projection period's."""
    return round(midpoint_months(periods) / 12)


@dataclass(frozen=True)
class Rating:
    """The fitted actuarial rate: its base PMPM, factor tables, pooling and credibility."""

    pooling_level: float
    pharmacy_load: float
    leveraged_trend: float | None
    """The user's annual trend for pooled claims. If None, the combined trend is raised to the power `leverage`."""
    leverage: float
    age_sex: Steps
    area: Lookup
    industry: Lookup
    benefit: Lookup
    pharmacy_dampening: Steps
    usual_cost_share: float | None
    """The cost share that stands in for a group that states none. None where dampening is not used."""
    dampens_medical: bool
    base: dict[str, float]
    """PMPM at `base_month` for factors of 1: each category, and `pooled`, the part above the pooling level."""
    base_month: float
    half_weight: float | None
    """The member months at which credibility is a half."""
    balance: dict[str, float]
    """The multiplier that makes each rate add up to the training groups' cost."""
    sources: dict[str, str]
    completed: Completed | None = None
    segments: dict[str, float] = field(default_factory=dict)
    """Each segment's factor on the base PMPM."""
    segment_balance: dict[str, float] = field(default_factory=dict)

    def follows(self, settings: ActuarialSettings, given: dict[str, Lookup | Steps]) -> bool:
        """Say whether this rate was fitted with these settings and tables. The benefit table takes no part in a fit."""
        own = {name: table for name in _FITTED_WITH if (table := getattr(self, name)).source == GIVEN}
        numbers = (settings.pooling_level, settings.pharmacy_load or 1.0, settings.leveraged_trend)
        return (self.pooling_level, self.pharmacy_load, self.leveraged_trend) == numbers and own == {
            name: table for name, table in given.items() if name in _FITTED_WITH
        }

    def base_period(self, periods: Periods, basis: Basis) -> Base:
        return basis.base(self.base_month, periods.projection_months, self.completed)

    def benefit_factors(self, groups: pd.DataFrame, basis: Basis) -> Floats:
        """Give each group's factor for its change of benefits, with medical and pharmacy weighted by the mix."""
        medical, pharmacy, _ = self.benefit.of(groups.group_id).T
        return medical + (pharmacy - medical) * basis.each(groups, lambda curves: curves.mix["pharmacy"])

    def group_factors(self, census: pd.DataFrame, groups: pd.DataFrame) -> Floats:
        """Multiply the segment, area, industry and dampening factors: a row a group, a column for each of PARTS."""
        factors = self.area.of(groups.state) * self.industry.of(groups.industry_code)
        factors *= levels_of(segments_of(groups), self.segments)[:, None]
        if self.usual_cost_share is not None:
            shares = census.cost_share.fillna(self.usual_cost_share).to_numpy()
            share = group_means(shares[:, None], census.covered, census, groups)[:, 0]
            factors[:, 0] *= dampening(share) if self.dampens_medical else 1
            factors[:, 1] *= self.pharmacy_dampening.of(100 * share)[:, 1]
        return factors

    def rates(self, census: pd.DataFrame, groups: pd.DataFrame, periods: Periods, basis: Basis) -> pd.DataFrame:
        """Compute each group's fully paid PMPM for its projection period, by each method.

        The methods are the actuarial rate, last year's cost and the age-sex rate. The actuarial rate's experience rate,
        manual rate and credibility come with them, and so does each figure that the renewal exhibit shows on the way.
        """
        age, female = census.age.to_numpy(), census.female.to_numpy()
        then = group_means(self.age_sex.of(age, female), census.months, census, groups)
        ahead = group_means(self.age_sex.of(age + years_older(periods), female), census.covered, census, groups)
        factors = self.group_factors(census, groups)
        base, projection = self.base_period(periods, basis), Span.projection(groups, periods)
        medical, pharmacy, capitation = (
            self.base[name] * basis.growth(groups, base, projection, name) for name in CATEGORIES
        )
        manual = medical * ahead[:, 0] * factors[:, 0] + capitation + pharmacy * ahead[:, 1] * factors[:, 1]

        cost = census[list(CATEGORIES)].sum(axis=1)
        shock = cost > self.pooling_level
        totals = census[list(CATEGORIES)].assign(shock_cost=cost * shock, shocks=shock).groupby(census.group_id).sum()
        totals = totals.reindex(groups.group_id, fill_value=0)
        total, months = totals[list(CATEGORIES)].sum(axis=1).to_numpy(), groups.member_months.to_numpy()
        past = Span.experience(groups, periods)
        matured = np.sum([totals[name] / basis.paid_share(groups, past, name) for name in CATEGORIES], axis=0)
        maturation = np.divide(matured, total, np.ones(len(total)), where=total > 0)
        trend, drugs = basis.growth(groups, past, projection), basis.each(groups, lambda each: each.mix["pharmacy"])
        ageing = ((ahead / then)[:, :2] * np.column_stack([1 - drugs, drugs])).sum(axis=1)
        pooled_growth = (
            basis.growth(groups, base, projection) ** self.leverage
            if self.leveraged_trend is None
            else (1 + self.leveraged_trend) ** ((projection.middle - self.base_month) / 12)
        )
        pooling_charge = (
            self.base["pooled"] * pooled_growth * self.pharmacy_load * (ahead * factors)[:, PARTS.index("pooling")]
        )
        shocks, other_claims = totals.shocks.to_numpy(), total - totals.shock_cost.to_numpy()
        retained = shocks * self.pooling_level
        projected = other_claims * trend * maturation * ageing + retained
        exposed, benefit = np.where(months > 0, months, np.nan), self.benefit_factors(groups, basis)
        experience = projected / exposed + pooling_charge
        manual = manual * self._new_segments(groups, np.nan_to_num(experience), manual)

        credibility = months / (months + self.half_weight + 1e-9) if self.half_weight is not None else 0 * months
        # However large a group is, a few months of it are mostly an estimate of what is still to be paid.
        ceiling = basis.share_covered(groups, past) ** 2
        credibility = np.minimum(credibility, ceiling)
        blend = credibility * np.nan_to_num(experience) + (1 - credibility) * manual
        rates = {
            "actuarial_pmpm": blend * benefit * levels_of(segments_of(groups), self.segment_balance),
            "last_year_pmpm": np.where(months > 0, matured * trend / exposed, manual),
            "age_sex_pmpm": medical * ahead[:, 0] + capitation + pharmacy * ahead[:, 1],
        }
        balanced = {name: np.maximum(rate, 0) * self.balance.get(name, 1.0) for name, rate in rates.items()}
        parts = {"experience_rate_pmpm": experience * benefit, "manual_rate_pmpm": manual * benefit}
        factors_used = {"credibility": credibility, "most_credibility": ceiling, "benefit": benefit}
        workings = {
            "experience_claims": total,
            "pooling_level": np.full(len(groups), self.pooling_level),
            "pooled_claimants": shocks,
            "pooled_excess": totals.shock_cost.to_numpy() - retained,
            "pooled_retained": retained,
            "other_claims": other_claims,
            "completion_factor": maturation,
            "annual_trend": basis.each(groups, lambda curves: curves.growth(12) - 1),
            "trend_months": projection.middle - basis.middle(groups, past),
            "trend_factor": trend,
            "census_factor": ageing,
            "projected_claims": projected,
            "pooling_charge_pmpm": pooling_charge,
            "manual_base_pmpm": manual,
            "off_balance": self.off_balance(groups),
            "base_months": projection.middle - base.middle,
            "pooling_leverage": np.full(len(groups), self.leverage * (self.leveraged_trend is None)),
        }
        return pd.DataFrame(balanced | parts | factors_used | workings, index=groups.group_id)

    def off_balance(self, groups: pd.DataFrame) -> Floats:
        """Give the multiplier that the blend of each group's experience and manual rates gets."""
        return self.balance.get("actuarial_pmpm", 1.0) * levels_of(segments_of(groups), self.segment_balance)

    def is_new_segment(self, groups: pd.DataFrame) -> pd.Series:
        """Mark the groups whose segment the fit never saw."""
        segment = segments_of(groups)
        return (segment != "") & ~segment.isin(self.segments.keys()) & any(self.segments)

    def _new_segments(self, groups: pd.DataFrame, experience: Floats, manual: Floats) -> Floats:
        """Give the factor on the manual rate of a segment that the fit never saw, from its own groups' experience."""
        months = groups.member_months * self.is_new_segment(groups)
        sums = pd.DataFrame({"months": months, "own": months * experience, "manual": months * manual})
        sums = sums.groupby(segments_of(groups)).transform("sum")
        credibility = sums.months / (sums.months + _NEW_SEGMENT_HALF_WEIGHT)
        return (1 + credibility * (sums.own / sums.manual.where(sums.manual > 0) - 1)).fillna(1).to_numpy()
