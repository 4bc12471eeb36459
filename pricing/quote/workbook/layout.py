"""The names and columns of the sheets that refer to each other."""

from dataclasses import replace

from pricing.quote.exhibit import Exhibit
from runtime.reports.workbook import Allowed, Column

INPUTS, EXHIBITS, PREMIUMS = "Inputs", "Exhibits", "Premiums"
CENTS, DOLLARS, COUNT, FACTOR = "$#,##0.00;-$#,##0.00", "$#,##0;-$#,##0", "#,##0", "0.0000"
SHARE, CHANGE = "0.00%", "+0.00%;-0.00%;0.00%"
PATTERNS = {
    "dollars": DOLLARS,
    "pmpm": CENTS,
    "count": COUNT,
    "months": "#,##0.00",
    "factor": FACTOR,
    "share": SHARE,
    "change": CHANGE,
}
NO_CAP = "none"

_A_FACTOR, _A_WEIGHT, _A_LOAD = (0.1, 10), (0, 1), (0, 0.6)
ALLOWED: dict[str, Allowed] = {
    "trend_shift": (-0.5, 0.5),
    "annual_trend": (-0.5, 1),
    "completion_factor": _A_FACTOR,
    "census_factor": _A_FACTOR,
    "benefit_factor": _A_FACTOR,
    "credibility": _A_WEIGHT,
    "own_credibility": _A_WEIGHT,
    "actuarial_weight": _A_WEIGHT,
    "rebates": _A_WEIGHT,
    "admin_pmpm": (0, 10_000),
    "commission": _A_LOAD,
    "tax": _A_LOAD,
    "margin": (-0.6, 0.6),
    "max_increase": (-1, 1),
}
"""The figures that an underwriter may change, and their limits."""

SETTINGS = {
    "trend_shift": Column("Added to every group's annual trend", CHANGE),
    "rebates": Column("Rebates, of pharmacy cost", SHARE),
    "admin_pmpm": Column("Administration, PMPM", CENTS),
    "commission": Column("Commission, of premium", SHARE),
    "tax": Column("Tax, of premium", SHARE),
    "margin": Column("Margin, of premium", SHARE),
    "max_increase": Column("Cap on a plan's increase", CHANGE),
}
"""The rows of the Inputs sheet, in order."""

GROUP = {"group_id": Column("Group"), "group_name": Column("Name"), "standing": Column("Standing")}
_WORKINGS = {
    "annual_cost": Column("Annual predicted cost", DOLLARS),
    "trend_ratio": Column("Trend over the quoted trend", FACTOR),
    "base_months": Column("Months of trend in the manual rate", "0.00"),
    "model_months": Column("Months of trend in the model", "0.00"),
    "pooling_leverage": Column("Leverage of the pooling charge", "0.00"),
    "quoted_annual_trend": Column("As quoted: annual trend", CHANGE),
    "quoted_benefit_factor": Column("As quoted: change of benefits", FACTOR),
    "quoted_pooling_charge_pmpm": Column("As quoted: pooling charge", CENTS),
    "quoted_manual_base_pmpm": Column("As quoted: manual cost", CENTS),
    "quoted_members_pmpm": Column("As quoted: the model's cost", CENTS),
    "quoted_correction_pmpm": Column("As quoted: group correction", CENTS),
    "quoted_predicted_pmpm": Column("As quoted: predicted cost", CENTS),
    "priced_members": Column("Members priced", COUNT),
}
PLANS = {
    "group_id": Column("Group"),
    "plan": Column("Plan"),
    "renewal_plan": Column("Renewal plan"),
    "standing": Column("Standing"),
    "members": Column("Members", COUNT),
    "allowed_pmpm": Column("Allowed PMPM", CENTS),
    "paid_pmpm": Column("Paid PMPM", CENTS),
    "pharmacy_pmpm": Column("Pharmacy PMPM", CENTS),
    "rebates_pmpm": Column("Rebates PMPM", CENTS),
    "admin_pmpm": Column("Admin PMPM", CENTS),
    "premium_pmpm": Column("Premium PMPM", CENTS, bold=True),
    "annual_premium": Column("Annual premium", DOLLARS),
    "contracts": Column("Contracts", COUNT),
    "current_monthly": Column("Monthly premium at current rates", CENTS),
    "current_pmpm": Column("Current PMPM", CENTS),
    "required_increase": Column("Required increase", CHANGE),
    "capped_increase": Column("Increase after the cap", CHANGE, bold=True),
    "loss_ratio": Column("Expected loss ratio", SHARE),
    "cap_cost": Column("Annual cost of the cap", DOLLARS),
    "note": Column("Note"),
    "price_ratio": Column("Predicted cost over the quoted", FACTOR),
    "leverage": Column("Leverage of cost sharing", FACTOR),
    "quoted_allowed_pmpm": Column("As quoted: allowed", CENTS),
    "quoted_paid_pmpm": Column("As quoted: paid", CENTS),
    "quoted_pharmacy_pmpm": Column("As quoted: pharmacy", CENTS),
}


def exhibit_columns(exhibit: Exhibit) -> dict[str, Column]:
    """List the columns of the Exhibits sheet: the group, its lines, its own terms, and the workings."""
    lines = {
        line.key: Column(f"({line.number}) {line.title}", PATTERNS[line.unit], bold=line.subtotal)
        for line in exhibit.lines
    }
    terms = {
        name: SETTINGS[name]
        for name, needs in {"rebates": "rebates_pmpm", "max_increase": "cap_cost"}.items()
        if needs in lines
    }
    columns = GROUP | lines | terms | {"note": Column("Note")} | _WORKINGS
    return {name: replace(column, allowed=ALLOWED.get(name)) for name, column in columns.items()}


def input_cell(name: str) -> str:
    return f"{INPUTS}!$B${list(SETTINGS).index(name) + 2}"
