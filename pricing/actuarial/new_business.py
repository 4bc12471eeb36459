"""A price from the census alone, for a group that has no experience."""

import numpy as np
import pandas as pd

from features import Periods
from features.timeline.record_batch import CATEGORIES
from pricing.actuarial.rate import Rating, years_older
from pricing.drivers.amounts import BASE_RATE
from training.components.prediction_interval import INTERVAL, PredictionInterval, fit_interval
from training.trend.basis import Basis, Span

_WORKINGS = ("annual_trend", "benefit", "manual_base_pmpm", "off_balance", "base_months")


def manual_rate_interval(
    rating: Rating,
    census: pd.DataFrame,
    groups: pd.DataFrame,
    periods: Periods,
    basis: Basis,
    paid_share: pd.Series,
) -> PredictionInterval:
    """Fit the manual rate's prediction interval.

    It measures how far the train and test groups' cost fell from what their census alone would have given.
    """
    seen = (groups.split != "evaluate") & (groups.projection_months > 0) & (groups.members > 0)
    groups = groups[seen].assign(member_months=0.0)
    price = rating.rates(census, groups, periods, basis).actuarial_pmpm.to_numpy()
    actual = (groups.projection_allowed / groups.projection_months / paid_share[seen]).to_numpy()
    return fit_interval(actual / np.maximum(price, 0.01), groups.members.to_numpy(float))


def price_newcomers(
    rating: Rating,
    spread: PredictionInterval,
    census: pd.DataFrame,
    groups: pd.DataFrame,
    periods: Periods,
    basis: Basis,
) -> pd.DataFrame:
    """Price groups with no experience at the manual rate, each with its range and its drivers.

    The model is not used: it has nothing to go on but age and sex, and would read no claims as good health. `census`
    has ages on the renewal date.
    """
    groups = groups.assign(member_months=0.0).reset_index(drop=True)
    # The rate ages everyone from the slice date to the projection's middle, and these are part of the way there.
    ages = census.age - years_older(periods) + round(periods.projection_months / 24)
    rates = rating.rates(census.assign(age=ages), groups, periods, basis).reset_index(drop=True)
    price, people = rates.actuarial_pmpm.to_numpy(), census.group_id.value_counts()[groups.group_id].to_numpy()
    period, projection = rating.base_period(periods, basis), Span.projection(groups, periods)
    base = rating.balance.get("age_sex_pmpm", 1.0) * sum(
        rating.base[name] * basis.growth(groups, period, projection, name) for name in CATEGORIES
    )
    parts = {
        BASE_RATE: base,
        "Age and sex": rates.age_sex_pmpm - base,
        "Area, industry and plan": price - rates.age_sex_pmpm,
    }
    doubt = (people.astype(float), basis.doubt(groups, projection.middle - period.middle))
    return pd.DataFrame(
        {
            "group_id": groups.group_id,
            "priced_members": people,
            "predicted_pmpm": price,
            "low_pmpm": price * spread.ratio_at(INTERVAL[0], *doubt),
            "high_pmpm": price * spread.ratio_at(INTERVAL[1], *doubt),
            **rates[["actuarial_pmpm", "manual_rate_pmpm", "credibility", *_WORKINGS]],
            "adjustments": pd.DataFrame(parts).to_dict("records"),
        }
    )
