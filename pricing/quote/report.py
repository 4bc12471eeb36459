"""The underwriter's renewal pack: one offline page."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pricing.drivers.amounts import BOOK_AVERAGE
from pricing.forecast import NO_SKILL
from pricing.quote.columns import COLUMNS, QuoteColumn, pack_places
from pricing.quote.level import level_sections
from pricing.quote.make import HISTORY_MONTHS, Quotes
from pricing.quote.stoplight import HELD, NEW
from pricing.settings import QuoteSettings
from runtime.dates import months_of
from runtime.reports.page import Page, Section, Table, Widget, figure
from training import PricingModel

_UNTRENDED = (
    "The published recipe prices at the training year's cost level, with no trend and no allowance for "
    "unpaid claims, so expect it to be low for a later year, and its lights to be too green."
)
_WATERFALL_STEPS = 14


def cautions(model: PricingModel) -> list[str]:
    """List the warnings that must go with this model's quotes: that it has no trend, or no skill."""
    return [_UNTRENDED] * (model.calibration is None) + [NO_SKILL] * (not model.origin["has_skill"])


def quotes_table(groups: pd.DataFrame) -> Table:
    """Tabulate each group's light, rates and price."""
    rows = [
        [
            group.group_id,
            "" if pd.isna(group.group_name) else group.group_name,
            str(group.renewal_date),
            group.light or group.status,
            f"{group.priced_members:,}",
            *(figure(pmpm, "$,.2f") for pmpm in (group.experience_pmpm, group.actuarial_pmpm, group.predicted_pmpm)),
            "-" if pd.isna(group.low_pmpm) else f"${group.low_pmpm:,.0f} to ${group.high_pmpm:,.0f}",
            figure(group.trend_ratio),
        ]
        for group in groups.itertuples()
    ]
    header = ["Group", "Name", "Renewal", "Light", "Members", "Experience", "Actuarial", "Predicted", "80% range"]
    return Table([*header, "Trend ratio"], rows, 4)


def _mean(groups: pd.DataFrame, name: str) -> float | None:
    known = groups[groups[name].notna() & (groups.priced_members > 0)]
    return float(np.average(known[name], weights=known.priced_members)) if len(known) else None


def _at_a_glance(groups: pd.DataFrame, settings: QuoteSettings) -> Table:
    meanings = {
        "green": f"Ratio under {settings.green_below:g}: a {100 * settings.concession:g}% concession is suggested",
        "yellow": f"Ratio from {settings.green_below:g} to {settings.red_from:g}: no action",
        "red": f"Ratio of {settings.red_from:g} or more: no concession",
        HELD: "No light until its figures are put right",
        NEW: "No experience: priced from its census",
    }
    parts = {name: groups[(groups.light == name) | (groups.status == name)] for name in meanings}
    rows = [
        [
            name.capitalize(),
            meanings[name],
            f"{len(part):,}",
            f"{part.priced_members.sum():,}",
            *(figure(_mean(part, column), "$,.2f") for column in ("expected_pmpm", "predicted_pmpm")),
        ]
        for name, part in parts.items()
    ]
    return Table(["Light", "Meaning", "Groups", "Members", "Compared with", "Predicted PMPM"], rows, 2)


def _reconciliation(quotes: Quotes) -> Table:
    rows, tones = [], []
    for what, lines in quotes.reconciliation.items():
        for position, (line, count) in enumerate(lines):
            amount = f"${abs(count):,.2f}" if "dollars" in what else f"{abs(count):,.0f}"
            rows.append([what * (position == 0), line, f"-{amount}" if count < 0 else amount])
            tones.append("" if line.startswith(("Less", "Plus")) else "total")
    return Table(["Count", "Step", "Amount"], rows, 2, tones)


def _waterfalls(drivers: pd.DataFrame) -> tuple[list[str], dict[str, list[list[float]]]]:
    """Encode the drivers for the waterfall charts: the labels, and each group's steps as a label's number and dollars.

    The rows come largest first, so those after a group's first `_WATERFALL_STEPS` are merged into one step.
    """
    minor = drivers.groupby("group_id").cumcount() >= _WATERFALL_STEPS
    steps = drivers.assign(driver=drivers.driver.mask(minor, "All smaller drivers"))
    steps = steps.groupby(["group_id", "driver"], sort=False, as_index=False).pmpm.sum()
    number, labels = pd.factorize(steps.driver)
    by_group: dict[str, list[list[float]]] = {}
    for group, label, pmpm in zip(steps.group_id, number.tolist(), steps.pmpm.round(2).tolist(), strict=True):
        by_group.setdefault(group, []).append([label, pmpm])
    return labels.tolist(), by_group


def _listed(values: Any, places: int) -> list[Any]:
    values = np.round(np.asarray(values, float), places)
    return np.where(np.isfinite(values), values, np.array(None)).tolist()


def _cells(groups: pd.DataFrame, column: QuoteColumn) -> list[Any]:
    values = groups[column.name]
    return values.astype("string").fillna("").tolist() if column.is_text else _listed(values, pack_places(column))


def _data(quotes: Quotes, settings: QuoteSettings, lead: str, experience_months: int) -> dict[str, Any]:
    groups, months = quotes.groups, quotes.months
    row = pd.Index(groups.group_id).get_indexer(months.group_id)
    back = months_of(groups.slice_date)[row] - months.month.to_numpy()
    shown = (row >= 0) & (back < HISTORY_MONTHS) & (months.member_months > 0).to_numpy()
    history = np.full((len(groups), HISTORY_MONTHS), np.nan)
    history[row[shown], HISTORY_MONTHS - 1 - back[shown]] = (months.cost / months.member_months)[shown]
    labels, steps = _waterfalls(quotes.drivers)
    return {
        "columns": {column.name: _cells(groups, column) for column in COLUMNS if column.in_pack},
        "history": _listed(history, 0),
        "paid": _listed(quotes.basis.book.paid_share(np.arange(1 - HISTORY_MONTHS, 1), 1, 0), 4),
        "experienceMonths": experience_months,
        "labels": labels,
        "base": BOOK_AVERAGE,
        "steps": [steps.get(group, []) for group in groups.group_id],
        "tolerance": settings.tolerance,
        "least": settings.min_driver_members,
        "lead": lead,
    }


def pack_page(
    quotes: Quotes, settings: QuoteSettings, lead: str, experience_months: int, notes: Sequence[str] = ()
) -> Page:
    """Lay out the renewal pack: the headlines, the lights at a glance, the groups and the reconciliation."""
    groups = quotes.groups
    headlines = {
        "Groups": f"{len(groups):,}",
        "Members": f"{groups.priced_members.sum():,}",
        "Experience PMPM": figure(groups.allowed.sum() / (groups.member_months.sum() or float("nan")), "$,.2f"),
        "Actuarial PMPM": figure(_mean(groups, "actuarial_pmpm"), "$,.2f"),
        "Predicted PMPM": figure(_mean(groups, "predicted_pmpm"), "$,.2f"),
    }
    glance = (
        "A trend is next year's cost per member per month (PMPM) over the experience period's. The ratio is the "
        "predicted trend over the carrier's, or over the actuarial rate's where the carrier gave none."
    )
    table = Widget("pricing", "pack", _data(quotes, settings, lead, experience_months), ["pack_sheet"])
    *warnings, level = level_sections(quotes, list(notes))
    sections = [
        *warnings,
        Section("The book at a glance", glance, _at_a_glance(groups, settings)),
        Section("Groups", widget=table),
        level,
        Section("From the dump to these quotes", table=_reconciliation(quotes)),
    ]
    return Page("Renewal pack", lead, headlines, sections)
