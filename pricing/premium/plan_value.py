"""What a member pays of a plan year's claims."""

import numpy as np
from scipy.special import ndtr

from pricing.premium.terms import Plan
from runtime.arrays import Floats
from runtime.errors import InputError
from training.components.service_mix import KINDS_OF_PEOPLE, ServiceMix

# The spread of one person's prices around their mean, in logs. It matters where a price is under the copay.
_PRICE_SPREADS = {"office": 0.3, "drugs": 1.0}


def copays(plan: Plan, claims: Floats, mix: ServiceMix | None, inflation: float) -> tuple[Floats, Floats]:
    """Give the copays on each year's `claims`, and what is left for the deductible and coinsurance.

    Each has a column for each of the mix's kinds of people. `inflation` multiplies the mix's dollars.
    """
    paid, left = np.zeros((len(claims), KINDS_OF_PEOPLE)), np.ones((len(claims), KINDS_OF_PEOPLE))
    for name, copay in {"office": plan.office_copay, "drugs": plan.drug_copay}.items():
        if copay is None:
            continue
        if mix is None or (service := getattr(mix, name)) is None:
            uses = "office visits" if name == "office" else "fills"
            raise InputError(
                f'The plan "{plan.name}" has a copay on {uses}, but the model\'s features do not count them. That '
                "needs procedure and drug codes, the count, cost and price families and a 12m window. Train with "
                "those, or leave the copay empty."
            )
        share, price = np.array(service.share), np.maximum(inflation * np.array(service.price), 0.01)
        at, bands = np.log(np.maximum(claims, 0.01) / inflation), np.log(mix.costs)
        between = np.column_stack([np.interp(at, bands, each) for each in np.eye(len(bands))])
        paid += between @ (share * _share_under(copay / price, _PRICE_SPREADS[name]))
        left -= between @ share
    return claims[:, None] * paid, claims[:, None] * np.maximum(left, 0)


def _share_under(limit: Floats, spread: float) -> Floats:
    """Give the mean of the lesser of `limit` and a lognormal whose mean is 1."""
    score = np.log(np.maximum(limit, 1e-300)) / spread
    return ndtr(score - spread / 2) + limit * ndtr(-score - spread / 2)


def member_pays(plan: Plan, copaid: Floats, left: Floats, deductible: Floats | float) -> Floats:
    """Add the deductible and coinsurance on what is `left` to the copays, up to the member's maximum."""
    first = np.minimum(left, deductible)
    return np.minimum(copaid + first + plan.coinsurance * (left - first), plan.out_of_pocket_max)


def plan_pays(plan: Plan | None, claims: Floats, mix: ServiceMix | None, inflation: float) -> Floats:
    """Give what the plan pays of each year's `claims`, before any family limit. With no plan it is all of them."""
    if plan is None:
        return claims
    return claims - member_pays(plan, *copays(plan, claims, mix, inflation), plan.deductible).mean(axis=1)
