"""The repricing of the quoted groups for a change in the price of some drugs or care settings."""

import difflib
from dataclasses import dataclass
from datetime import date

import pandas as pd
from pyspark.sql import SparkSession

from features.cohorts.schedule import Schedule
from features.matrix.stored import Matrices
from features.settings import FeatureSettings
from features.timeline.record_batch import COST_KINDS
from ldm import Records
from pricing.quote.files import StoredQuotes
from pricing.quote.stoplight import with_lights
from pricing.settings import QuoteSettings
from pricing.what_if.item_spend import ItemUse, measure_items
from pricing.what_if.predicted_spend import driving_drugs, predict_spend, price_changes
from runtime.errors import InputError
from runtime.progress import step
from runtime.storage import read_parquet
from training.trend.estimate import basis_of
from training.trend.settings import TrendSettings


@dataclass(frozen=True)
class WhatIf:
    """The result of repricing the quotes, with the factors that were applied."""

    groups: pd.DataFrame
    """A row a priced group: its price and light as quoted, and after the change."""
    drugs: pd.DataFrame
    """Each group's dearest drugs, by predicted spend."""
    scales: dict[str, float]
    matched: dict[str, list[str]]
    """The drugs or the care setting that each name in `scales` picked out."""


def reprice(
    spark: SparkSession | None,
    quotes: StoredQuotes,
    matrices: Matrices,
    records: Records,
    features: FeatureSettings,
    scales: dict[str, float],
) -> WhatIf:
    """Multiply each group's predicted spend on the named items by their factors.

    Lights and trends follow the config that the quotes were made with. `features` gives the groupers that name drugs.
    """
    as_quoted, periods = quotes.manifest.config, matrices.periods
    settings = QuoteSettings(**as_quoted["quote"])
    groups = quotes.groups().dropna(subset="predicted_pmpm").reset_index(drop=True)
    if groups.empty:
        raise InputError(f"No quoted group has a price to change. {quotes.folder / 'groups.csv'} gives the reasons.")
    spec = features.spec(None, periods.enrolled_on_day, matrices.manifest.meaning.cost_basis)
    with step("Measure the spend on each item"):
        use = measure_items(spark, records, _schedules(groups, matrices), spec, list(scales))
    _require_matches(use)
    trend = TrendSettings(**as_quoted["trend"])
    basis = basis_of(matrices, trend).overridden(trend).book
    spend = predict_spend(use, _experience_months(matrices), periods, basis, quotes.manifest.joiner_share)
    changes = price_changes(spend, groups, list(scales.values())).reset_index(drop=True).round(2)
    after = with_lights(groups.assign(predicted_pmpm=groups.predicted_pmpm + changes.change_pmpm), settings)
    # Adding zero turns -0.0 into 0.0.
    table = groups[["group_id", "renewal_date", "priced_members", "predicted_pmpm"]].round(2).join(changes + 0.0)
    table = table.assign(
        what_if_pmpm=(table.predicted_pmpm + table.change_pmpm).round(2), light=groups.light, what_if_light=after.light
    )
    return WhatIf(table, driving_drugs(spend, groups, settings.min_driver_members), scales, use.matched)


def _schedules(quoted: pd.DataFrame, matrices: Matrices) -> dict[str, Schedule]:
    def own_dates(groups: pd.DataFrame) -> Schedule:
        renewals = dict[str, date](zip(groups.group_id, groups.renewal_date, strict=True))
        return Schedule(matrices.periods, by_group=renewals)

    return {
        "quote": own_dates(quoted),
        "book": Schedule(matrices.periods, quoted.renewal_date.max()),
        "train": own_dates(matrices.groups("train")),
    }


def _experience_months(matrices: Matrices) -> pd.Series:
    """Add up, for each quoted group, the months of experience of its present members."""
    if not matrices.manifest.has_rows("quote"):
        return pd.Series(dtype=float)
    members = read_parquet(matrices.folder / "quote", ["group_id", "experience_months"]).to_pandas()
    return members.groupby("group_id").experience_months.sum().clip(lower=1)


def _require_matches(use: ItemUse) -> None:
    drugs = sorted(set(use.book.name[use.book.kind == "drug"]))
    for name in (name for name, found in use.matched.items() if not found):
        close = difflib.get_close_matches(name.casefold(), [*COST_KINDS, *map(str.casefold, drugs)], 1)
        hint = f'Did you mean "{close[0]}"? ' if close else ""
        raise InputError(
            f'--scale: no claim is for "{name}". {hint}Give an NDC, a care setting ({", ".join(COST_KINDS)}), or a '
            "drug or class that features.groupers names: set fda_ndc, athena or a custom NDC grouper."
        )
