"""The underwriter's renewal pack: one offline page."""

from collections.abc import Sequence

import pandas as pd

from pricing.forecast import NO_SKILL
from pricing.quote.level import level_sections
from pricing.quote.make import Quotes
from pricing.quote.pack_data import pack_data
from pricing.quote.pack_summary import at_a_glance, headlines, premium_sections
from pricing.quote.stoplight import PRICED
from pricing.settings import QuoteSettings
from runtime.reports.page import Page, Section, Table, Widget, figure
from training import PricingModel

_UNTRENDED = (
    "The published recipe prices at the training year's cost level, with no trend and no allowance for "
    "unpaid claims, so expect it to be low for a later year, and its lights to be too green."
)
_CONFIDENTIAL = (
    "For underwriters only. Do not send this file to an employer or a broker: it holds every group's claims and the "
    "carrier's margins."
)
_SCRIPTS = ["pack_parts", "pack_charts", "pack_exhibit", "pack_premium", "pack_decision", "pack_employer", "pack_sheet"]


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
            "do not quote" if group.do_not_quote else group.light or group.status.replace("_", " "),
            f"{group.priced_members:,}",
            *(figure(pmpm, "$,.2f") for pmpm in (group.experience_pmpm, group.expected_pmpm, group.predicted_pmpm)),
            "-" if pd.isna(group.low_pmpm) else f"${group.low_pmpm:,.0f} to ${group.high_pmpm:,.0f}",
            figure(group.trend_ratio),
        ]
        for group in groups.itertuples()
    ]
    header = ["Group", "Name", "Renewal", "Light", "Members", "Experience", "Against", "Predicted", "80% range"]
    return Table([*header, "Ratio"], rows, 4)


def _reconciliation(quotes: Quotes) -> Table:
    rows, tones = [], []
    for what, lines in quotes.reconciliation.items():
        for position, (line, count) in enumerate(lines):
            amount = f"${abs(count):,.2f}" if "dollars" in what else f"{abs(count):,.0f}"
            rows.append([what * (position == 0), line, f"-{amount}" if count < 0 else amount])
            tones.append("" if line.startswith(("Less", "Plus")) else "total")
    return Table(["Count", "Step", "Amount"], rows, 2, tones)


def pack_page(
    quotes: Quotes, settings: QuoteSettings, lead: str, experience_months: int, notes: Sequence[str] = ()
) -> Page:
    """Lay out the renewal pack: the warnings, the book's totals, the groups, the level and the reconciliation."""
    groups = quotes.groups
    table = Widget("pricing", "pack", pack_data(quotes, settings, lead, experience_months), _SCRIPTS)
    unskilled = (groups.do_not_quote & (groups.status == PRICED)).any()
    *warnings, level = level_sections(quotes, [f"Do not quote. {NO_SKILL}"] * bool(unskilled) + list(notes))
    sections = [
        *warnings,
        at_a_glance(groups, settings),
        *premium_sections(groups, quotes.premiums),
        Section("Groups", widget=table),
        level,
        Section("From the dump to these quotes", table=_reconciliation(quotes)),
    ]
    return Page("Renewal pack", lead, headlines(groups, quotes.premiums), sections, _CONFIDENTIAL)
