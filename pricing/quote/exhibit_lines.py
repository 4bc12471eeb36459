"""The lines of the renewal exhibit. Each is declared here once, for the pack, the CSV and the workbook."""

import re
from dataclasses import dataclass, replace
from typing import Literal

Unit = Literal["dollars", "pmpm", "count", "months", "factor", "share", "change"]
EXPERIENCE, ACTUARIAL, BRIDGE, PREMIUM = "Experience rate", "Actuarial rate", "Bridge to the model's price", "Premium"


@dataclass(frozen=True)
class Line:
    """One line of the exhibit. A `change` is a signed share."""

    key: str
    title: str
    unit: Unit
    formula: str = ""
    """How it follows from the lines above, as in a spreadsheet, with their keys in braces. A line that a group lacks
    counts as 0. A line with no formula is a figure that is brought in."""
    subtotal: bool = False
    part: str = ""
    """The heading that it stands under."""
    number: int = 0
    how: str = ""
    """The formula for a reader, with lines by number, such as (2) x (3)."""


def _total(key: str, title: str, formula: str, unit: Unit = "pmpm") -> Line:
    return Line(key, title, unit, formula, subtotal=True)


_PARTS = {
    EXPERIENCE: (
        Line("experience_claims", "Experience claims, allowed", "dollars"),
        Line("pooling_level", "Pooling level", "dollars"),
        Line("pooled_claimants", "Claimants over it", "count"),
        Line("pooled_excess", "Less their excess", "dollars"),
        Line("pooled_retained", "Less their cost up to the level", "dollars", "{pooling_level}*{pooled_claimants}"),
        _total("other_claims", "Other claims", "{experience_claims}-{pooled_excess}-{pooled_retained}", "dollars"),
        Line("completion_factor", "Completion", "factor"),
        Line("annual_trend", "Annual trend", "change"),
        Line("trend_months", "Months of trend", "months"),
        Line("seasons_factor", "Seasons and fee changes", "factor"),
        Line("trend_factor", "Trend factor", "factor", "(1+{annual_trend})^({trend_months}/12)*{seasons_factor}"),
        Line("census_factor", "Change in age and sex", "factor"),
        _total(
            "projected_claims",
            "Projected claims",
            "{other_claims}*{completion_factor}*{trend_factor}*{census_factor}+{pooled_retained}",
            "dollars",
        ),
        Line("member_months", "Member months", "months"),
        Line("pooling_charge_pmpm", "Pooling charge", "pmpm"),
        Line("benefit_factor", "Change of benefits", "factor"),
        _total(
            "experience_rate_pmpm",
            "Experience rate",
            "({projected_claims}/{member_months}+{pooling_charge_pmpm})*{benefit_factor}",
        ),
    ),
    ACTUARIAL: (
        Line("manual_base_pmpm", "Manual cost of this census", "pmpm"),
        Line("manual_rate_pmpm", "Manual rate", "pmpm", "{manual_base_pmpm}*{benefit_factor}"),
        Line("credibility", "Credibility", "share"),
        Line("off_balance", "Off-balance", "factor"),
        _total(
            "actuarial_pmpm",
            "Actuarial rate",
            "MAX(0,{credibility}*{experience_rate_pmpm}+(1-{credibility})*{manual_rate_pmpm})*{off_balance}",
        ),
    ),
    BRIDGE: (
        Line("members_pmpm", "The model's cost of members and joiners", "pmpm"),
        Line("members_gap_pmpm", "Its difference from the actuarial rate", "pmpm", "{members_pmpm}-{actuarial_pmpm}"),
        Line("correction_pmpm", "The model's group correction", "pmpm"),
        Line("own_credibility", "The model's credibility for experience", "share"),
        Line(
            "own_credit_pmpm",
            "Credit for own experience",
            "pmpm",
            "{own_credibility}*(MAX(0,{experience_rate_pmpm})*{off_balance}-{members_pmpm}-{correction_pmpm})",
        ),
        Line("actuarial_weight", "Weight kept on the actuarial rate", "share"),
        Line(
            "actuarial_pull_pmpm",
            "Move back toward it",
            "pmpm",
            "-{actuarial_weight}*({members_gap_pmpm}+{correction_pmpm}+{own_credit_pmpm})",
        ),
        _total(
            "predicted_pmpm",
            "Predicted cost, allowed",
            "{actuarial_pmpm}+{members_gap_pmpm}+{correction_pmpm}+{own_credit_pmpm}+{actuarial_pull_pmpm}",
        ),
    ),
    PREMIUM: (
        Line("utilization_factor", "Use of care under the renewal plans", "factor"),
        Line("plan_value", "Plan value: paid over allowed", "factor"),
        _total("paid_pmpm", "Plan-paid claims", "{predicted_pmpm}*{utilization_factor}*{plan_value}"),
        Line("rebates_pmpm", "Less drug rebates", "pmpm"),
        Line("admin_pmpm", "Administration", "pmpm"),
        Line("commission", "Commission, of premium", "share"),
        Line("tax", "Tax, of premium", "share"),
        Line("margin", "Margin, of premium", "share"),
        _total("premium_pmpm", "Premium", "({paid_pmpm}-{rebates_pmpm}+{admin_pmpm})/(1-{commission}-{tax}-{margin})"),
        Line("members", "Members", "count"),
        Line("annual_premium", "Annual premium", "dollars", "{premium_pmpm}*{members}*12"),
        Line("annual_unrated", "Less plans with no current rates", "dollars"),
        Line("annual_current", "Annual premium at current rates", "dollars"),
        _total(
            "required_increase", "Required increase", "({annual_premium}-{annual_unrated})/{annual_current}-1", "change"
        ),
        Line("cap_cost", "Less what the cap holds back", "dollars"),
        _total(
            "capped_increase",
            "Increase after the cap",
            "({annual_premium}-{annual_unrated}-{cap_cost})/{annual_current}-1",
            "change",
        ),
    ),
}
_SIGNS = {"*": " \N{MULTIPLICATION SIGN} ", "/": " / ", "+": " + ", "-": " \N{MINUS SIGN} ", ",": ", ", "MAX": "max"}


def lines_of(cost_basis: str) -> tuple[Line, ...]:
    """List every line, numbered, for claims that are counted as `allowed` or as `paid`."""
    listed = [replace(line, part=part) for part, lines in _PARTS.items() for line in lines]
    if cost_basis == "paid":
        # The members' share is already out of the claims.
        listed = [
            replace(line, formula=line.formula.replace("*{plan_value}", ""))
            for line in listed
            if line.key != "plan_value"
        ]
    numbers = {line.key: f"({number})" for number, line in enumerate(listed, 1)}
    return tuple(
        replace(
            line,
            title=line.title.replace(", allowed", f", {cost_basis}"),
            number=number,
            how=re.sub(r"[*/+,-]|MAX", lambda sign: _SIGNS[sign[0]], line.formula).format(**numbers).strip(),
        )
        for number, line in enumerate(listed, 1)
    )
