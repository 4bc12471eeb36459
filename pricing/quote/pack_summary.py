"""The book's totals, at the head of the pack. A group that must not be quoted adds no dollars to them."""

import pandas as pd

from pricing.premium.results import Premiums
from pricing.quote.actions import actions_table
from pricing.quote.stoplight import COMMUNITY_RATED, HELD, NEW, PRICED
from pricing.settings import QuoteSettings
from runtime.reports.page import Section, Table, figure

_GLANCE = (
    "The light sets the predicted cost per member per month (PMPM) against the carrier's own figure, or against the "
    "actuarial rate where the carrier gave none. A concession or an increase moves that figure. Annual dollars are for "
    "today's members. The total's PMPMs are of the groups that have a light."
)
_PREMIUM = (
    "Premiums are built from the predicted cost, so concessions, increases and overrides are not in them. Groups that "
    "must not be quoted are left out."
)


def _quotable(groups: pd.DataFrame) -> pd.DataFrame:
    return groups[groups.predicted_pmpm.notna() & ~groups.do_not_quote]


def _mean(groups: pd.DataFrame, name: str) -> float | None:
    known = groups[groups[name].notna() & (groups.priced_members > 0)]
    return known[name] @ known.priced_members / known.priced_members.sum() if len(known) else None


def _annual_cost(groups: pd.DataFrame) -> float:
    return (12 * groups.predicted_pmpm * groups.priced_members).sum(min_count=1)


def _signed(dollars: float) -> str:
    sign = "-" if dollars < 0 else "+" if dollars > 0 else ""
    return sign + figure(abs(dollars), "$,.0f")


def _members(groups: pd.DataFrame) -> str:
    return f"{groups.priced_members.where(groups.priced_members > 0, groups.members).sum():,}"


def _quoted_premiums(groups: pd.DataFrame, premiums: Premiums | None) -> pd.DataFrame:
    if premiums is None or premiums.groups.empty:
        return pd.DataFrame()
    return premiums.groups[premiums.groups.group_id.isin(_quotable(groups).group_id)]


def headlines(groups: pd.DataFrame, premiums: Premiums | None) -> dict[str, str]:
    quotable, totals = _quotable(actions_table(groups)), _quoted_premiums(groups, premiums)
    figures = {
        "Groups to quote": f"{len(quotable):,} of {len(groups):,}",
        "Their members": _members(groups.loc[quotable.index]),
        "Predicted PMPM": figure(_mean(quotable, "predicted_pmpm"), "$,.2f"),
        "Predicted cost, a year": figure(_annual_cost(quotable), "$,.0f"),
    }
    if len(totals):
        figures["Premium, a year"] = f"${totals.annual_premium.sum() - totals.cap_cost.sum():,.0f}"
        if current := totals.annual_current.sum():
            figures["Change in rates"] = f"{totals.annual_renewal.sum() / current - 1:+.1%}"
    return figures


def _meanings(settings: QuoteSettings) -> dict[str, str]:
    flat, most = settings.concession_rule == "published", f"{100 * settings.concession:g}%"
    return {
        "green": f"Ratio under {settings.green_below:g}: "
        + (f"concede {most}" if flat else f"concede up to {most}, never below cost"),
        "yellow": f"Ratio {settings.green_below:g} to {settings.red_from:g}: no change",
        "red": f"Ratio {settings.red_from:g} or more: {'no concession' if flat else 'increase to cost'}",
        PRICED: "Do not quote: the model has no skill",
        HELD: "Do not quote until its figures are put right",
        NEW: "No experience: the manual rate",
        COMMUNITY_RATED: "Use the filed rates",
    }


def at_a_glance(groups: pd.DataFrame, settings: QuoteSettings) -> Section:
    """Add up the groups, their cost and the suggested changes, by light."""
    groups = actions_table(groups).assign(members=groups.members)
    signal = groups.light.where(groups.light != "", groups.status)

    def figures(part: pd.DataFrame) -> list[str]:
        quotable = _quotable(part)
        # The two means are of the same groups, unless none has a figure to compare with.
        compared = quotable[quotable.compared_pmpm.notna()] if quotable.compared_pmpm.notna().any() else quotable
        return [
            f"{len(part):,}",
            _members(part),
            *(figure(_mean(compared, name), "$,.2f") for name in ("compared_pmpm", "predicted_pmpm")),
            figure(_annual_cost(quotable), "$,.0f"),
            *(_signed(quotable[name].sum(min_count=1)) for name in ("suggested_dollars", "final_dollars")),
        ]

    rows = [
        ["No light" if name == PRICED else name.replace("_", " ").capitalize(), meaning, *figures(part)]
        for name, meaning in _meanings(settings).items()
        if len(part := groups[signal == name])
    ]
    header = ["Light", "Meaning", "Groups", "Members", "Compared with", "Predicted PMPM", "Predicted cost, a year"]
    table = Table(
        [*header, "Suggested change, a year", "After overrides"],
        [*rows, ["Total", "", *figures(groups)]],
        2,
        [""] * len(rows) + ["total"],
    )
    return Section("The book at a glance", _GLANCE, table)


def premium_sections(groups: pd.DataFrame, premiums: Premiums | None) -> list[Section]:
    """Take the book from today's premium to the renewal's, with what the cap costs."""
    totals = _quoted_premiums(groups, premiums)
    if totals.empty or premiums is None or premiums.settings is None:
        return []
    rated, cap = totals[totals.annual_current.notna()], premiums.settings.max_increase
    current, renewal, held_back = rated[["annual_current", "annual_renewal", "cap_cost"]].sum()
    whole, rows = totals.annual_premium.sum() - held_back, []

    def add(title: str, count: int, dollars: float, change: float | None = None) -> None:
        rows.append([title, f"{count:,}", f"${dollars:,.0f}", figure(change, "+.1%")])

    if current:
        add("At current rates", len(rated), current)
        add("Required", len(rated), renewal + held_back, (renewal + held_back) / current - 1)
        if cap is not None:
            add(f"Less what the cap of {100 * cap:g}% costs", (rated.cap_cost > 0).sum(), held_back)
            add("At renewal rates", len(rated), renewal, renewal / current - 1)
    unrated = (totals.annual_premium - (totals.annual_renewal + totals.cap_cost).fillna(0)) >= 1
    if current and unrated.any():
        add("Plus plans with no current rates", unrated.sum(), whole - renewal)
    add("Total premium", len(totals), whole)
    words = _PREMIUM
    if current:
        claims = (rated.loss_ratio * rated.annual_renewal).sum()
        words += f" At the renewal rates, claims less rebates are expected to be {claims / renewal:.1%} of premium."
    tones = [""] * (len(rows) - 1) + ["total"]
    return [Section("The book's premium", words, Table(["", "Groups", "A year", "Change"], rows, 1, tones))]
