"""The figures that the pack's scripts draw from. No member's id or own row is among them."""

from typing import Any

import numpy as np
import pandas as pd

from pricing.drivers.amounts import BOOK_AVERAGE, SMALLER
from pricing.premium.results import Premiums
from pricing.quote.actions import actions_table
from pricing.quote.columns import COLUMNS, pack_places
from pricing.quote.exhibit import Exhibit
from pricing.quote.make import HISTORY_MONTHS, Quotes
from pricing.quote.small_groups import may_be_small
from pricing.quote.stoplight import COMMUNITY_RATED
from pricing.settings import QuoteSettings
from runtime.dates import months_of
from training.trend.basis import segments_of
from training.trend.notes import named_curves

_WATERFALL_STEPS = 13
_NAMING = ["group_id", "group_name", "renewal_date", "slice_date", "status", "reason", "members"]
_ACTIONS = """action do_not_quote compared_pmpm suggested_change suggested_dollars override_change override_reason
final_change final_pmpm final_dollars margin_dollars funding"""
_PREMIUM = "annual_premium annual_current annual_renewal required_increase capped_increase loss_ratio cap_cost"
_DETAILS = {
    "plans": "plan renewal_plan members allowed_pmpm paid_pmpm premium_pmpm annual_premium required_increase "
    "capped_increase loss_ratio note",
    "tiers": "plan tier contracts current_rate required_rate renewal_rate",
    "alternatives": "plan paid_pmpm premium_pmpm annual_premium change required_increase",
    "stop_loss": "deductible basis excess_pmpm annual_excess claimants aggregate_attachment aggregate_chance "
    "aggregate_pmpm",
    "claimant_totals": "status claimants experience_cost expected_cost lasers",
}


def _listed(values: Any, places: int) -> list[Any]:
    values = np.round(np.asarray(values, float), places)
    return np.where(np.isfinite(values), values, np.array(None)).tolist()


def _cells(values: pd.Series, places: int = 6) -> list[Any]:
    if pd.api.types.is_numeric_dtype(values):
        return _listed(values.astype(float), places)
    return values.astype("string").fillna("").tolist()


def _columns(table: pd.DataFrame, names: str) -> dict[str, list[Any]]:
    """List the named columns. One that the settings did not call for is all null."""
    return {name: _cells(values) for name, values in table.reindex(columns=names.split()).items()}


def _by_group(rows: pd.DataFrame, names: str, groups: pd.Index) -> dict[str, Any]:
    """Put rows in the order of the groups, by column, with the place at which each group's rows start."""
    position = groups.get_indexer(rows.group_id) if len(rows) else np.zeros(0, int)
    order = np.argsort(position, kind="stable")
    starts = np.searchsorted(position[order], np.arange(len(groups) + 1))
    return {"starts": starts.tolist(), "columns": _columns(rows.iloc[order], names)}


def _groups(quotes: Quotes, premiums: Premiums) -> dict[str, list[Any]]:
    groups = quotes.groups
    # A community-rated group's experience may not touch its rate, so the pack does not even carry it.
    rated = groups[groups.status != COMMUNITY_RATED].reindex(groups.index).assign(**groups[_NAMING])
    columns = {
        each.name: _cells(rated[each.name].astype("string" if each.is_text else float), pack_places(each))
        for each in COLUMNS
        if each.in_pack
    }
    # Only the published recipe prices a group from its members and measures no drift.
    untrended = groups.predicted_pmpm.notna() & ~groups.new & groups.drift.isna()
    totals = premiums.groups.set_index("group_id").reindex(groups.group_id) if len(premiums.groups) else groups[[]]
    return (
        columns
        | _columns(actions_table(groups), _ACTIONS)
        | _columns(totals, _PREMIUM)
        | {
            "segment": list(segments_of(groups)),
            "may_be_small": _cells(may_be_small(groups)),
            "untrended": _cells(untrended),
        }
    )


def _waterfalls(drivers: pd.DataFrame, groups: pd.Index) -> tuple[list[str], dict[str, Any]]:
    """Give the drivers' labels, and each group's steps as a label's number and dollars.

    The rows come largest first, so those after a group's first `_WATERFALL_STEPS` are merged into one step.
    """
    minor = drivers.groupby("group_id").cumcount() >= _WATERFALL_STEPS
    steps = drivers.assign(driver=drivers.driver.mask(minor, SMALLER))
    steps = steps.groupby(["group_id", "driver"], sort=False, as_index=False).pmpm.sum()
    number, labels = pd.factorize(steps.driver)
    return labels.tolist(), _by_group(steps.assign(label=number), "label pmpm", groups)


def _history(quotes: Quotes) -> list[Any]:
    groups, months = quotes.groups, quotes.months
    row = pd.Index(groups.group_id).get_indexer(months.group_id)
    back = months_of(groups.slice_date)[row] - months.month.to_numpy()
    shown = (row >= 0) & (back < HISTORY_MONTHS) & (months.member_months > 0).to_numpy()
    shown &= (groups.status != COMMUNITY_RATED).to_numpy()[row]
    history = np.full((len(groups), HISTORY_MONTHS), np.nan)
    history[row[shown], HISTORY_MONTHS - 1 - back[shown]] = (months.cost / months.member_months)[shown]
    return _listed(history, 0)


def _exhibit(exhibit: Exhibit | None, groups: pd.DataFrame) -> dict[str, Any]:
    if exhibit is None:
        return {"lines": [], "values": {}}
    published = exhibit.as_published(groups)
    return {
        "lines": [{name: each for name, each in vars(line).items() if name != "formula"} for line in exhibit.lines],
        "values": {line.key: _cells(published[line.key]) for line in exhibit.lines},
    }


def _terms(premiums: Premiums) -> dict[str, dict[str, Any]]:
    """List the plans' terms by name. The records' own plans can share a name and differ, and those are left out."""
    plans = pd.DataFrame(map(vars, premiums.terms.values()))
    if plans.empty:
        return {}
    plans = plans.drop(columns="utilization").drop_duplicates().drop_duplicates("name", keep=False).set_index("name")
    return {name: dict(zip(plans.columns, _listed(terms, 4), strict=True)) for name, terms in plans.iterrows()}


def pack_data(quotes: Quotes, settings: QuoteSettings, lead: str, experience_months: int) -> dict[str, Any]:
    """Gather what the scripts need. It goes by column, which keeps thousands of groups quick to open."""
    groups, premiums = pd.Index(quotes.groups.group_id), quotes.premiums or Premiums(None, None)
    labels, steps = _waterfalls(quotes.drivers, groups)
    details = {name: _by_group(getattr(premiums, name), names, groups) for name, names in _DETAILS.items()}
    curves = {"": quotes.basis.book} | named_curves(quotes.basis)
    return {
        "columns": _groups(quotes, premiums),
        "details": details | {"steps": steps},
        "exhibit": _exhibit(quotes.exhibit, quotes.groups),
        "terms": _terms(premiums),
        "history": _history(quotes),
        "paid": _listed(quotes.basis.book.paid_share(np.arange(1 - HISTORY_MONTHS, 1), 1, 0), 4),
        "trends": {
            segment: {name: trend for name, trend in each.trend.items() if each.mix[name]}
            for segment, each in curves.items()
        },
        "experienceMonths": experience_months,
        "costBasis": quotes.exhibit.cost_basis if quotes.exhibit else "allowed",
        "labels": labels,
        "start": BOOK_AVERAGE,
        "cap": premiums.settings and premiums.settings.max_increase,
        "aggregate": premiums.cover and premiums.cover.aggregate,
        "reviewThreshold": premiums.review_threshold,
        "tolerance": settings.tolerance,
        "least": settings.min_driver_members,
        "lead": lead,
    }
