"""The check of the distribution of cost, as sections of a page."""

from typing import Any

from runtime.reports.page import Section, Table, figure
from training.components.cost_check import DEDUCTIBLE, LARGE

_BY_BAND = {
    "mean": ("Mean claims", "$,.0f"),
    "no_claims": ("No claims", ".1%"),
    "under_deductible": (f"Mean of the first ${DEDUCTIBLE:,}", "$,.0f"),
    "large": (f"Over {LARGE} times their mean", ".1%"),
}


def cost_sections(metrics: dict[str, Any]) -> list[Section]:
    """Set the distribution's figures beside the actual ones, or give no sections if the back-test has no such check."""
    if not (check := metrics.get("cost_distribution")):
        return []
    bands = [
        [
            row["band"],
            f"{row['people']:,}",
            *(
                f"{figure(row[name]['expected'], form)} / {figure(row[name]['actual'], form)}"
                for name, (_, form) in _BY_BAND.items()
            ),
        ]
        for row in check["bands"]
    ]
    return [
        Section(
            "The spread of cost",
            f"Plan values and stop-loss rest on it. Each cell is expected / actual, for the {check['people']:,} people "
            "of the evaluate groups, on whom it was not fitted. Dollars are claims paid so far, without capitation.",
            Table(["By prediction", "People", *(title for title, _ in _BY_BAND.values())], bands),
        ),
        Section(
            "Large claims",
            "The same people's claimants, and their cost over each amount. Chance alone moves an actual figure by "
            "about the amount after ±, and by twice that one time in twenty. An amount that 1 to 10 people passed is "
            "left out.",
            tail_table(check["tail"]),
        ),
    ]


def tail_table(tail: list[dict[str, Any]]) -> Table:
    """Tabulate the expected and actual claimants and excess over each threshold."""
    rows = [
        [
            figure(row["threshold"], "$,.0f"),
            figure(row["claimants"]["expected"], ",.1f"),
            f"{row['claimants']['actual']:,.0f} ± {row['claimants']['error']:,.0f}",
            figure(row["excess"]["expected"], "$,.0f"),
            f"{figure(row['excess']['actual'], '$,.0f')} ± {figure(row['excess']['error'], '$,.0f')}",
        ]
        for row in tail
    ]
    return Table(["Over", "Expected claimants", "Actual", "Expected excess", "Actual"], rows)
