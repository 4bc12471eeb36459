"""The renewal exhibit: each group's way from its claims to its premium, in the figures that really set them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pricing.premium.results import Premiums
from pricing.quote.exhibit_lines import EXPERIENCE, PREMIUM, Line, lines_of
from pricing.quote.stoplight import COMMUNITY_RATED

_WORKINGS = ["base_months", "model_months", "pooling_leverage"]
_PLACES = {"dollars": 2, "pmpm": 2, "count": 0, "months": 4, "factor": 6, "share": 6, "change": 6}


@dataclass(frozen=True)
class Exhibit:
    """The exhibit's lines, and every quoted group's figures for them."""

    lines: tuple[Line, ...]
    values: pd.DataFrame
    """Indexed by `group_id`, with a column for each line's key, unrounded. A line that does not apply to a group is
    NaN: a new group has no experience and no bridge, and one that is community rated or has no price has nothing."""
    workings: pd.DataFrame
    """In the same rows, what says how the figures follow trend: the months of it in the manual rate and in the model's
    cost, and the power of it in the pooling charge."""
    cost_basis: str

    def as_published(self, groups: pd.DataFrame) -> pd.DataFrame:
        """Round the figures for `exhibit.csv`, beside each group's status."""
        rounded = self.values.round({line.key: _PLACES[line.unit] for line in self.lines}) + 0.0
        return groups[["group_id", "status", "do_not_quote"]].join(rounded, on="group_id")


def renewal_exhibit(forecasts: pd.DataFrame, groups: pd.DataFrame, cost_basis: str) -> Exhibit:
    """Lay out the quoted `groups` as far as their price.

    `forecasts` has the rows of `forecast_groups` and `price_newcomers`, with all their workings.
    """
    lines = tuple(line for line in lines_of(cost_basis) if line.part != PREMIUM)
    keys = [line.key for line in lines]
    rows = forecasts[forecasts.group_id.isin(groups.group_id[groups.status != COMMUNITY_RATED])]
    rows = rows.set_index("group_id").rename(columns={"benefit": "benefit_factor"})
    rows = rows.reindex(index=pd.Index(groups.group_id), columns=[*keys, *_WORKINGS]).astype(float)
    unseen = [line.key for line in lines if line.part == EXPERIENCE]
    rows.loc[~(rows.member_months > 0), [key for key in unseen if key not in {"annual_trend", "benefit_factor"}]] = (
        np.nan
    )
    rows["seasons_factor"] = rows.trend_factor / (1 + rows.annual_trend) ** (rows.trend_months / 12)
    rows["members_gap_pmpm"] = rows.members_pmpm - rows.actuarial_pmpm
    return Exhibit(lines, rows[keys], rows[_WORKINGS], cost_basis)


def with_premiums(exhibit: Exhibit, premiums: Premiums | None) -> Exhibit:
    """Carry the exhibit on from the price to the premium, and to the increase where there are current rates."""
    if premiums is None or premiums.settings is None or premiums.groups.empty:
        return exhibit
    groups, settings = premiums.groups.set_index("group_id"), premiums.settings
    price, rated = exhibit.values.predicted_pmpm[groups.index], groups.annual_current.notna()
    plans = premiums.plans.reindex(columns=["group_id", "annual_premium", "current_monthly"])
    unrated = plans.annual_premium.where(plans.current_monthly.isna(), 0).groupby(plans.group_id).sum()
    groups = groups.assign(
        utilization_factor=(groups[f"{exhibit.cost_basis}_pmpm"] / price.where(price > 0)).fillna(1),
        plan_value=(groups.paid_pmpm / groups.allowed_pmpm.where(groups.allowed_pmpm > 0)).fillna(1),
        annual_unrated=unrated,
        **settings.model_dump(include={"commission", "tax", "margin"}),
    )
    lines = lines_of(exhibit.cost_basis)
    if not rated.any():
        lines = lines[: [line.key for line in lines].index("annual_unrated")]
    added = groups[[line.key for line in lines if line.part == PREMIUM]].astype(float)
    before = exhibit.values.drop(columns=added.columns, errors="ignore")
    return Exhibit(lines, before.join(added), exhibit.workings, exhibit.cost_basis)
