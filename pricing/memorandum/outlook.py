"""A new model applied to the groups that are due: its drift, and how far each assumption moves their prices."""

import io
from collections.abc import Iterator
from contextlib import redirect_stderr
from dataclasses import dataclass, replace

import pandas as pd

from features.matrix.stored import Matrices
from pricing.forecast import Forecast, Method, forecast_groups, rating_of, with_settings
from runtime.errors import InputError
from training import PricingModel, TrendSettings
from training.components.drift import Drifts
from training.trend.basis import Basis
from training.trend.curves import TrendAndCompletion
from training.trend.settings import Assumptions

_POINT, _MORE_UNPAID, _RECODED, _DEARER_JOINERS = 0.01, 0.1, 0.05, 0.1


@dataclass(frozen=True)
class Sensitivity:
    """What one change does. Changes are shares, and the book's weigh each group by its members."""

    name: str
    price: float
    annual_dollars: float
    lowest: float
    """The least change in any group's price."""
    highest: float
    actuarial: float


@dataclass(frozen=True)
class Outlook:
    """The groups that are due and have experience, as a new model would price them."""

    groups: int
    members: int
    annual_cost: float
    drifts: Drifts | None
    sensitivities: list[Sensitivity]


@dataclass(frozen=True)
class _Case:
    model: PricingModel
    basis: Basis
    trend: TrendSettings
    recoded: float = 1.0
    """A factor on every member's prediction."""


def outlook_of(model: PricingModel, matrices: Matrices, basis: Basis, method: Method) -> Outlook | str:
    """Price the due groups as `quote` would, and again with each assumption changed. Or say why that cannot be done."""
    if not matrices.manifest.has_rows("quote"):
        return "No group with experience is due for renewal in these matrices."
    members = _scored(model, matrices, "quote", method)
    others = _scored(model, matrices, "reference", method) if matrices.manifest.has_rows("reference") else None

    def forecast(case: _Case) -> Forecast:
        due, rest = (
            None if rows is None else rows.assign(predicted_pmpm=rows.predicted_pmpm * case.recoded)
            for rows in (members, others)
        )
        return forecast_groups(case.model, matrices, "quote", due, rest, case.basis, case.trend)

    # Each pricing would repeat the warnings about the user's factor tables.
    with redirect_stderr(io.StringIO()):
        usual = _Case(with_settings(model, matrices, basis, method.actuarial, method.given), basis, method.trend)
        try:
            quoted = forecast(usual)
        except InputError as refusal:
            # A fault in the due groups' figures is for `quote` to refuse. The model is sound without them.
            return f"The groups that are due cannot be priced. {refusal}"
        found = [_moved(name, quoted.groups, forecast(case).groups) for name, case in _cases(usual, matrices, method)]
    groups = quoted.groups
    return Outlook(len(groups), len(members), float(12 * groups.predicted_pmpm @ groups.members), quoted.drifts, found)


def _scored(model: PricingModel, matrices: Matrices, name: str, method: Method) -> pd.DataFrame:
    matrix = matrices.streamed(name)
    predicted = method.trainer.each_row(matrix.values.only(model.member.columns), model.member.predict_used)
    return matrix.rows.assign(predicted_pmpm=predicted)


def _cases(usual: _Case, matrices: Matrices, method: Method) -> Iterator[tuple[str, _Case]]:
    model, basis, calibration = usual.model, usual.basis, usual.model.calibration
    yield "Annual trend is 1 point higher", replace(usual, trend=_a_point_higher(basis.overridden(usual.trend)))
    slower = {name: _slower(curves) for name, curves in basis.segments.items()}
    # With no lags, or with matrices of format 1, a change of nothing would pass for a price that is safe from them.
    if any(each.completion != basis.segments[name].completion for name, each in slower.items()):
        yield (
            f"{_MORE_UNPAID:.0%} more is still unpaid at every lag, with trend as it is",
            replace(usual, basis=replace(basis, book=_slower(basis.book), segments=slower)),
        )
    level = method.actuarial.pooling_level / 2
    pooled = with_settings(
        model, matrices, basis, method.actuarial.model_copy(update={"pooling_level": level}), method.given
    )
    yield f"The pooling level is halved, to ${level:,.0f}", replace(usual, model=pooled)
    half_weight = rating_of(model).half_weight
    trusting = replace(model, rating=model.rating | {"half_weight": half_weight and half_weight / 2})
    if calibration and calibration.own_half_weight:
        trusting = replace(trusting, calibration=replace(calibration, own_half_weight=calibration.own_half_weight / 2))
    yield "Experience earns the same credibility with half the member months", replace(usual, model=trusting)
    recoded = replace(usual, recoded=1 + _RECODED)
    yield f"Every member's prediction is {_RECODED:.0%} higher, as from fuller coding", recoded
    if calibration:
        dearer = replace(calibration, joiner_pmpm=calibration.joiner_pmpm * (1 + _DEARER_JOINERS))
        yield f"Joiners cost {_DEARER_JOINERS:.0%} more", replace(usual, model=replace(model, calibration=dearer))
        plain = replace(calibration, coefficients=dict.fromkeys(calibration.coefficients, 0.0))
        yield "The group correction is left out", replace(usual, model=replace(model, calibration=plain, group=None))


def _a_point_higher(basis: Basis) -> TrendSettings:
    def raised(curves: TrendAndCompletion) -> dict[str, float]:
        return {name: trend + _POINT for name, trend in curves.trend.items()}

    segments = {name: Assumptions().model_copy(update=raised(each)) for name, each in basis.segments.items()}
    return TrendSettings().model_copy(update=raised(basis.book) | {"segments": segments})


def _slower(curves: TrendAndCompletion) -> TrendAndCompletion:
    completion = {
        name: [max(share - _MORE_UNPAID * max(1 - share, 0), share / 2) for share in shares]
        for name, shares in curves.completion.items()
    }
    return replace(curves, completion=completion)


def _moved(name: str, before: pd.DataFrame, after: pd.DataFrame) -> Sensitivity:
    (price, rate), (new_price, new_rate) = (
        (float(each.predicted_pmpm @ each.members), float(each.actuarial_pmpm @ each.members))
        for each in (before, after)
    )
    moves = after.predicted_pmpm / before.predicted_pmpm.where(before.predicted_pmpm > 0) - 1
    return Sensitivity(
        name,
        new_price / price - 1 if price else 0.0,
        12 * (new_price - price),
        moves.min(),
        moves.max(),
        new_rate / rate - 1 if rate else 0.0,
    )
