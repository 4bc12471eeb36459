"""The check of the plans' terms against what the plans have really paid."""

import pandas as pd

# With less, one large claim moves the ratio by as much as is being tested.
_LEAST_DOLLARS = 10_000_000
# Next year's share should be a little higher, since deductibles stay put while cost rises.
_UNDER, _OVER = 0.015, 0.05


def paid_share_notes(members: pd.DataFrame, valued: pd.DataFrame) -> list[str]:
    """Warn if the terms give a share of allowed cost far from that in the members' last year of claims.

    `members` has their `allowed` and `paid` dollars. `valued` has next year's `member_months`, `allowed_pmpm` and
    `paid_pmpm` under today's plans.
    """
    allowed, paid = members.allowed.sum(), members.paid.sum()
    # A feed that gives one amount for both says nothing of the plans.
    if allowed < _LEAST_DOLLARS or not 0 < paid < 0.995 * allowed:
        return []
    seen = paid / allowed
    modelled = (valued.paid_pmpm @ valued.member_months) / (valued.allowed_pmpm @ valued.member_months)
    if -_UNDER <= modelled - seen <= _OVER:
        return []
    cause = (
        "too low. Check the terms, copays and family limits, and set premium.preventive_pmpm"
        if modelled < seen
        else "too high. Check the terms, and whether another payer covers part of these claims"
    )
    return [
        f"On their terms, today's plans pay {modelled:.1%} of next year's allowed cost, and they paid {seen:.1%} of "
        f"last year's. So the claims in the premiums may be about {abs(modelled / seen - 1):.0%} {cause}."
    ]
