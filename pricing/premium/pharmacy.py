"""The share of each group's price that is drugs, on which rebates are paid."""

import numpy as np
import pandas as pd

from features import Periods
from runtime.arrays import Floats
from training.trend.basis import Basis, Span

# So many member months with no fill mean that the drug benefit is with someone else.
_CARVED_OUT_MONTHS = 120
_MOST_SHARE = 0.9


def pharmacy_shares(
    groups: pd.DataFrame, census: pd.DataFrame, trained_on: pd.DataFrame, periods: Periods, basis: Basis
) -> Floats:
    """Blend the present members' own drug cost, completed and trended, with the book's share of the group's price.

    `census` is that of the quoted groups, and `trained_on` that of the training year.
    """
    own = (
        census[census.covered].groupby("group_id")[["pharmacy", "months"]].sum().reindex(groups.group_id, fill_value=0)
    )
    cost, months = own.pharmacy.to_numpy(), own.months.to_numpy()
    past, ahead = Span.experience(groups, periods), Span.projection(groups, periods)
    growth = basis.growth(groups, past, ahead, "pharmacy")
    book = basis.each(groups, lambda curves: curves.mix["pharmacy"]) * growth / basis.growth(groups, past, ahead)
    pmpm = np.divide(
        cost * growth / basis.paid_share(groups, past, "pharmacy"), months, np.zeros(len(cost)), where=months > 0
    )
    kept = _persistence(trained_on) * (1 - groups.joiner_share.fillna(0).to_numpy()) * (months > 0)
    share = kept * pmpm / np.maximum(groups.predicted_pmpm.to_numpy(), 0.01) + (1 - kept) * book
    return np.where((cost == 0) & (months >= _CARVED_OUT_MONTHS), 0, np.clip(share, 0, _MOST_SHARE))


def _persistence(census: pd.DataFrame) -> float:
    """Measure how much of a member's drug cost, over or under the average, carries into the next period."""
    both = census[census.covered & (census.months > 0) & (census.projection_months > 0)]
    before, after = both.pharmacy / both.months, both.projection_pharmacy / both.projection_months
    if not (before.std() > 0 and after.sum() > 0):
        return 0.0
    weight = np.minimum(both.months, both.projection_months)
    spread = np.cov(before, after, aweights=weight)
    level = np.average(before, weights=weight) / np.average(after, weights=weight)
    return float(np.clip(spread[0, 1] / spread[0, 0] * level, 0, 1))
