"""A newly trained model against the champion: which is better, and how prices would move."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
from pyspark.sql import SparkSession

from features.cohorts.slices import BuildPlan
from features.matrix.stored import Matrices
from features.settings import FeatureSettings
from features.timeline.point_in_time import FeatureSpec
from pricing.backtest.run import Backtest, beside_outcomes
from pricing.drivers.score_members import score_members
from pricing.forecast import Method, forecast_groups, with_settings
from pricing.quote.make import matrices_for, rest_of_book
from runtime.dates import months_of
from runtime.errors import InputError
from training import PricingModel
from training.metrics import score
from training.trend.estimate import basis_of
from training.trend.settings import TrendSettings

LARGE_MOVE = 0.05


@dataclass(frozen=True)
class Challenge:
    """The verdict on a challenger, and how far it would move each price."""

    verdict: dict[str, Any]
    moves: pd.DataFrame
    """Each due group's price by both models."""


def plan_for_champion(champion: PricingModel, plan: BuildPlan, spec_for: Callable[[int], FeatureSpec]) -> BuildPlan:
    """Give a plan the champion's look-back, so that the champion can score its rows."""
    lookback = champion.trained_on.meaning.lookback_months
    if lookback > plan.spec.months("all"):
        raise InputError(
            f"The champion looks back {lookback} months, and these records allow {plan.spec.lookback_months}. "
            "Load older claims, or run `claimsmith run` once to replace it."
        )
    return replace(plan, spec=spec_for(lookback))


def vocabulary_is_frozen(champion: PricingModel, as_of: date, features: FeatureSettings, freeze_months: int) -> bool:
    """Say whether the champion's columns are recent enough to keep, and were chosen by the present filter."""
    manifest = champion.trained_on
    same_filter = all(
        manifest.config["features"][name] == getattr(features, name) for name in ("min_prevalence", "max_features")
    )
    return bool(months_of(as_of) - months_of(manifest.vocabulary_as_of) < freeze_months) and same_filter


def is_no_worse(champion: pd.DataFrame, challenger: pd.DataFrame) -> dict[str, Any]:
    """Decide whether to promote the challenger, which needs a normalised MAE no higher than the champion's.

    Only the evaluate split is judged. It is fixed by a hash of the id, so no model has ever learnt from it.
    """
    errors = {
        name: score(held_out)["normalised_mae"] if len(held_out := groups[groups.split == "evaluate"]) else None
        for name, groups in {"champion_error": champion, "challenger_error": challenger}.items()
    }
    old, new = errors.values()
    promoted = old is not None and new is not None and new <= old + 1e-12
    return {"promoted": promoted, "groups": int((challenger.split == "evaluate").sum()), **errors}


def challenge(
    spark: SparkSession,
    champion: PricingModel,
    challenger: PricingModel,
    backtest: Backtest,
    matrices: Matrices,
    method: Method,
    unpriced: Collection[str] = (),
) -> Challenge:
    """Compare the two models' errors on the challenger's training year, and their prices for the due groups.

    The `unpriced` groups may not be given a rate from their experience, so their prices are left out.
    """
    its_own, basis = (
        matrices_for(champion, matrices, "the champion"),
        basis_of(matrices, method.trend),
    )
    members = score_members(spark, champion.member, its_own.files("train"))
    # A change of benefits is for the coming year, not the one that they are judged on.
    fitted = {name: table for name, table in method.given.items() if name != "benefit"}
    judged = with_settings(champion, its_own, basis, method.actuarial, fitted)
    forecasts = forecast_groups(judged, its_own, "train", members, None, basis, TrendSettings()).groups
    scored = beside_outcomes(forecasts, its_own, basis, fully_paid=champion.calibration is not None)

    def prices(model: PricingModel, rows: Matrices) -> pd.Series:
        if not rows.manifest.has_rows("quote"):
            return pd.Series(dtype=float, index=pd.Index([], name="group_id"))
        due = score_members(spark, model.member, rows.files("quote"))
        model = with_settings(model, rows, basis, method.actuarial, method.given)
        priced = forecast_groups(model, rows, "quote", due, rest_of_book(spark, model, rows), basis, method.trend)
        return priced.groups.set_index("group_id").predicted_pmpm

    moves = pd.DataFrame({"champion_pmpm": prices(champion, its_own), "challenger_pmpm": prices(challenger, matrices)})
    moves = moves.drop(index=list(unpriced), errors="ignore")
    moves["move"] = moves.challenger_pmpm / moves.champion_pmpm.where(moves.champion_pmpm > 0) - 1
    move = moves.move.dropna().to_numpy()
    summary = (
        {
            "median": float(np.median(move)),
            "low": float(np.quantile(move, 0.05)),
            "high": float(np.quantile(move, 0.95)),
            "large_share": float(np.mean(np.abs(move) > LARGE_MOVE)),
        }
        if len(move)
        else None
    )
    moves = moves.round({"champion_pmpm": 2, "challenger_pmpm": 2, "move": 4}).reset_index()
    return Challenge(is_no_worse(scored, backtest.groups) | {"moves": summary}, moves)


def in_words(verdict: dict[str, Any]) -> str:
    """Describe a challenge's verdict in a sentence or two."""
    new, old = f"Version {verdict['challenger']}", f"version {verdict['champion']}"
    outcome = (
        f"{new} replaces {old} as champion" if verdict["promoted"] else f"{new} does not replace the champion, {old}"
    )
    if verdict["challenger_error"] is None:
        words = f"{outcome}: the evaluate split has no cost to compare them on."
    else:
        words = (
            f"{outcome}: on {verdict['groups']:,} groups that neither was trained on, its error is "
            f"{verdict['challenger_error']:.4f} against {verdict['champion_error']:.4f}."
        )
    if moves := verdict["moves"]:
        words += (
            f" Its prices differ by {moves['median']:+.1%} at the median, and nine in ten by {moves['low']:+.1%} to "
            f"{moves['high']:+.1%}; {moves['large_share']:.0%} of them by over {LARGE_MOVE:.0%}."
        )
    return words
