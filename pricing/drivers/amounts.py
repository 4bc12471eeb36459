"""The reasons for each price, in rows that add up to it to the cent."""

import numpy as np
import pandas as pd

BOOK_AVERAGE = "Book average"
BASE_RATE = "Base rate"
STARTS = (BOOK_AVERAGE, BASE_RATE)
"""The first row of a group's drivers, and that of a member's or of quotes that release 1 stored."""
SMALLER = "All smaller drivers"
LARGE_CLAIMS = "Charge for the largest claims"
JOINERS = "People who will join"
OWN_EXPERIENCE = "Credit for the group's own experience"
SHORT_HISTORY = "Actuarial rate, for want of history"
BENEFIT = "Change of benefits"
GROUP_MODEL = "Group model's adjustment"
# Half a cent for each of a few hundred drivers would show; anything near that means a fault, not rounding.
_TOLERANCE = 1e-3
_LEAST_PMPM = 0.5


def settled(rows: pd.DataFrame, prices: pd.Series) -> pd.DataFrame:
    """Check that each group's drivers add up to its price, merge those under 50 cents, and round them to cents."""
    rows = rows.groupby(["group_id", "driver"], as_index=False).pmpm.sum()
    gap = (rows.groupby("group_id").pmpm.sum().reindex(prices.index) - prices).abs()
    if not (gap <= _TOLERANCE).all():
        raise ArithmeticError(f"The drivers of {(~(gap <= _TOLERANCE)).sum()} groups do not add up to their prices.")
    rows["driver"] = rows.driver.mask((rows.pmpm.abs() < _LEAST_PMPM) & (rows.driver != BOOK_AVERAGE), SMALLER)
    return in_cents(rows.groupby(["group_id", "driver"], as_index=False).pmpm.sum(), prices.round(2))


def in_cents(rows: pd.DataFrame, totals: pd.Series, key: str = "group_id") -> pd.DataFrame:
    """Round the drivers to cents, so that those of each `key` add up to its entry in `totals`.

    Each is rounded down, and the cents that are left over go to the largest remainders. The starting figure comes
    first, and then the other drivers, largest first and without those that round to nothing.

    >>> drivers = {"driver": ["Asthma", "Diabetes", BASE_RATE], "pmpm": [1.004, 2.003, 100.002]}
    >>> rounded = in_cents(pd.DataFrame({"group_id": "G1", **drivers}), totals=pd.Series({"G1": 103.01}))
    >>> rounded.driver.tolist(), rounded.pmpm.tolist()
    (['Base rate', 'Diabetes', 'Asthma'], [100.0, 2.0, 1.01])
    """
    exact = (100 * rows.pmpm).round(4)
    cents = np.floor(exact)
    spare = rows[key].map((100 * totals).round()) - cents.groupby(rows[key]).transform("sum")
    cents += (exact - cents).groupby(rows[key]).rank(method="first", ascending=False) <= spare
    rows = rows.assign(
        pmpm=cents / 100, base=rows.driver.isin(STARTS), size=cents.abs().mask(rows.driver == SMALLER, 0)
    )
    rows = rows[rows.base | (cents != 0)].sort_values(
        [key, "base", "size", "driver"], ascending=[True, False, False, True]
    )
    return rows.drop(columns=["base", "size"]).reset_index(drop=True)


def signed_dollars(pmpm: float) -> str:
    return f"{'-' if pmpm < 0 else '+'}${abs(pmpm):,.2f}"
