"""Small insured groups, whose health may not set their rates (45 CFR 147.102)."""

from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa

from ldm.codes.funding import INSURED, funding_of
from ldm.codes.states import state_code
from pricing.quote.columns import FORECAST_COLUMNS
from pricing.quote.stoplight import COMMUNITY_RATED
from pricing.quote.subscribers import MOST_MEMBERS_A_CONTRACT
from pricing.settings import QuoteSettings

USUAL_LIMIT, HIGHER_LIMIT = 50, 100
# The states with the higher limit, and the first renewal date on which it no longer applies (Colorado's SB24-073).
_HIGHER_UNTIL = {"CA": date.max, "NY": date.max, "VT": date.max, "CO": date(2026, 1, 1)}
_NAMED_SPELLINGS = 3


def employee_limit(state: str | None, renewal: date, settings: QuoteSettings) -> int:
    """Give the most employees that a small group has in a state, named by its postal code."""
    higher = renewal < _HIGHER_UNTIL.get(state or "", date.min)
    return settings.small_group_limits.get(state or "", HIGHER_LIMIT if higher else USUAL_LIMIT)


def with_funding(
    groups: pd.DataFrame, listed: pa.Table, subscribers: pd.Series, settings: QuoteSettings
) -> pd.DataFrame:
    """Add each group's `funding` and `employees` from the groups table, and the `employee_limit` of its state.

    `subscribers`, by group, stands in for the employees where they are not given: `fewest_employees` has either.
    """
    given = listed.to_pandas().set_index("group_id").reindex(index=groups.group_id, columns=["funding", "employees"])
    written = given.funding.astype("string").str.strip().fillna("")
    # Extracts write 0 for a count that they lack, and no group has no employees.
    employees = given.employees.astype(float).where(lambda count: count > 0).to_numpy()
    states = [state_code(state) for state in groups.state.astype("string").fillna("")]
    limits = [employee_limit(*each, settings) for each in zip(states, groups.renewal_date, strict=True)]
    return groups.assign(
        funding=pd.Series([funding_of(text) or "" for text in written], groups.index, object),
        funding_as_given=written.to_numpy(object),
        employees=employees,
        fewest_employees=np.where(np.isnan(employees), groups.group_id.map(subscribers).fillna(0), employees),
        employee_limit=np.array(limits, int),
    )


def _is_small_insured(groups: pd.DataFrame) -> pd.Series:
    return (groups.funding == INSURED) & (groups.fewest_employees <= groups.employee_limit)


def may_be_community_rated(groups: pd.DataFrame, listed: pa.Table, settings: QuoteSettings) -> set[str]:
    """Name the groups that `quote` could find to be community rated, with no count of their subscribers to go on."""
    subscribers = groups.set_index("group_id").members / MOST_MEMBERS_A_CONTRACT
    return set(groups.group_id[_is_small_insured(with_funding(groups, listed, subscribers, settings))])


def with_community_rating(groups: pd.DataFrame) -> pd.DataFrame:
    """Mark the small insured groups as community rated, and blank every rate that was worked out for them.

    An insured group that may be small is taken to be, since only the other mistake breaks the law.
    """
    small = _is_small_insured(groups)
    reasons = pd.Series([_reason(group) for _, group in groups[small].iterrows()], groups.index[small], object)
    return groups.assign(
        **{name: groups[name].mask(small) for name in (*FORECAST_COLUMNS, "carrier_trend") if name != "priced_members"},
        priced_members=groups.priced_members.mask(small, 0),
        status=groups.status.mask(small, COMMUNITY_RATED),
        do_not_quote=groups.do_not_quote & ~small,
        reason=groups.reason.mask(small, reasons),
    )


def _reason(group: pd.Series) -> str:
    limit = f"the small-group limit of {group.employee_limit}"
    if pd.notna(group.employees):
        employees = f"{group.employees:,g} employee" + "s" * (group.employees != 1)
        return f"Insured, with {employees}, within {limit}: use the filed community rates."
    return (
        f"Insured, and taken to be within {limit}, as it may have only {group.fewest_employees:,.0f} employees: "
        "use the filed community rates, or give `employees` in the groups table."
    )


def may_be_small(groups: pd.DataFrame) -> pd.Series:
    """Mark the groups that have a price, and that would be community rated if their missing funding were insured."""
    return groups.predicted_pmpm.notna() & (groups.funding == "") & (groups.fewest_employees <= groups.employee_limit)


def small_group_note(groups: pd.DataFrame) -> str | None:
    """Say how many groups have a price that the law may not allow, for want of their funding or their state."""
    priced = groups[groups.predicted_pmpm.notna()]
    unfunded = groups[may_be_small(groups)]
    stateless = priced[
        priced.funding.isin(["", INSURED])
        & (priced.fewest_employees > priced.employee_limit)
        & (priced.fewest_employees <= HIGHER_LIMIT)
        & priced.state.astype("string").fillna("").map(state_code).isna()
    ]
    notes = []
    if len(unfunded):
        notes.append(
            f"Funding is not given for {_count(unfunded, priced)} that may be small. A small insured group must be "
            "community rated, and its price here may not be used. Give `funding` and `employees` in the groups table."
        )
        if unread := sorted(set(unfunded.funding_as_given) - {""}):
            words = ", ".join(f'"{word}"' for word in unread[:_NAMED_SPELLINGS])
            notes.append(f"Funding of {words} is not understood: write insured, level_funded or self_funded.")
    if len(stateless):
        notes.append(
            f"The state is not known for {_count(stateless, priced)} that may be community rated where the small-group "
            f"limit is {HIGHER_LIMIT} employees, such as {stateless.group_id.iloc[0]}. Give its `state`."
        )
    return " ".join(notes) or None


def _count(some: pd.DataFrame, priced: pd.DataFrame) -> str:
    return f"{len(some):,} {'group' if len(some) == 1 else 'groups'} (of {len(priced):,} with a price)"
