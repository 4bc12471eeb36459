"""A plan's terms."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Plan:
    """A plan's cost sharing for one year. An amount that is None does not apply."""

    name: str
    deductible: float
    coinsurance: float
    """The member's share of cost above the deductible."""
    out_of_pocket_max: float = math.inf
    """The most that a member pays, deductible and copays included."""
    family_deductible: float | None = None
    family_out_of_pocket_max: float | None = None
    office_copay: float | None = None
    """What a member pays for an office visit, in place of the deductible and coinsurance."""
    drug_copay: float | None = None
    """The same, for a fill."""
    utilization: float = 1.0
    """The use of care under this plan, relative to the others. It matters only in a change of plan."""
