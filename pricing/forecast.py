"""A model and the actuarial rate, fitted on one set of matrices and applied to groups."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any

import pandas as pd
from pydantic import TypeAdapter

from features.cohorts.selection import require_groups
from features.matrix.folder import StreamedMatrix
from features.matrix.stored import Matrices
from pricing.actuarial.factors import NO_LOOKUP, Lookup, Steps
from pricing.actuarial.fit_rate import fit_rating
from pricing.actuarial.new_business import manual_rate_interval
from pricing.actuarial.rate import Rating
from pricing.model_price import Groups, calibrated_prices, moved_since_training, published_prices
from pricing.settings import ActuarialSettings
from runtime.errors import InputError
from training import PricingModel, TrainSettings, TrendSettings
from training.components.drift import Drifts, measure_drift
from training.components.group_features import group_features
from training.fit import fit_model
from training.gbm.local import Trainer
from training.model import Fit
from training.trend.basis import Basis, shown_share
from training.trend.estimate import basis_of

NO_SKILL = "The model has no skill: it ranks unseen members no better than chance. Do not price from it."
# 0.08 or 8 for an 8% rise would make every concession figure wrong.
_PLAUSIBLE_TRENDS = (0.35, 3)


@dataclass(frozen=True)
class Method:
    """Everything that says how to fit the forecasts: the settings, the user's factor tables and the trainer."""

    train: TrainSettings
    actuarial: ActuarialSettings
    given: dict[str, Lookup | Steps]
    trainer: Trainer = field(default_factory=Trainer)
    trend: TrendSettings = field(default_factory=TrendSettings)


@dataclass(frozen=True)
class Forecast:
    """The forecasts of some groups, and the drift that was measured for them, if any was."""

    groups: pd.DataFrame
    """A row a group. `member_scale` brings a member's prediction to the prices of its projection period. The price is
    `carry` times the members' mean prediction, plus the dollars in `adjustments`."""
    drifts: Drifts | None


def fit_forecasts(matrices: Matrices, matrix: StreamedMatrix, method: Method) -> Fit:
    """Fit the model, and beside it the actuarial rate, which is saved with it."""
    # Fitting is about the past, so it uses the book's own trend whatever the actuary expects of the future.
    basis = basis_of(matrices, method.trend)
    fit = fit_model(matrices, matrix, basis, method.train, method.trainer)
    return replace(fit, model=replace(fit.model, rating=_rating(matrices, basis, method.actuarial, method.given)))


def _rating(
    matrices: Matrices, basis: Basis, settings: ActuarialSettings, given: dict[str, Lookup | Steps]
) -> dict[str, Any]:
    groups, census, periods = matrices.groups("train"), matrices.census("train"), matrices.periods
    require_groups(groups)
    rating = fit_rating(census, groups, periods, basis, matrices.manifest.outcomes_by, settings, given)
    paid = pd.Series(shown_share(groups, periods, basis, matrices.manifest.outcomes_by), groups.index)
    return asdict(rating) | {
        "manual_spread": asdict(manual_rate_interval(rating, census, groups, periods, basis, paid))
    }


def rating_of(model: PricingModel) -> Rating:
    """Rebuild the actuarial rate that was saved with a model."""
    return TypeAdapter(Rating).validate_python(model.rating)


def with_settings(
    model: PricingModel, matrices: Matrices, basis: Basis, settings: ActuarialSettings, given: dict[str, Lookup | Steps]
) -> PricingModel:
    """Give a model, for quoting, the benefit table and an actuarial rate that follows today's settings.

    If the saved rate does not, a new one is fitted on these matrices.
    """
    rating = model.rating if rating_of(model).follows(settings, given) else _rating(matrices, basis, settings, given)
    return replace(model, rating=rating | {"benefit": asdict(given.get("benefit", NO_LOOKUP))})


def forecast_groups(
    model: PricingModel,
    matrices: Matrices,
    matrix_name: str,
    members: pd.DataFrame,
    rest_of_book: pd.DataFrame | None,
    basis: Basis,
    trend: TrendSettings,
) -> Forecast:
    """Forecast each group that has members, by the model and by the actuarial rate.

    `members` and `rest_of_book` have a `predicted_pmpm` for each member. `trend` has any trends for the future.
    """
    future, figures, census = basis.overridden(trend), matrices.groups(matrix_name), matrices.census(matrix_name)
    figures = figures[figures.group_id.isin(members.group_id)].reset_index(drop=True)
    census, periods, rating = census[census.group_id.isin(figures.group_id)], matrices.periods, rating_of(model)
    features = group_features(members, figures, model.high_cost).loc[figures.group_id]
    rates = rating.rates(census, figures, periods, future)
    groups = Groups(_with_expected_pmpm(figures.join(rates, on="group_id")), features, census, members)
    if (calibration := model.calibration) is None:
        return Forecast(groups.figures.assign(**vars(published_prices(model, groups))), None)
    book, drifts = None, None
    if matrix_name != "train" or model.trained_on.build_id != matrices.manifest.build_id:
        book = pd.concat([members, rest_of_book], ignore_index=True)
        if calibration.baseline is not None:
            listed = (
                figures if rest_of_book is None else pd.concat([figures, matrices.groups("reference")], join="inner")
            )
            months = (periods.experience_months, matrices.manifest.meaning.lookback_months)
            drifts = measure_drift(calibration.baseline, book, listed, basis, *months)
    moved = moved_since_training(calibration, figures, book, drifts, periods, basis)
    return Forecast(groups.figures.assign(**vars(calibrated_prices(model, groups, moved, periods, future))), drifts)


def _with_expected_pmpm(groups: pd.DataFrame) -> pd.DataFrame:
    """Add the figure that a price is compared with: the carrier's if it gave a trend, or else the actuarial rate."""
    given = groups.carrier_trend.dropna()
    if len(given) and not _PLAUSIBLE_TRENDS[0] < (usual := given.median()) < _PLAUSIBLE_TRENDS[1]:
        raise InputError(
            f"groups: carrier_trend is typically {usual:g}. Expected projected over experience PMPM, such as 1.08. "
            "Convert it in the layout, and load again."
        )
    experience = groups.allowed / groups.member_months.where(groups.member_months > 0)
    carriers = groups.carrier_trend * experience
    carriers = carriers.where(carriers > 0)
    return groups.assign(
        experience_pmpm=experience, carrier_pmpm=carriers, expected_pmpm=carriers.fillna(groups.actuarial_pmpm)
    )
