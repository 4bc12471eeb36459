"""A price, a light and the reasons for each group that is up for renewal."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pydantic import TypeAdapter
from pyspark.sql import SparkSession

from features.cohorts.schedule import Schedule
from features.matrix.stored import Matrices
from features.timeline.code_map import CodeGroupers
from ldm import Records
from pricing.actuarial.new_business import price_newcomers
from pricing.drivers.attribution import Attribution
from pricing.drivers.explain_book import explain_members
from pricing.drivers.score_members import score_members
from pricing.forecast import forecast_groups, rating_of
from pricing.premium.results import Premiums
from pricing.quote.actions import with_actions
from pricing.quote.centring import price_drivers
from pricing.quote.columns import FORECAST_COLUMNS
from pricing.quote.control_totals import ControlTotals, measure_control_totals
from pricing.quote.exhibit import Exhibit, renewal_exhibit
from pricing.quote.overrides import read_overrides, require_known_groups, unused_overrides_note, with_overrides
from pricing.quote.reconciliation import reconcile, require_agreement
from pricing.quote.small_groups import small_group_note, with_community_rating, with_funding
from pricing.quote.stoplight import with_lights, with_status
from pricing.settings import QuoteSettings
from runtime.dates import months_of
from runtime.errors import InputError
from runtime.progress import step
from training import PricingModel
from training.components.drift import Drifts
from training.components.prediction_interval import PredictionInterval
from training.trend.basis import Basis
from training.trend.settings import TrendSettings

HISTORY_MONTHS = 24
_EXPERIENCE = ["members", "member_months", "allowed"]


class NothingDue(InputError):
    """The error for a book in which no group with members is due for renewal."""


@dataclass(frozen=True)
class Quotes:
    """The results of quoting: members' predictions, groups' prices, their drivers and the reconciliation."""

    members: pd.DataFrame
    groups: pd.DataFrame
    drivers: pd.DataFrame
    months: pd.DataFrame
    """Each group's cost and member months in the months up to its slice date."""
    reconciliation: dict[str, list[tuple[str, float]]]
    basis: Basis
    drifts: Drifts | None = None
    premiums: Premiums | None = None
    exhibit: Exhibit | None = None
    warnings: Sequence[str] = ()
    """What the underwriter must be told of groups that may be small, and of overrides that were not applied."""


@dataclass(frozen=True)
class Sources:
    """The data that quotes are made from."""

    matrices: Matrices
    records: Records
    load_report: dict[str, Any] | None
    catalogue: CodeGroupers
    basis: Basis


def matrices_for(model: PricingModel, matrices: Matrices, model_uri: str) -> Matrices:
    """Find the matrices that have the model's vocabulary, or refuse to go on.

    LightGBM scores by position, so another vocabulary would give prices that look right and are not.
    """
    found = matrices.with_vocabulary(model.trained_on.vocabulary_id)
    if found is None:
        raise InputError(
            f"The matrices were built with vocabulary {matrices.vocabulary_id()}, and {model_uri} was trained on "
            f"{model.trained_on.vocabulary_id}. Run `claimsmith train` on these matrices."
        )
    return found


def rest_of_book(spark: SparkSession, model: PricingModel, matrices: Matrices) -> pd.DataFrame | None:
    """Score the members of the groups that are not due, or return None if the reference matrix has none."""
    wanted = matrices.manifest.has_rows("reference")
    return score_members(spark, model.member, matrices.files("reference")) if wanted else None


def make_quotes(
    spark: SparkSession, model: PricingModel, sources: Sources, settings: QuoteSettings, trend: TrendSettings
) -> Quotes:
    """Price every due group, give it a light and its drivers, and reconcile the result with the records."""
    matrices, manifest = sources.matrices, sources.matrices.manifest
    periods, basis, cost_basis, drifts = matrices.periods, sources.basis, manifest.meaning.cost_basis, None
    overrides = read_overrides(settings.overrides)
    require_known_groups(overrides, set(sources.records.groups["group_id"].to_pylist()))
    due = matrices.groups("due").merge(matrices.groups("quote")[["group_id", *_EXPERIENCE]], how="left")
    due = due.fillna(dict.fromkeys(_EXPERIENCE, 0)).astype({"members": int})
    nothing_due = NothingDue(
        f"No group with members is due for renewal on the data to {manifest.as_of}. "
        "Set quote.renewal_date, and rerun `claimsmith build-features`."
    )
    if due.empty:
        raise nothing_due
    with step("Reconcile with the records"):
        control_totals = _control_totals(spark, sources, due)
    if not manifest.has_rows("quote") and control_totals.newcomers.empty:
        raise nothing_due

    members = pd.DataFrame({"member_id": [], "group_id": [], "slice_date": [], "predicted_pmpm": np.zeros(0)})
    explained, forecasts = None, []
    if manifest.has_rows("quote"):
        with step("Score and explain the members"):
            attribution = Attribution.of(matrices.vocabulary["name"].to_pylist(), sources.catalogue)
            explained = explain_members(spark, model.member, matrices, attribution, settings.min_driver_members)
        members, others = explained.members, explained.rest_of_book if manifest.has_rows("reference") else None
        existing = forecast_groups(model, matrices, "quote", members, others, basis, trend)
        forecasts.append(existing.groups.assign(priced_members=existing.groups.members))
        drifts = existing.drifts
    require_agreement(control_totals, due, members, cost_basis)
    basis, new = basis.overridden(trend), due.group_id.isin(control_totals.newcomers.group_id)
    if new.any():
        spread = TypeAdapter(PredictionInterval).validate_python(model.rating["manual_spread"])
        forecasts.append(price_newcomers(rating_of(model), spread, control_totals.newcomers, due[new], periods, basis))

    groups = due.assign(new=new, experience_allowed=due.group_id.map(control_totals.groups.experience).fillna(0.0))
    groups = groups.merge(pd.concat(forecasts).reindex(columns=["group_id", *FORECAST_COLUMNS]), how="left")

    groups = groups[groups.predicted_pmpm.notna() | (groups.carrier_members > 0)].reset_index(drop=True)
    groups["priced_members"] = groups.priced_members.fillna(0).astype(int)
    groups["experience_pmpm"] = groups.allowed / groups.member_months.where(groups.member_months > 0)
    groups = with_funding(groups, sources.records.groups, control_totals.subscribers, settings)
    groups = with_community_rating(with_status(groups, settings, has_skill=model.origin["has_skill"]))
    groups = with_overrides(with_actions(with_lights(groups, settings)), overrides)
    priced = groups.group_id[groups.predicted_pmpm.notna()]
    drivers = price_drivers(model, matrices, explained, pd.concat(forecasts))
    members, drivers = members[members.group_id.isin(priced)], drivers[drivers.group_id.isin(priced)]
    scale = members.group_id.map(groups.set_index("group_id").member_scale)
    return Quotes(
        members[["member_id", "group_id", "slice_date"]].assign(predicted_pmpm=members.predicted_pmpm * scale),
        groups,
        drivers,
        control_totals.months,
        reconcile(control_totals, groups, len(sources.records.groups), len(due), sources.load_report),
        basis,
        drifts,
        exhibit=renewal_exhibit(pd.concat(forecasts), groups, cost_basis),
        warnings=[note for note in (small_group_note(groups), unused_overrides_note(groups, overrides)) if note],
    )


def _control_totals(spark: SparkSession, sources: Sources, due: pd.DataFrame) -> ControlTotals:
    manifest, sliced = sources.matrices.manifest, months_of(due.slice_date)
    first = max(int(sliced.min()) + 1 - HISTORY_MONTHS, int(months_of(sources.records.load.history_start)))
    schedule = Schedule(sources.matrices.periods, by_group=dict(zip(due.group_id, due.renewal_date, strict=True)))
    months, empty = range(first, int(sliced.max()) + 1), set(due.group_id[due.members == 0])
    return measure_control_totals(spark, sources.records, schedule, manifest.meaning.cost_basis, months, empty)
