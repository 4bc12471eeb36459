"""Large claimants: whether each one's cost will go on, and who might be lasered."""

import numpy as np
import pandas as pd

from pricing.premium.enrolment import RECENT_MONTHS
from pricing.premium.rates import to_cents
from pricing.premium.results import FINISHED, NOT_COVERED, ONGOING

_LASER_STEP = 5_000
_COLUMNS = ["group_id", "member_id", "status", "experience_cost", "recent_cost", "expected_cost"]


def large_claimants(members: pd.DataFrame, leavers: pd.DataFrame, deductible: float) -> pd.DataFrame:
    """List everyone whose past or expected cost is over half the deductible, dearest first within each group.

    `members` has each one's `expected` cost, and its `excess` and `chance` over the deductible. A claim is ongoing if
    the expected cost is over that threshold, or the last months' known cost runs at a yearly rate that is.
    """
    threshold = deductible / 2
    found = members[(members.experience_cost > threshold) | (members.expected > threshold)]
    ongoing = (found.expected > threshold) | (found.recent_cost * 12 / RECENT_MONTHS > threshold)
    covered = found.assign(
        status=np.where(ongoing, ONGOING, FINISHED),
        expected_cost=to_cents(found.expected),
        expected_excess=to_cents(found.excess),
        chance=found.chance.round(3),
        laser=(np.ceil(found.expected / _LASER_STEP) * _LASER_STEP).where(found.expected > deductible),
    )
    gone = leavers.assign(status=NOT_COVERED, expected_cost=0.0, expected_excess=0.0, chance=0.0, laser=np.nan)
    columns = [*_COLUMNS, "expected_excess", "chance", "laser"]
    listed = pd.concat([part[columns] for part in (covered, gone) if len(part)] or [gone[columns]])
    order = ["group_id", "expected_cost", "experience_cost", "member_id"]
    return listed.sort_values(order, ascending=[True, False, False, True], ignore_index=True)


def claimant_totals(claimants: pd.DataFrame) -> pd.DataFrame:
    """Count the large claimants, and add up their dollars, by group and status."""
    return claimants.groupby(["group_id", "status"], as_index=False).agg(
        claimants=("member_id", "size"),
        experience_cost=("experience_cost", "sum"),
        expected_cost=("expected_cost", "sum"),
        lasers=("laser", "count"),
    )
