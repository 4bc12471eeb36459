"""A model's price for each group, with its range and the parts that it is made of."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import exprel

from features import Periods
from pricing.drivers.amounts import BENEFIT, GROUP_MODEL, JOINERS, OWN_EXPERIENCE, SHORT_HISTORY
from runtime.arrays import Floats
from runtime.dates import moments_of
from training import PricingModel
from training.components.calibration import Calibration
from training.components.drift import Drifts
from training.components.group_features import GROUP_FEATURES, shap_values
from training.components.group_signals import SIGNALS, Inflation, inflation_since
from training.components.prediction_interval import INTERVAL
from training.trend.basis import Basis, Span

CONCESSION = 0.95
_REASONS = GROUP_FEATURES | SIGNALS | {"mean_prediction": GROUP_MODEL}
# A history is too short for the model if it is this many months under the shortest that the model has learnt from.
_SHORT_BY = 3


@dataclass(frozen=True)
class Groups:
    """The groups being priced, and what is known of them."""

    figures: pd.DataFrame
    """A row a group: its experience, its actuarial rates, their `off_balance`, and `expected_pmpm`."""
    features: pd.DataFrame
    """The group model's inputs, in the same order."""
    census: pd.DataFrame
    members: pd.DataFrame


@dataclass(frozen=True)
class Prices:
    """A recipe's price for each group, with its range and its parts. The fields become columns of the forecast."""

    predicted_pmpm: Floats
    member_mean_pmpm: Floats
    adjustments: list[dict[str, float]]
    carry: Floats | float = 1.0
    member_scale: Floats | float = 1.0
    low_pmpm: Floats | float = np.nan
    high_pmpm: Floats | float = np.nan
    concession_chance: Floats | float = np.nan
    joiner_share: Floats | float = np.nan
    drift: Floats | float = np.nan
    members_pmpm: Floats | float = np.nan
    """The price from the members' predictions alone, with joiners and any change of benefits."""
    correction_pmpm: Floats | float = 0.0
    """What the group correction adds to that."""
    own_credibility: Floats | float = 0.0
    """The weight that the experience rate then gets."""
    own_credit_pmpm: Floats | float = 0.0
    actuarial_weight: Floats | float = 0.0
    """The weight that the actuarial rate gets after that, for want of history."""
    actuarial_pull_pmpm: Floats | float = 0.0
    model_months: Floats | float = 0.0
    """The months of trend in `members_pmpm`."""


@dataclass(frozen=True)
class Moved:
    """What has moved since training."""

    drift: Floats
    """The factor to take out of each group's predictions."""
    inflation: Inflation
    as_fitted: bool
    """Whether these are the very rows that the model was fitted on."""


def moved_since_training(
    calibration: Calibration,
    groups: pd.DataFrame,
    book: pd.DataFrame | None,
    drifts: Drifts | None,
    periods: Periods,
    basis: Basis,
) -> Moved:
    """Apply the measured drift to some groups. `book` has every member's prediction, or is None in training."""
    expected = inflation_since(calibration.slice_month, groups, periods, basis)
    if book is None:
        return Moved(np.ones(len(groups)), expected, as_fitted=True)
    if drifts is None:
        sliced, own = (moments_of(rows.slice_date, 1) - 1 for rows in (book, groups))
        return Moved(calibration.book_drift(book.predicted_pmpm.mean(), sliced.mean(), own), expected, as_fitted=False)
    found = Inflation(expected.cost * drifts.each(groups, "routine"), expected.fees * drifts.each(groups, "fees"))
    return Moved(drifts.removed(groups, calibration.slice_month, basis), found, as_fitted=False)


def published_prices(model: PricingModel, groups: Groups) -> Prices:
    """Price by the group model alone, with no trend and no range."""
    assert model.group is not None
    features = groups.features
    price = np.maximum(np.asarray(model.group.predict(features)), 0)
    parts = shap_values(model.group, features)
    parts["mean_prediction"] = price - parts.drop(columns="mean_prediction").sum(axis=1) - features.mean_prediction
    parts[BENEFIT] = price * (groups.figures.benefit.to_numpy() - 1)
    adjustments = parts.rename(columns=_REASONS).to_dict("records")
    mean, benefit = features.mean_prediction.to_numpy(), groups.figures.benefit.to_numpy()
    prices = Prices(price + parts[BENEFIT].to_numpy(), mean, adjustments)
    return replace(prices, members_pmpm=mean * benefit, correction_pmpm=(price - mean) * benefit)


def calibrated_prices(model: PricingModel, groups: Groups, moved: Moved, periods: Periods, basis: Basis) -> Prices:
    """Price by the formula in docs/models.md."""
    assert model.calibration is not None
    calibration, figures = model.calibration, groups.figures
    signals = calibration.signals.of(groups.census, groups.members, figures, moved.inflation, as_fitted=moved.as_fitted)
    features = groups.features.assign(mean_prediction=groups.features.mean_prediction / moved.drift).join(signals)
    base = basis.base(calibration.base_month, periods.projection_months, calibration.completed)
    projection, mean = Span.projection(figures, periods), features.mean_prediction.to_numpy()
    growth, (share, joiner_pmpm) = basis.growth(figures, base, projection), calibration.joiners(groups.census, figures)
    level = calibration.balance_of(figures) * growth
    uncorrected = level * ((1 - share) * mean + share * joiner_pmpm)
    logs = calibration.correction_logs(features, model.group)
    parts = logs.mul(uncorrected * exprel(logs.sum(axis=1).to_numpy()), axis=0).rename(columns=_REASONS)
    corrected, weights = uncorrected * np.exp(logs.sum(axis=1).to_numpy()), _blend_weights(calibration, groups)
    price, blends = _blended(corrected, figures, *weights)
    parts = parts.assign(**{JOINERS: level * share * joiner_pmpm}, **blends)
    in_level = np.hypot(
        basis.doubt(figures, projection.middle - base.middle), calibration.level_error * (not moved.as_fitted)
    )
    doubt, benefit = (figures.members.to_numpy(float), in_level), figures.benefit.to_numpy()
    prices = Prices(price, mean * growth, parts.to_dict("records"), level * (1 - share) / moved.drift)
    return replace(
        prices,
        member_scale=growth / moved.drift,
        low_pmpm=price * calibration.spread.ratio_at(INTERVAL[0], *doubt),
        high_pmpm=price * calibration.spread.ratio_at(INTERVAL[1], *doubt),
        concession_chance=calibration.spread.chance_under(
            CONCESSION * figures.expected_pmpm.to_numpy() / price, *doubt
        ),
        joiner_share=share,
        drift=moved.drift,
        members_pmpm=uncorrected * benefit,
        correction_pmpm=(corrected - uncorrected) * benefit,
        own_credibility=weights[0],
        own_credit_pmpm=blends[OWN_EXPERIENCE] * benefit,
        actuarial_weight=weights[1],
        actuarial_pull_pmpm=blends[SHORT_HISTORY] * benefit,
        model_months=projection.middle - base.middle,
    )


def _blend_weights(calibration: Calibration, groups: Groups) -> tuple[Floats, Floats]:
    """Give the weight of each group's experience rate in its price, and then that of its actuarial rate."""
    figures, members = groups.figures, groups.members
    months = figures.member_months.to_numpy()
    credibility = np.minimum(
        months / (months + (calibration.own_half_weight or np.inf)), figures.most_credibility.to_numpy()
    )
    short = (members.experience_months < calibration.shortest_history - _SHORT_BY).groupby(members.group_id).mean()
    return credibility, short[figures.group_id].to_numpy()


def _blended(
    price: Floats, figures: pd.DataFrame, credibility: Floats, short: Floats
) -> tuple[Floats, dict[str, Floats]]:
    """Move the model's price toward the actuarial rates where they know more, and apply any change of benefits.

    Returns the price, and the dollars of each step.
    """
    benefit = figures.benefit.to_numpy()
    experience = (figures.experience_rate_pmpm * figures.off_balance).to_numpy() / benefit
    own = np.nan_to_num(credibility * (np.maximum(experience, 0) - price))
    unknown = short * (figures.actuarial_pmpm.to_numpy() / benefit - price - own)
    steps = {OWN_EXPERIENCE: own, SHORT_HISTORY: unknown, BENEFIT: (price + own + unknown) * (benefit - 1)}
    return price + np.sum(list(steps.values()), axis=0), steps
