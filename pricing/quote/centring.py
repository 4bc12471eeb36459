"""Each price as the book's average, plus what differs about the group."""

import numpy as np
import pandas as pd

from features.matrix.stored import Matrices
from pricing.drivers.amounts import (
    BASE_RATE,
    BENEFIT,
    BOOK_AVERAGE,
    JOINERS,
    OWN_EXPERIENCE,
    SHORT_HISTORY,
    SMALLER,
    settled,
)
from pricing.drivers.explain_book import Explained
from pricing.model_price import Groups, published_prices
from training import PricingModel
from training.components.group_features import GROUP_FEATURES, group_features

TURNOVER = "Turnover of members"
TIMING = "Renewal date and segment"
MANUAL_BASE = "Manual base rate, for want of experience"
# These are already differences. A group that has none should show none, and the exhibit shows the blends as they are.
_AS_THEY_ARE = [BENEFIT, OWN_EXPERIENCE, SHORT_HISTORY]
_IN_PLAIN_WORDS = {
    GROUP_FEATURES["mean_age"]: "Age and sex",
    GROUP_FEATURES["mean_coverage_months"]: "Length of coverage",
    GROUP_FEATURES["member_months"]: "Size of the group",
    GROUP_FEATURES["growth"]: "Growth of the group",
}


def price_drivers(
    model: PricingModel, matrices: Matrices, explained: Explained | None, forecasts: pd.DataFrame
) -> pd.DataFrame:
    """Break each group's price into the book's average and its own differences, which add up to it to the cent.

    `forecasts` has the `carry` and `adjustments` that bring a group's mean prediction to its price. `explained` is None
    if every group is new.
    """
    priced = forecasts.set_index("group_id")
    new = priced.adjustments.map(lambda terms: BASE_RATE in terms)
    parts = pd.DataFrame(priced.adjustments.tolist(), priced.index).fillna(0.0)
    old, rows = priced[~new], []
    if explained is not None:
        own = explained.drivers
        rows.append(own.assign(pmpm=own.pmpm * own.group_id.map(old.carry)))
        average, differences = _against_the_book(model, matrices, explained, old, parts.loc[old.index])
        parts = pd.concat([differences, parts[new]]).fillna(0.0)
    else:
        average = float(np.average(parts[BASE_RATE], weights=priced.priced_members))
    if BASE_RATE in parts:
        parts[MANUAL_BASE] = (parts.pop(BASE_RATE) - average).where(new, 0.0)
    # In whole cents, so that rounding leaves it the same in every group.
    parts[BOOK_AVERAGE], parts[SMALLER] = round(average, 2), average - round(average, 2)
    rows.append(parts.rename_axis(index="group_id", columns="driver").stack().rename("pmpm").reset_index())
    return settled(pd.concat(rows).replace({"driver": _IN_PLAIN_WORDS}), priced.predicted_pmpm)


def _against_the_book(
    model: PricingModel, matrices: Matrices, explained: Explained, groups: pd.DataFrame, parts: pd.DataFrame
) -> tuple[float, pd.DataFrame]:
    """Find the book's average price, and each group's terms, other than its members', less the book's."""
    members, start = groups.priced_members, groups.carry * explained.book_mean
    terms = parts.drop(columns=[JOINERS, *_AS_THEY_ARE], errors="ignore")
    totals = terms.mul(members, axis=0).sum().add(_terms_of_the_rest(model, matrices, explained), fill_value=0)
    usual = totals[terms.columns] / (members.sum() + len(explained.rest_of_book))
    differences = pd.concat([terms - usual, parts.filter(_AS_THEY_ARE)], axis=1)
    if model.calibration is not None:
        share = groups.joiner_share
        # What the price gains as the joiners' share goes from none to all.
        gap = (parts[JOINERS] / share.where(share > 0) - start / (1 - share)).fillna(0.0)
        others = len(explained.rest_of_book)
        usual_share = (share @ members + model.calibration.joiner_share * others) / (members.sum() + others)
        differences[TURNOVER] = (share - usual_share) * gap
        start += parts[JOINERS] - differences[TURNOVER]
    level = float(np.average(start, weights=members))
    differences[TIMING] = start - level
    return level + float(usual.sum()), differences


def _terms_of_the_rest(model: PricingModel, matrices: Matrices, explained: Explained) -> pd.Series:
    """Add up the group model's terms over the members of the groups that are not due.

    The calibrated recipe's are already measured from the book's norms, so those groups count as having none.
    """
    members = explained.rest_of_book
    if model.calibration is not None or members.empty:
        return pd.Series(dtype=float)
    figures = matrices.groups("reference")
    features = group_features(members, figures, model.high_cost)
    figures = figures.set_index("group_id").loc[features.index].assign(benefit=1.0)
    terms = pd.DataFrame(published_prices(model, Groups(figures, features, pd.DataFrame(), members)).adjustments)
    return terms.mul(figures.members.to_numpy(), axis=0).sum()
