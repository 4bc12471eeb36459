"""What to do about each group: the suggestion in words and dollars, and `actions.csv`."""

import numpy as np
import pandas as pd

from pricing.quote.stoplight import COMMUNITY_RATED, NEW, PRICED

_PLACES = {
    "compared_pmpm": 2,
    "predicted_pmpm": 2,
    "suggested_change": 4,
    "suggested_pmpm": 2,
    "suggested_dollars": 2,
    "override_change": 6,
    "final_change": 6,
    "final_pmpm": 2,
    "final_dollars": 2,
    "margin_dollars": 2,
}
_COLUMNS = """group_id group_name renewal_date status light action do_not_quote priced_members compared_with
compared_pmpm predicted_pmpm suggested_change suggested_pmpm suggested_dollars override_change override_reason
final_change final_pmpm final_dollars margin_dollars funding employees reason""".split()  # noqa: SIM905


def with_actions(groups: pd.DataFrame) -> pd.DataFrame:
    """Add each group's `action` in words, and what its suggested change is worth in a year."""
    change = groups.suggested_change
    words = {
        "Do not quote": groups.do_not_quote,
        "Quote the manual rate": groups.status == NEW,
        "Concede": change < 0,
        "Increase": change > 0,
    }
    action = np.select(list(words.values()), list(words), "No change")
    return groups.assign(
        action=np.where(groups.status == COMMUNITY_RATED, "", action),
        suggested_dollars=change * groups.expected_pmpm * 12 * groups.priced_members,
    )


def actions_table(groups: pd.DataFrame) -> pd.DataFrame:
    """Lay out `actions.csv`, with a row for each group."""
    compared, year = groups.expected_pmpm.where(groups.status == PRICED), 12 * groups.priced_members
    final = compared * (1 + groups.final_change)
    table = groups.assign(
        compared_pmpm=compared,
        suggested_pmpm=compared * (1 + groups.suggested_change),
        final_pmpm=final,
        final_dollars=(final - compared) * year,
        margin_dollars=(final - groups.predicted_pmpm) * year,
    )
    # Adding zero turns -0.0 into 0.0.
    return table[_COLUMNS].assign(**{name: table[name].round(places) + 0.0 for name, places in _PLACES.items()})
