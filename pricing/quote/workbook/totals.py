"""The book's inputs, and its totals as they follow them."""

from dataclasses import replace

import pandas as pd

from pricing.premium.results import Premiums
from pricing.quote.exhibit import Exhibit
from pricing.quote.workbook.layout import (
    ALLOWED,
    CHANGE,
    COUNT,
    DOLLARS,
    EXHIBITS,
    INPUTS,
    SETTINGS,
    exhibit_columns,
)
from runtime.reports.workbook import Cell, Column, Sheet, letter_of

DO_NOT_QUOTE, COMMUNITY = "do not quote", "community rated"
_QUOTABLE = ("green", "yellow", "red", "new")
_HOW_TO = (
    f"Change the blue cells: here for every group, or on {EXHIBITS} for one. Totals, Exhibit, Premiums and Rates "
    'follow. Groups, the lights and the sheets named "as quoted" do not. To keep a change, put it in the config and '
    "quote again.",
    "The premium rests on the model's predicted cost, not on the actuarial rate. The model's credibility for "
    "experience moves it. The actuarial rate's own credibility moves it only by the weight kept on that rate: set the "
    "weight to 100% to price a group at its actuarial rate. Completion and age and sex move only the group's "
    "experience rate.",
    "A change of a load or of the cap gives what the config would, to the cent. A change of trend comes close: it "
    "moves medical and pharmacy alike, and paid claims follow allowed cost by each plan's leverage as it was quoted.",
    "The sheets with formulas are protected, with no password, because sorting their rows would mix up the groups. "
    "They can be filtered.",
)
_SUMS = {
    "priced_members": Column("Members priced", COUNT),
    "annual_cost": Column("Annual predicted cost", DOLLARS),
    "annual_premium": Column("Annual premium", DOLLARS),
    "annual_unrated": Column("Of it, plans with no current rates", DOLLARS),
    "annual_current": Column("At current rates", DOLLARS),
    "cap_cost": Column("Cost of the cap", DOLLARS),
}


def inputs_sheet(exhibit: Exhibit, premiums: Premiums | None) -> Sheet:
    """List the settings that the formulas use, beside the values that were quoted with."""
    quoted = {"trend_shift": 0.0} | (premiums.settings.model_dump() if premiums and premiums.settings else {})
    used = ["trend_shift", *exhibit_columns(exhibit)]
    rows = [
        (
            column.title,
            Cell(quoted[name], style=replace(column, allowed=ALLOWED[name])),
            Cell(quoted[name], style=column),
        )
        for name, column in SETTINGS.items()
        if name in used
    ]
    columns = {
        "name": Column("Input", width=48),
        "value": Column("In use", CHANGE, width=18),
        "quoted": Column("As quoted", CHANGE, width=18),
    }
    return Sheet(INPUTS, pd.DataFrame(rows, columns=list(columns)), columns, locked=True, is_list=False, notes=_HOW_TO)


def totals_sheet(exhibit: Exhibit, groups: pd.DataFrame) -> Sheet:
    """Add up the groups by their standing. Those that may not be quoted stay out of the total."""
    source, last = exhibit_columns(exhibit), len(groups) + 1
    figures = groups[["group_id", "standing", "priced_members"]].join(exhibit.values, on="group_id")
    figures = figures.assign(groups=1, annual_cost=figures.predicted_pmpm * figures.priced_members * 12)
    sums = {"groups": Column("Groups", COUNT)} | {name: each for name, each in _SUMS.items() if name in source}
    columns = {"standing": Column("Groups that are", width=24)} | sums
    by_standing = figures.groupby("standing")[list(sums)].sum().astype(float)
    by_standing = by_standing.reindex([*_QUOTABLE, DO_NOT_QUOTE, COMMUNITY], fill_value=0.0)

    def whole(name: str) -> str:
        return f"{EXHIBITS}!${(letter := letter_of(source, name))}$2:${letter}${last}"

    def of(standing: str) -> dict[str, Cell]:
        matching = f'{whole("standing")},"{standing}"'
        formulas = {name: f"SUMIF({matching},{whole(name)})" for name in sums if name != "groups"}
        formulas["groups"] = f"COUNTIF({matching})"
        return {name: Cell(by_standing[name][standing], formulas[name]) for name in sums}

    total, quotable = by_standing.loc[list(_QUOTABLE)].sum(), len(_QUOTABLE) + 1
    letters = {name: letter_of(columns, name) for name in sums}
    rows = {standing.capitalize(): of(standing) for standing in _QUOTABLE}
    rows["All that may be quoted"] = {
        name: Cell(total[name], f"SUM({at}2:{at}{quotable})", replace(sums[name], bold=True))
        for name, at in letters.items()
    }
    rows["The same, as quoted"] = {name: Cell(total[name]) for name in sums}
    rows |= {standing.capitalize(): of(standing) for standing in (DO_NOT_QUOTE, COMMUNITY)}
    if "cap_cost" in sums:
        columns |= {"required": Column("Required increase", CHANGE), "capped": Column("After the cap", CHANGE)}
        for number, row in enumerate(rows.values(), 2):
            row |= _increases(row, {name: f"{at}{number}" for name, at in letters.items()})
    table = pd.DataFrame([{"standing": name, **row} for name, row in rows.items()])
    return Sheet("Totals", table, columns, locked=True, is_list=False)


def _increases(row: dict[str, Cell], at: dict[str, str]) -> dict[str, Cell]:
    current, found = row["annual_current"].value, {}
    for name, less in {"required": ["annual_unrated"], "capped": ["annual_unrated", "cap_cost"]}.items():
        renewal = row["annual_premium"].value - sum(row[each].value for each in less)
        formula = "-".join(at[each] for each in ["annual_premium", *less])
        formula = f'IF({at["annual_current"]}>0,({formula})/{at["annual_current"]}-1,"")'
        found[name] = Cell(renewal / current - 1 if current else None, formula)
    return found
