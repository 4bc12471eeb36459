"""What a plan's family limits save its members, when the records do not say who is in whose family."""

import numpy as np
import pandas as pd
from scipy.stats import poisson, qmc

from pricing.premium.plan_value import copays, member_pays
from pricing.premium.terms import Plan
from runtime.arrays import Floats
from training.components.cost_distribution import ANYONE, RATIOS, WHOLE_PERIOD, CostDistribution
from training.components.service_mix import KINDS_OF_PEOPLE

# Assumed: the dependants of a subscriber who has any, and of any subscriber where the records name none.
_IN_A_FAMILY, _USUAL = 2.1, 1.0
_LARGEST, _FAMILIES = 9, 2**13
_PMPMS = np.geomspace(25, 6_400, 17)


def family_relief(plan: Plan, people: pd.DataFrame, costs: CostDistribution, months: int, inflation: float) -> Floats:
    """Give the share of each person's cost sharing that the family limits take off.

    `people` are those in the plan, with their `group`, their `pmpm` of claims, and `subscriber`: 1, 0 or NaN.
    """
    if plan.family_deductible is None and plan.family_out_of_pocket_max is None:
        return np.zeros(len(people))
    everyone = people.groupby("group").pmpm.mean()
    heads, others = (
        people[people.subscriber == flag].groupby("group").pmpm.agg(["size", "mean"]).reindex(everyone.index)
        for flag in (1, 0)
    )
    each = (others["size"].fillna(0) / heads["size"]).fillna(_USUAL).to_numpy()
    dependants, in_a_family = np.arange(_LARGEST)[:, None], np.clip(each, _IN_A_FAMILY, _LARGEST - 3)
    with_any = np.minimum(each / in_a_family, 1)
    chance = np.where(dependants, with_any * poisson.pmf(dependants - 1, in_a_family - 1), 1 - with_any)
    head, other = (kind["mean"].fillna(everyone).to_numpy() for kind in (heads, others))
    pmpm = np.log(np.maximum((head + dependants * other) / (1 + dependants), 0.01))
    alone, together = (
        (chance * [np.interp(at, np.log(_PMPMS), row) for at, row in zip(pmpm, table, strict=True)]).sum(axis=0)
        for table in _families_pay(plan, costs, months, inflation)
    )
    relief = pd.Series((alone - together) / np.maximum(alone, 1e-9), everyone.index)
    return people.group.map(relief).to_numpy(float)


def _families_pay(plan: Plan, costs: CostDistribution, months: int, inflation: float) -> tuple[Floats, Floats]:
    """Tabulate what a family pays without its limits and with them, by its size and by its members' mean PMPM.

    The families are a fixed, evenly spread sample of people of unknown health.
    """
    years = costs.years(min(months, 12), WHOLE_PERIOD)[ANYONE]
    points = qmc.Sobol(2 * _LARGEST, seed=0).random(_FAMILIES).T
    cost = np.searchsorted(np.cumsum(years) / years.sum(), points[:_LARGEST])
    kind = (points[_LARGEST:] * KINDS_OF_PEOPLE).astype(int)
    deductible, maximum = (
        np.inf if each is None else each for each in (plan.family_deductible, plan.family_out_of_pocket_max)
    )
    alone, together = np.zeros((2, _LARGEST, len(_PMPMS)))
    for column, pmpm in enumerate(_PMPMS):
        copaid, left = (each[cost, kind] for each in copays(plan, 12 * pmpm * RATIOS, costs.services, inflation))
        alone[:, column] = member_pays(plan, copaid, left, plan.deductible).mean(axis=1).cumsum()
        own = np.minimum(left, plan.deductible)
        for size in range(1, _LARGEST + 1):
            met = own[:size] * np.minimum(deductible / np.maximum(own[:size].sum(axis=0), 1e-9), 1)
            paid = member_pays(plan, copaid[:size], left[:size], met).sum(axis=0)
            together[size - 1, column] = np.minimum(paid, maximum).mean()
    return alone, together
