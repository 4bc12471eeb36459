"""The workbook's sheets, in order: the quotes, those with live formulas, and the tables that stay as quoted."""

import numpy as np
import pandas as pd

from pricing.quote.actions import actions_table
from pricing.quote.columns import PUBLISHED, as_published
from pricing.quote.make import Quotes
from pricing.quote.stoplight import COMMUNITY_RATED
from pricing.quote.workbook.exhibits import exhibits_sheet, one_exhibit_sheet
from pricing.quote.workbook.layout import CENTS, CHANGE, COUNT, DOLLARS, PLANS, SHARE
from pricing.quote.workbook.premiums import premiums_sheet, rates_sheet
from pricing.quote.workbook.totals import COMMUNITY, DO_NOT_QUOTE, inputs_sheet, totals_sheet
from runtime.reports.workbook import Column, Sheet

_LIGHTS = {"light": {"green": "#d5efdd", "yellow": "#fff0c2", "red": "#fad7d4"}}
_ALTERNATIVES = {
    name: PLANS[name]
    for name in ("group_id", "plan", "standing", "allowed_pmpm", "paid_pmpm", "premium_pmpm", "annual_premium")
} | {"change": Column("Change from the quoted premium", CHANGE), "required_increase": PLANS["required_increase"]}
_STOP_LOSS = {
    "group_id": Column("Group"),
    "standing": Column("Standing"),
    "deductible": Column("Specific deductible", DOLLARS),
    "basis": Column("Of cost"),
    "excess_pmpm": Column("Expected excess PMPM", CENTS),
    "annual_excess": Column("Annual expected excess", DOLLARS),
    "claimants": Column("Expected claimants", "0.00"),
    "aggregate_attachment": Column("Aggregate attachment", DOLLARS),
    "aggregate_chance": Column("Chance of passing it", SHARE),
    "aggregate_pmpm": Column("Expected aggregate PMPM", CENTS),
}
_ACTIONS = {
    "group_id": Column("Group"),
    "group_name": Column("Name"),
    "status": Column("Status"),
    "light": Column("Light"),
    "action": Column("Action"),
    "priced_members": Column("Members priced", COUNT),
    "compared_with": Column("Compared with"),
    "compared_pmpm": Column("PMPM compared with", CENTS),
    "predicted_pmpm": Column("Predicted PMPM", CENTS),
    "suggested_change": Column("Suggested change", CHANGE),
    "suggested_dollars": Column("Suggested change, a year", DOLLARS),
    "override_change": Column("Override", CHANGE),
    "final_change": Column("Final change", CHANGE, bold=True),
    "final_pmpm": Column("Final PMPM", CENTS),
    "final_dollars": Column("Final change, a year", DOLLARS),
    "margin_dollars": Column("Left over predicted cost, a year", DOLLARS),
    "override_reason": Column("Reason for the override"),
}


def workbook_sheets(quotes: Quotes) -> list[Sheet]:
    """Lay out the workbook. A table that the settings do not ask for has no sheet."""
    shown, groups = as_published(quotes.groups), _with_standing(quotes)
    sheets = [Sheet("Groups", shown, {name: PUBLISHED[name] for name in shown}, _LIGHTS)]
    exhibit, premiums = quotes.exhibit, quotes.premiums
    if exhibit is not None:
        sheets += [
            totals_sheet(exhibit, groups),
            inputs_sheet(exhibit, premiums),
            one_exhibit_sheet(exhibit, groups),
            exhibits_sheet(exhibit, groups, premiums),
        ]
        if premiums and len(premiums.plans):
            sheets.append(premiums_sheet(premiums, exhibit, groups))
        if premiums and len(premiums.tiers):
            sheets.append(rates_sheet(premiums, groups))
    sheets.append(Sheet("Actions, as quoted", actions_table(quotes.groups), _ACTIONS, _LIGHTS))
    if premiums:
        tables = {"Alternatives": (premiums.alternatives, _ALTERNATIVES), "Stop-loss": (premiums.stop_loss, _STOP_LOSS)}
        sheets += [
            Sheet(f"{name}, as quoted", rows.merge(groups[["group_id", "standing"]]), columns)
            for name, (rows, columns) in tables.items()
            if len(rows)
        ]
    return sheets


def _with_standing(quotes: Quotes) -> pd.DataFrame:
    """Add to the groups their `standing`, which is the light or why there is none, and a `note` of any doubts."""
    groups, premiums = quotes.groups, quotes.premiums
    cases = [groups.status == COMMUNITY_RATED, groups.do_not_quote, groups.new, groups.light != ""]
    note = groups.reason
    if premiums and len(premiums.groups):
        note = note + " " + groups.group_id.map(premiums.groups.set_index("group_id").note).fillna("")
    standing = np.select(cases, [COMMUNITY, DO_NOT_QUOTE, "new", groups.light], DO_NOT_QUOTE)
    return groups.assign(standing=standing, note=note.str.strip())
