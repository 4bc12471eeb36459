"""The stop-light, and the groups that get none."""

import numpy as np
import pandas as pd

from pricing.lights import RATIO_PLACES, light_of, suggested_change
from pricing.settings import QuoteSettings

PRICED, HELD, NEW, COMMUNITY_RATED = "priced", "held", "new", "community_rated"
NO_SKILL_REASON = "Do not quote: the model has no skill, so there is no light or suggested change."
# The carrier's column, ours, and what to call it.
RECONCILED = (
    ("carrier_members", "members", "Members"),
    ("carrier_member_months", "member_months", "Member months"),
    ("carrier_allowed", "experience_allowed", "Allowed cost"),
)


def with_status(groups: pd.DataFrame, settings: QuoteSettings, *, has_skill: bool = True) -> pd.DataFrame:
    """Add each group's `status`, which is priced, held or new, the `reason` for it, and `do_not_quote`.

    A group is held if its figures are not the carrier's, if it has members and no cost to measure a trend from, or if
    it has no price.
    """
    reasons = pd.Series("", groups.index, object)
    for theirs, ours, name in RECONCILED:
        # Rounded, so that a gap of exactly the tolerance is not tipped over it by floating point.
        off = ((groups[ours] - groups[theirs]).abs() - settings.tolerance * groups[theirs].abs()).round(6) > 0
        sign = "$" * (theirs == "carrier_allowed")
        reasons[off] += [
            f"{name}: {sign}{_plain(own)} here, {sign}{_plain(other)} at the carrier"
            + (f" ({own / other - 1:+.1%}). " if other else ". ")
            for own, other in zip(groups[ours][off], groups[theirs][off], strict=True)
        ]
    reasons[~groups.new & (groups.members > 0) & ~(groups.allowed > 0)] += "No cost in the experience period. "
    reasons[groups.predicted_pmpm.isna()] += "Nobody is covered on the slice date or the renewal date. "
    status = np.select([reasons != "", groups.new], [HELD, NEW], PRICED)
    reasons[groups.new] += "No experience: priced from its census."
    # A new group's price does not come from the model.
    unskilled = ~groups.new & groups.predicted_pmpm.notna() & (not has_skill)
    reasons[unskilled] += NO_SKILL_REASON
    return groups.assign(status=status, reason=reasons.str.strip(), do_not_quote=(status == HELD) | unskilled)


def _plain(figure: float) -> str:
    return f"{figure:,.2f}".removesuffix(".00")


def with_lights(groups: pd.DataFrame, settings: QuoteSettings) -> pd.DataFrame:
    """Add each priced group's trend ratio, its green, yellow or red light, and the change that it suggests.

    The ratio of two trends from one experience is the ratio of the two prices.
    """
    priced = groups.status == PRICED
    ratio = (groups.predicted_pmpm / groups.expected_pmpm.where(groups.expected_pmpm > 0)).where(priced)
    # Quotes that an earlier release stored lack the flag.
    trusted = ratio.mask(groups.do_not_quote) if "do_not_quote" in groups else ratio
    change = suggested_change(trusted, settings)
    return groups.assign(
        predicted_trend=groups.predicted_pmpm
        / groups.experience_pmpm.where((groups.experience_pmpm > 0) & ~groups.new),
        compared_with=np.select([~priced, groups.carrier_pmpm.notna()], ["", "carrier"], "actuarial"),
        trend_ratio=ratio.round(RATIO_PLACES),
        light=light_of(trusted, settings),
        concession=change.clip(upper=0).abs(),
        concession_chance=groups.concession_chance.where(trusted.notna()),
        suggested_change=change,
    )
