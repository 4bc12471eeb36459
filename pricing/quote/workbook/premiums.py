"""Each plan's premium and each tier's rate, as formulas that follow the exhibit."""

import pandas as pd

from pricing.premium.results import Premiums
from pricing.quote.exhibit import Exhibit
from pricing.quote.workbook.layout import CENTS, COUNT, EXHIBITS, PLANS, PREMIUMS, exhibit_columns
from runtime.reports.workbook import Column, Sheet, letter_of, with_formulas

_SCALED = ["allowed_pmpm", "paid_pmpm", "pharmacy_pmpm"]
_TIERS = {name: PLANS[name] for name in ("group_id", "plan", "renewal_plan", "standing")} | {
    "tier": Column("Tier"),
    "contracts": Column("Contracts", COUNT),
    "current_rate": Column("Current rate", CENTS),
    "required_rate": Column("Required rate", CENTS),
    "renewal_rate": Column("Renewal rate, after the cap", CENTS, bold=True),
}


def _cents(formula: str) -> str:
    # The inner rounding keeps floating point's error from deciding a half cent, as `to_cents` does.
    return f"ROUND(ROUND({formula},8),2)"


def premiums_sheet(premiums: Premiums, exhibit: Exhibit, groups: pd.DataFrame) -> Sheet:
    """Lay out `premiums.csv`. Its claims follow the group's predicted cost, and its loads are the group's own."""
    plans, columns = premiums.plans, exhibit_columns(exhibit)
    at = pd.Index(groups.group_id).get_indexer(plans.group_id)
    rows = plans.join(plans[_SCALED].add_prefix("quoted_")).reindex(columns=list(PLANS))
    rows = rows.assign(standing=groups.standing.to_numpy()[at], price_ratio=1.0, at=at + 2)

    def own(name: str) -> str:
        return f"{EXHIBITS}!{letter_of(columns, name)}{{at}}"

    quoted, loads = own("quoted_predicted_pmpm"), "-".join(map(own, ("commission", "tax", "margin")))
    formulas = {
        "price_ratio": f"IF({quoted}>0,{own('predicted_pmpm')}/{quoted},1)",
        "allowed_pmpm": _cents("{quoted_allowed_pmpm}*{price_ratio}"),
        "paid_pmpm": _cents("{quoted_paid_pmpm}*{price_ratio}^{leverage}"),
        "pharmacy_pmpm": _cents("{quoted_pharmacy_pmpm}*{price_ratio}"),
        "rebates_pmpm": _cents(f"{{pharmacy_pmpm}}*{own('rebates')}"),
        "admin_pmpm": own("admin_pmpm"),
        "premium_pmpm": _cents(f"({{paid_pmpm}}-{{rebates_pmpm}}+{{admin_pmpm}})/(1-{loads})"),
        "annual_premium": "{premium_pmpm}*{members}*12",
    }
    if "max_increase" in columns:
        cap = own("max_increase")
        formulas |= {
            "required_increase": "{premium_pmpm}*{members}/{current_monthly}-1",
            "capped_increase": f"IF(ISNUMBER({cap}),MIN({{required_increase}},{cap}),{{required_increase}})",
            "loss_ratio": "({paid_pmpm}-{rebates_pmpm})*{members}/({current_monthly}*(1+{capped_increase}))",
            "cap_cost": _cents("12*{current_monthly}*({required_increase}-{capped_increase})"),
        }
    return Sheet(PREMIUMS, with_formulas(rows, PLANS, formulas), PLANS, locked=True)


def rates_sheet(premiums: Premiums, groups: pd.DataFrame) -> Sheet:
    """Lay out the tiers' rates, each of which follows its plan's increase."""
    plans = premiums.plans[["group_id", "plan"]].assign(at=range(2, len(premiums.plans) + 2))
    rows = premiums.tiers.merge(plans).merge(groups[["group_id", "standing"]])
    formulas = {
        rate: _cents(f"{{current_rate}}*(1+{PREMIUMS}!{letter_of(PLANS, increase)}{{at}})")
        for rate, increase in {"required_rate": "required_increase", "renewal_rate": "capped_increase"}.items()
    }
    return Sheet("Rates", with_formulas(rows, _TIERS, formulas), _TIERS, locked=True)
