"""Groups, people and dollars, followed from the dump to the quotes."""

from typing import Any

import pandas as pd

from pricing.quote.control_totals import ControlTotals
from pricing.quote.stoplight import COMMUNITY_RATED, HELD, NEW, PRICED
from runtime.errors import InputError

_PLACES = {
    "outside coverage": "Less: outside any coverage",
    "not due": "Less: groups that are not due",
    "other dates": "Less: served outside the experience period",
    "paid later": "Less: paid after the slice date",
}


def require_agreement(
    control_totals: ControlTotals, groups: pd.DataFrame, scored: pd.DataFrame, cost_basis: str
) -> None:
    """Refuse to quote if the records, the matrices' group figures and the scored members disagree.

    They are three counts of the same members. On the allowed basis, the first two must also agree on the cost.
    """
    figures = groups.set_index("group_id")
    found = control_totals.groups.reindex(figures.index, fill_value=0)
    differs = (found.members != figures.members) | (
        scored.group_id.value_counts().reindex(figures.index, fill_value=0) != figures.members
    )
    if cost_basis == "allowed":
        differs |= (found.experience - figures.allowed).abs() > 0.005
    if differs.any():
        raise InputError(
            f"The matrices and the records disagree on the members or cost of {differs.sum():,} groups, such as "
            f"{differs.idxmax()}. Rerun `claimsmith build-features`."
        )


def reconcile(
    control_totals: ControlTotals, groups: pd.DataFrame, listed: int, due: int, load: dict[str, Any] | None
) -> dict[str, list[tuple[str, float]]]:
    """List the steps from the groups, members and dollars that were loaded to those that were quoted.

    A line that starts `Less` or `Plus` is a step, and the lines add up to the next total.
    """
    status, existing = groups.status.value_counts(), int(groups.members.sum())
    community = groups[groups.status == COMMUNITY_RATED]
    unpriced = int(community.members.sum() + control_totals.newcomers.group_id.isin(community.group_id).sum())
    stored = round(sum(control_totals.allowed.values()), 2)
    dollars: list[tuple[str, float]] = []
    if load is not None:
        read, duplicate, quarantined, loaded = (
            load["claims"][name]["allowed"] for name in ("read", "duplicate", "quarantined", "loaded")
        )
        # A report of format 1 has neither.
        denied, superseded = (load["claims"].get(name, {"allowed": 0})["allowed"] for name in ("denied", "superseded"))
        dollars = [
            ("Read from the last dump", read),
            ("Less: duplicates", -duplicate),
            ("Less: quarantined", -quarantined),
            ("Less: denied or pended", -denied),
            ("Less: replaced or voided", -superseded),
            (
                "Plus: kept from earlier dumps, and cents lost in rounding",
                round(stored - (loaded - denied - superseded), 2),
            ),
        ]
    return {
        "Groups": [
            ("In the records", listed),
            ("Less: not due", due - listed),
            ("Less: due, but with no members", len(groups) - due),
            ("In this pack", len(groups)),
            *[("Less: community rated", -len(community))] * (not community.empty),
            ("Less: held", -int(status.get(HELD, 0))),
            ("Less: new", -int(status.get(NEW, 0))),
            ("Priced on their experience", int(status.get(PRICED, 0))),
        ],
        "Members": [
            ("People in the records", control_totals.patients),
            ("Less: not with a due group on its slice date", control_totals.covered - control_totals.patients),
            ("Plus: with a second group on its slice date", existing - control_totals.covered),
            ("Scored by the model", existing),
            ("Plus: in new groups' censuses", len(control_totals.newcomers)),
            *[("Less: in community-rated groups", -unpriced)] * (not community.empty),
            ("Priced", int(groups.priced_members.sum())),
        ],
        "Allowed dollars": [
            *dollars,
            ("In the records", stored),
            *((name, -control_totals.allowed[place]) for place, name in _PLACES.items()),
            (
                "Less: groups with no members left",
                round(groups.experience_allowed.sum() - control_totals.allowed["experience"], 2),
            ),
            ("Experience of the groups in this pack", round(groups.experience_allowed.sum(), 2)),
        ],
    }
