"""Forecasts for the training year, beside what happened."""

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from features.matrix.folder import StreamedMatrix
from features.matrix.stored import Matrices
from pricing.backtest.comparison import compare, skill
from pricing.backtest.predictive_ratios import predictive_ratios
from pricing.backtest.rules import score_rules
from pricing.forecast import Method, fit_forecasts, forecast_groups
from pricing.settings import QuoteSettings
from runtime.progress import say
from training.metrics import score_splits
from training.model import Fit
from training.trend.basis import Basis, shown_share
from training.trend.estimate import basis_of
from training.trend.notes import basis_notes, summary_of
from training.trend.settings import TrendSettings

FORMAT_VERSION = 2
_FEWEST_TO_COMPARE = 5
_SCORED = ["split", "predicted_pmpm", "actual_pmpm", "member_months"]
_FORECASTS = [
    "predicted_pmpm",
    "low_pmpm",
    "high_pmpm",
    "member_mean_pmpm",
    "actuarial_pmpm",
    "last_year_pmpm",
    "age_sex_pmpm",
    "expected_pmpm",
]


@dataclass(frozen=True)
class Backtest:
    """The members' and groups' forecasts beside their actual cost, and the metrics that score them."""

    members: pd.DataFrame
    groups: pd.DataFrame
    out_of_time: pd.DataFrame | None
    metrics: dict[str, Any]


def run_backtest(
    fit: Fit, matrices: Matrices, matrix: StreamedMatrix, method: Method, lights: QuoteSettings | None = None
) -> Backtest:
    """Score a fit on its training year and, if the settings and the history allow, out of time.

    Leavers count in their group's mean, as they would in a quote, but have no outcome of their own. `lights` has the
    thresholds under which the suggested changes are scored.
    """
    basis, seed = basis_of(matrices, method.trend), method.train.seed
    rows = matrix.rows.assign(predicted_pmpm=fit.predicted)
    forecasts = forecast_groups(fit.model, matrices, "train", rows, None, basis, TrendSettings()).groups
    # In its own year, the published recipe was fitted to payments so far, and so forecasts those already.
    groups = beside_outcomes(forecasts, matrices, basis, fully_paid=fit.model.calibration is not None)
    scale = groups.set_index("group_id").member_scale
    members = rows[(rows.member_months > 0) & rows.group_id.isin(scale.index)].rename(
        columns={"target_pmpm": "actual_pmpm"}
    )
    members["predicted_pmpm"] *= members.group_id.map(scale)
    held_out = ["evaluate"] if (groups.split == "evaluate").sum() >= _FEWEST_TO_COMPARE else ["test", "evaluate"]
    earlier = matrices.earlier() if method.train.out_of_time else None
    later = (
        None
        if earlier is None
        else beside_outcomes(_forecast_a_year_ago(earlier, method), matrices, basis, fully_paid=True)
    )

    def compared(some: pd.DataFrame) -> dict[str, Any]:
        return compare(some, seed) | {"rules": score_rules(some, lights or QuoteSettings(), seed)}

    by_split = {
        "member_mean": "member_mean",
        "group": "predicted",
        "actuarial": "actuarial",
        "last_year": "last_year",
        "age_sex": "age_sex",
    }
    metrics = {
        "member": score_splits(members),
        **{
            name: score_splits(groups.assign(predicted_pmpm=groups[f"{column}_pmpm"]))
            for name, column in by_split.items()
        },
        "skill": skill(members[members.split != "train"], seed),
        "held_out": {"splits": held_out, **compared(groups[groups.split.isin(held_out)])},
        "out_of_time": None if later is None else compared(later),
        "predictive_ratios": predictive_ratios(
            members[members.split.isin(held_out)], matrix.values, matrices.vocabulary, method.trainer
        ),
        "cost_distribution": fit.cost_check,
        "basis": summary_of(basis) | {"notes": basis_notes(basis)},
        "rating": fit.model.rating["sources"],
    }
    columns = list(dict.fromkeys(["group_id", *_SCORED, "members", *_FORECASTS, "paid_share"]))
    return Backtest(
        members[["member_id", "group_id", *_SCORED]],
        groups[columns],
        None if later is None else later[columns],
        metrics,
    )


def beside_outcomes(forecasts: pd.DataFrame, matrices: Matrices, basis: Basis, *, fully_paid: bool) -> pd.DataFrame:
    """Join the groups' forecasts to their actual cost in the training projection period.

    Actual cost stays as it was paid, and the forecasts are cut to the share that should have been by now. The model's
    own are cut only if `fully_paid` says that it forecasts fully paid cost.
    """
    outcomes = matrices.groups("train")[["group_id", "split", "projection_months", "projection_allowed"]]
    groups = forecasts.drop(columns=outcomes.columns[1:], errors="ignore").merge(
        outcomes[outcomes.projection_months > 0]
    )
    paid = shown_share(groups, matrices.periods, basis, matrices.manifest.outcomes_by)
    scaled = [*_FORECASTS, "member_scale"] if fully_paid else _FORECASTS[4:]
    groups[scaled] = groups[scaled].mul(paid, axis=0)
    return groups.assign(
        paid_share=paid,
        experience_months=groups.member_months,
        member_months=groups.projection_months,
        actual_pmpm=groups.projection_allowed / groups.projection_months,
    )


def _forecast_a_year_ago(earlier: Matrices, method: Method) -> pd.DataFrame:
    """Fit the whole recipe again on what was known on the training slice date, and forecast the groups with it."""
    say("  Again, as on the training slice date, for the out-of-time back-test:")
    # A segment that the settings name may not have been there yet.
    then = {name: each for name, each in method.trend.segments.items() if name in set(earlier.payments().segment)}
    method = replace(method, trend=method.trend.model_copy(update={"segments": then}))
    model = fit_forecasts(earlier, earlier.streamed("train"), method).model
    quoted = earlier.streamed("quote")
    predicted = method.trainer.each_row(quoted.values.only(model.member.columns), model.member.predict_used)
    members = quoted.rows.assign(predicted_pmpm=predicted)
    basis = basis_of(earlier, method.trend)
    return forecast_groups(model, earlier, "quote", members, None, basis, TrendSettings()).groups
