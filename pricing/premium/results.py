"""The tables that the `premium` and `stop_loss` settings add to the quotes."""

from dataclasses import dataclass, field

import pandas as pd

from pricing.premium.settings import PremiumSettings, StopLossSettings
from pricing.premium.terms import Plan

ONGOING, FINISHED, NOT_COVERED = "ongoing", "finished", "no longer covered"


@dataclass(frozen=True)
class Premiums:
    """Premiums and stop-loss. A table is empty if its settings are not given, and leaves out community-rated groups.

    Dollars are rounded to the cent, halves up, before the next step uses them, so each table adds up as it is shown.
    """

    settings: PremiumSettings | None
    cover: StopLossSettings | None
    terms: dict[str, Plan] = field(default_factory=dict)
    plans: pd.DataFrame = field(default_factory=pd.DataFrame)
    """A row a group and plan: `group_id`, `plan`, `renewal_plan` (the one that is priced), `members`, `allowed_pmpm`,
    `paid_pmpm`, `pharmacy_pmpm`, `rebates_pmpm`, `admin_pmpm`, `premium_pmpm`, `annual_premium`, `status`, `note`,
    and `leverage`, the percentage rise in paid cost for 1% more allowed cost.
    With rates it also has `contracts`, `current_monthly` (dollars), `current_pmpm`, `required_increase` (premium_pmpm x
    members / current_monthly - 1), `capped_increase`, `loss_ratio` and `cap_cost`, empty where it has none."""
    tiers: pd.DataFrame = field(default_factory=pd.DataFrame)
    """A row for each of the rates: `group_id`, `plan`, `renewal_plan`, `tier`, `contracts`, `current_rate`,
    `required_rate` and `renewal_rate` (after the cap)."""
    groups: pd.DataFrame = field(default_factory=pd.DataFrame)
    """A row a group, with `group_id` and `members`. Its plans' `allowed_pmpm`, `paid_pmpm`, `pharmacy_pmpm`,
    `rebates_pmpm`, `admin_pmpm` and `premium_pmpm` are averaged by members and not rounded, beside `commission_pmpm`,
    `tax_pmpm`, `margin_pmpm`, `annual_premium` and `note`. Over its plans that have rates: `annual_current`,
    `annual_renewal` (after the cap), `required_increase`, `capped_increase`, `loss_ratio` and `cap_cost`, else NaN."""
    alternatives: pd.DataFrame = field(default_factory=pd.DataFrame)
    """Each group with all its members in each plan: `group_id`, `plan`, `allowed_pmpm`, `paid_pmpm`, `premium_pmpm`,
    `annual_premium`, `change` against the premium that is quoted, and `required_increase` (NaN without full rates)."""
    stop_loss: pd.DataFrame = field(default_factory=pd.DataFrame)
    """A row a group and specific `deductible` (NaN if there is only an aggregate): `group_id`, `basis` (paid or
    allowed), `excess_pmpm`, `annual_excess`, `claimants`, `aggregate_attachment`, `aggregate_chance` and
    `aggregate_pmpm`."""
    claimants: pd.DataFrame = field(default_factory=pd.DataFrame)
    """A row a large claimant. It has member ids, so no page or workbook may read it."""
    claimant_totals: pd.DataFrame = field(default_factory=pd.DataFrame)
    """A row a group and `status` (ONGOING, FINISHED or NOT_COVERED): `group_id`, `claimants`, `experience_cost`,
    `expected_cost` and `lasers`, the number of laser candidates."""
    review_threshold: float | None = None
    """The cost over which a member is a large claimant: half the lowest specific deductible."""
    notes: list[str] = field(default_factory=list)
    """Warnings about the whole book, for the terminal and the pack."""


def summary_in_words(premiums: Premiums) -> str:
    """Give the premium and stop-loss of the groups that may be quoted, in a sentence or two."""
    groups, sentences = premiums.groups, []
    if len(groups):
        groups = groups[groups.group_id.isin(premiums.plans.group_id[~premiums.plans.do_not_quote])]
    if len(groups):
        sentences.append(f"Premium needed: ${groups.annual_premium.sum():,.0f} a year.")
    if len(groups) and (current := groups.annual_current.sum()):
        cap = f", and the cap gives up ${cost:,.0f}" if (cost := groups.cap_cost.sum()) else ""
        sentences.append(f"Current rates change by {groups.annual_renewal.sum() / current - 1:+.1%}{cap}.")
    if len(premiums.stop_loss):
        excess = premiums.stop_loss.query("~do_not_quote").groupby("deductible").annual_excess.sum()
        sentences += [f"Expected over ${level:,.0f}: ${dollars:,.0f}." for level, dollars in excess.items()]
    return " ".join(sentences)
