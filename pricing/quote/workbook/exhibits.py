"""The renewal exhibit as formulas: a sheet with a row for each group, and one that shows any one group in full."""

from dataclasses import replace
from itertools import groupby

import numpy as np
import pandas as pd

from pricing.premium.results import Premiums
from pricing.quote.exhibit import Exhibit
from pricing.quote.workbook.layout import (
    EXHIBITS,
    NO_CAP,
    PLANS,
    PREMIUMS,
    exhibit_columns,
    input_cell,
)
from runtime.reports.workbook import WORDS, Cell, Column, Sheet, letter_of, with_formulas

_MODEL = "*{trend_ratio}^({model_months}/12)*{benefit_factor}/{quoted_benefit_factor}"
# The lines that are brought in already trended move with any change of trend, over their own months.
_FOLLOWING = {
    "annual_trend": f"{{quoted_annual_trend}}+{input_cell('trend_shift')}",
    "trend_ratio": "(1+{annual_trend})/(1+{quoted_annual_trend})",
    "pooling_charge_pmpm": "{quoted_pooling_charge_pmpm}*{trend_ratio}^({pooling_leverage}*{base_months}/12)",
    "manual_base_pmpm": "{quoted_manual_base_pmpm}*{trend_ratio}^({base_months}/12)",
    "members_pmpm": "{quoted_members_pmpm}" + _MODEL,
    "correction_pmpm": "{quoted_correction_pmpm}" + _MODEL,
    "annual_cost": "{predicted_pmpm}*{priced_members}*12",
}
_ONE = {
    "line": Column("Line", width=8),
    "title": Column("Renewal exhibit", width=44),
    "figure": Column("", "0", width=22),
    "how": Column("From the lines above", width=50),
}


def exhibits_sheet(exhibit: Exhibit, groups: pd.DataFrame, premiums: Premiums | None) -> Sheet:
    """Lay out every group's exhibit, in the order of `groups`, which has their `standing` and `note`."""
    columns, values = exhibit_columns(exhibit), exhibit.values
    rows = groups[["group_id", "group_name", "standing", "note", "priced_members"]].join(
        values.join([exhibit.workings, values.add_prefix("quoted_")]), on="group_id"
    )
    rows["annual_cost"] = rows.predicted_pmpm * rows.priced_members * 12
    rows["trend_ratio"] = np.where(rows.predicted_pmpm.notna(), 1.0, np.nan)
    formulas = {line.key: line.formula for line in exhibit.lines if line.formula} | _FOLLOWING
    if premiums and premiums.settings and "premium_pmpm" in values:
        plans = pd.Series(range(2, len(premiums.plans) + 2)).groupby(premiums.plans.group_id.to_numpy())
        cap, priced = premiums.settings.max_increase, rows.premium_pmpm.notna()
        rows = rows.assign(
            first=rows.group_id.map(plans.min()).fillna(0).astype(int),
            last=rows.group_id.map(plans.max()).fillna(0).astype(int),
            rebates=np.where(priced, premiums.settings.rebates, np.nan),
            max_increase=pd.Series(NO_CAP if cap is None else cap, rows.index).where(priced),
        )
        formulas |= {name: each for name, each in _from_plans(exhibit.cost_basis).items() if name in columns}
    cells = with_formulas(rows, columns, formulas)
    # With no experience to weigh, any credibility would go to a rate of nothing.
    fixed = replace(columns["credibility"], allowed=None)
    inexperienced = zip(rows.credibility, rows.experience_rate_pmpm.isna(), strict=True)
    cells["credibility"] = pd.Series([Cell(value, style=fixed) if none else value for value, none in inexperienced])
    return Sheet(EXHIBITS, cells, columns, locked=True)


def _from_plans(cost_basis: str) -> dict[str, str]:
    """Give the formulas of the premium's lines. They add up the group's plans, each of which is rounded to the cent."""

    def of(name: str) -> str:
        letter = letter_of(PLANS, name)
        return f"{PREMIUMS}!{letter}{{first}}:{letter}{{last}}"

    def mean(name: str) -> str:
        return f"SUMPRODUCT({of(name)},{of('members')})/{{members}}"

    cap = input_cell("max_increase")
    return {name: input_cell(name) for name in ("rebates", "admin_pmpm", "commission", "tax", "margin")} | {
        "max_increase": f'IF(ISNUMBER({cap}),{cap},"{NO_CAP}")',
        "utilization_factor": f"IF({{predicted_pmpm}}>0,{mean(f'{cost_basis}_pmpm')}/{{predicted_pmpm}},1)",
        "plan_value": f"IF({{predicted_pmpm}}>0,{mean('paid_pmpm')}/{{predicted_pmpm}}/{{utilization_factor}},1)",
        "rebates_pmpm": mean("rebates_pmpm"),
        "premium_pmpm": mean("premium_pmpm"),
        "annual_unrated": f"SUMPRODUCT({of('annual_premium')}*({of('current_monthly')}=0))",
        "cap_cost": f"SUM({of('cap_cost')})",
    }


def one_exhibit_sheet(exhibit: Exhibit, groups: pd.DataFrame) -> Sheet:
    """Show the exhibit of the group that the reader picks, down the page. It opens on the largest that has one."""
    columns, last = exhibit_columns(exhibit), len(groups) + 1
    at = int((groups.priced_members.to_numpy() * exhibit.values.predicted_pmpm.notna().to_numpy()).argmax())
    shown, ids = dict(groups.iloc[at]) | dict(exhibit.values.iloc[at]), f"{EXHIBITS}!$A$2:$A${last}"

    def looked_up(name: str, pattern: str = WORDS) -> Cell:
        found = f"INDEX({EXHIBITS}!{(letter := letter_of(columns, name))}$1:{letter}${last},$C$5)"
        style = replace(_ONE["how"], pattern=pattern, bold=columns[name].bold)
        return Cell(shown[name], f'IF($C$5=0,"",IF({found}="","",{found}))', style)

    rows: list[tuple[object, ...]] = [
        (None, "Group: choose or type one", Cell(shown["group_id"], style=Column("", allowed=ids))),
        (None, "Name", looked_up("group_name")),
        (None, "Standing", looked_up("standing"), looked_up("note")),
        # MATCH would take g1 for G1, and a * for any text.
        (
            None,
            f"To change its figures, go to {EXHIBITS}, row",
            Cell(at + 2, f"SUMPRODUCT(EXACT({ids},$C$2)*ROW({ids}))"),
        ),
    ]
    for part, lines in groupby(exhibit.lines, lambda line: line.part):
        rows += [(), (None, Cell(part.upper(), style=Column("", bold=True)))]
        for line in lines:
            title = Cell(line.title, style=Column("", bold=line.subtotal))
            rows.append((f"({line.number})", title, looked_up(line.key, columns[line.key].pattern), line.how))
    return Sheet("Exhibit", pd.DataFrame(rows, columns=list(_ONE)), _ONE, locked=True, is_list=False)
