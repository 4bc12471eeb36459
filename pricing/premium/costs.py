"""Every priced member's distribution of cost, and the plan values and stop-loss that follow from it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd

from pricing.premium.costs_grid import DOLLARS, People, passes
from pricing.premium.plan_value import plan_pays
from pricing.premium.plan_value_family import family_relief
from pricing.premium.stop_loss import Totals, level_doubt
from pricing.premium.terms import Plan
from runtime.arrays import Floats, Ints
from training.components.cost_distribution import (
    BY_AGE,
    JOINER,
    LEVELS,
    WHOLE_PERIOD,
    CostDistribution,
    claims_part,
    decade_of,
)
from training.components.segment_levels import levels_of
from training.trend.basis import segments_of

Plans = Mapping[str, Plan] | None
Labels: TypeAlias = Sequence[str] | pd.Series | np.ndarray

_NUDGE = 1.05


@dataclass(frozen=True)
class _Covered:
    """People under their plans. The enrolled come first, and then a joiner for each."""

    people: People
    capitation: Floats
    plan: Ints
    pays: list[Floats]
    """What each plan pays of the claims in `DOLLARS`."""
    relief: Floats
    """The share of each person's cost sharing that family limits take off."""

    def expect(self, years: Floats, of_paid: Callable[[Floats], Floats]) -> Floats:
        """Give each person's expected PMPM of a function of what their plan pays in a year."""
        result = np.zeros(len(self.plan))
        for number, pays in enumerate(self.pays):
            rows = np.flatnonzero(self.plan == number)
            result[rows] = self.people[rows].expect(years, of_paid(pays))
        return result

    def paid(self, years: Floats) -> Floats:
        shared = self.expect(years, lambda paid: DOLLARS - paid)
        return self.capitation + self.people.pmpm - shared * (1 - self.relief)

    def excess(self, years: Floats, deductible: float) -> Floats:
        return self.expect(years, lambda paid: np.maximum(paid - deductible, 0))

    def claimants(self, years: Floats, deductible: float) -> Floats:
        return self.expect(years, lambda paid: passes(paid, deductible))


@dataclass(frozen=True)
class ProjectedCosts:
    """The distribution of cost of each enrolled member, and of a joiner for each, in the projection period.

    The arrays have the enrolled, and then their joiners. In the methods, `plan` names each enrolled row's plan, and
    `scale` multiplies its mean. With no `plans`, all of the allowed cost is paid.
    """

    distribution: CostDistribution
    months: int
    years: Floats
    groups: pd.DataFrame
    group: Ints
    member_months: Floats
    people: People
    capitation: Floats
    subscriber: Floats
    inflation: float

    def by_plan(self, plans: Plans, plan: Labels, scale: Floats | float, by: Labels) -> pd.DataFrame:
        """Give the `member_months`, `allowed_pmpm` and `paid_pmpm` of each `group_id` and `key`, a label in `by`."""
        covered, (key, keys) = self._covered(plans, plan, scale), pd.factorize(pd.Series(by), use_na_sentinel=False)
        cell, cells = pd.factorize(self.group * len(keys) + np.tile(key, 2), sort=True)
        months, allowed, paid = (
            np.bincount(cell, self.member_months * each)
            for each in (1, covered.people.pmpm + covered.capitation, covered.paid(self.years))
        )
        group, key = np.divmod(cells, max(len(keys), 1))
        names = {"group_id": self.groups.group_id.to_numpy()[group], "key": np.asarray(keys)[key]}
        return pd.DataFrame(
            names | {"member_months": months, "allowed_pmpm": allowed / months, "paid_pmpm": paid / months}
        )

    def members(self, plans: Plans, plan: Labels, scale: Floats | float, deductible: float) -> pd.DataFrame:
        """Give each enrolled row's `expected` plan-paid dollars, `excess` over the deductible, and `chance` of any.

        These allow for their leaving, so that they add up to the group's figures less its joiners'.
        `expected_if_covered` is for one who stays throughout.
        """
        covered, months = self._covered(plans, plan, scale), self.member_months
        figures = {
            "expected": months * covered.paid(self.years),
            "excess": months * covered.excess(self.years, deductible),
            "chance": np.minimum(months * covered.claimants(self.years, deductible), 1),
            "expected_if_covered": self.months * covered.paid(self.distribution.years(self.months, WHOLE_PERIOD)),
        }
        return pd.DataFrame(figures).iloc[: len(months) // 2]

    def stop_loss(
        self, plans: Plans, plan: Labels, scale: Floats | float, deductibles: Sequence[float], aggregate: float | None
    ) -> pd.DataFrame:
        """Price each group's specific cover at each deductible, and its aggregate cover net of that.

        The columns are `group_id`, `deductible` (inf for no specific cover), `excess_pmpm`, `claimants`, and
        `aggregate_attachment`, `aggregate_chance` and `aggregate_pmpm`, which are NaN with no `aggregate`.
        """
        covered = self._covered(plans, plan, scale)
        months, paid, tables = self._total(1.0), self._total(covered.paid(self.years)), []
        breaches = None if aggregate is None else self._aggregate(covered, aggregate)
        for deductible in deductibles:
            excess = self._total(covered.excess(self.years, deductible))
            chance, cost = breaches(deductible, paid - excess) if breaches else (np.nan, np.nan)
            figures = {
                "deductible": float(deductible),
                "excess_pmpm": excess / months,
                "claimants": self._total(covered.claimants(self.years, deductible)),
                "aggregate_attachment": (aggregate or np.nan) * (paid - excess),
                "aggregate_chance": chance,
                "aggregate_pmpm": cost / months,
            }
            tables.append(self.groups[["group_id"]].assign(**figures))
        return pd.concat(tables).sort_index(kind="stable").reset_index(drop=True)

    def _aggregate(self, covered: _Covered, multiple: float) -> Callable[[float, Floats], tuple[Floats, Floats]]:
        """Make the function from a specific deductible, and the expected cost net of it, to the aggregate's figures."""
        totals = Totals.of(covered.people, covered.plan, self.group, self.member_months, self.years, self.months)
        fixed, allowed = self._total(covered.capitation), self._total(covered.capitation + covered.people.pmpm)
        low, high = (self.groups[end] / self.groups.predicted_pmpm for end in ("low_pmpm", "high_pmpm"))
        doubt = level_doubt(totals, [DOLLARS] * len(covered.pays), fixed, allowed, low.to_numpy(), high.to_numpy())

        def breaches(deductible: float, expected: Floats) -> tuple[Floats, Floats]:
            kept = [np.minimum(pays, deductible) for pays in covered.pays]
            # A plan's deductible makes its cost move by more than the level does, and the specific cover by less.
            now, higher = (totals.mean([np.interp(DOLLARS * by, DOLLARS, each) for each in kept]) for by in (1, _NUDGE))
            leverage = np.log((higher + fixed * _NUDGE + 1e-9) / (now + fixed + 1e-9)) / np.log(_NUDGE)
            return totals.over(kept, fixed, expected, multiple * expected, doubt * leverage)

        return breaches

    def _total(self, pmpm: Floats | float) -> Floats:
        return np.bincount(self.group, self.member_months * pmpm, len(self.groups)).astype(float)

    def _covered(self, plans: Plans, plan: Labels, scale: Floats | float) -> _Covered:
        enrolled = len(self.group) // 2
        both = np.tile(np.broadcast_to(scale, enrolled), 2)
        people, relief = People(self.people.kind, self.people.pmpm * both), np.zeros(enrolled)
        if plans is None:
            return _Covered(people, self.capitation * both, np.zeros(2 * enrolled, int), [DOLLARS], np.tile(relief, 2))
        number, names = pd.factorize(pd.Series(plan), use_na_sentinel=False)
        for each, name in enumerate(names):
            rows = np.flatnonzero(number == each)
            its = pd.DataFrame(
                {"group": self.group[rows], "pmpm": people.pmpm[rows], "subscriber": self.subscriber[rows]}
            )
            relief[rows] = family_relief(plans[name], its, self.distribution, self.months, self.inflation)
        pays = [plan_pays(plans[name], DOLLARS, self.distribution.services, self.inflation) for name in names]
        return _Covered(people, self.capitation * both, np.tile(number, 2), pays, np.tile(relief, 2))


def project_costs(
    distribution: CostDistribution, enrolled: pd.DataFrame, groups: pd.DataFrame, months: int
) -> ProjectedCosts:
    """Spread each group's price over its members and joiners, in proportion to their predictions.

    A prediction at the training year's prices sets the shape of a member's cost. Everything else in the price, such as
    trend and the group's correction, multiplies the dollars. `enrolled` has a row for each priced member, whose
    `predicted_pmpm` is NaN in a new group. `groups` may give each one's `capitation_share`, or else it is the book's.
    """
    groups = groups[groups.group_id.isin(enrolled.group_id)].reset_index(drop=True)
    group = pd.Index(groups.group_id).get_indexer(enrolled.group_id)
    if (group < 0).any():
        raise ValueError(
            f"expected a price for every enrolled group, got none for {enrolled.group_id[group < 0].min()}"
        )

    def of_group(name: str, otherwise: float) -> Floats:
        return groups.reindex(columns=[name])[name].astype(float).fillna(otherwise).to_numpy()

    growth = of_group("member_scale", np.nan) * of_group("drift", 1)
    predicted = enrolled.predicted_pmpm.to_numpy(float) / np.nan_to_num(growth, nan=1)[group]
    kind = np.interp(distribution.level_of(predicted), LEVELS, np.arange(len(LEVELS)))
    age, unscored = enrolled.age.to_numpy(float, na_value=np.nan), np.isnan(predicted)
    kind = np.where(unscored, BY_AGE + decade_of(age), kind)
    predicted = np.maximum(np.where(unscored, distribution.pmpm_at(age), predicted), 1e-6)

    share = of_group("joiner_share", distribution.joiner_share)
    joiner = distribution.joiner_pmpm * levels_of(segments_of(groups), distribution.segment_joiners)
    price, mean = groups.predicted_pmpm.to_numpy(float), np.bincount(group, predicted) / np.bincount(group)
    both = np.tile(group, 2)
    pmpm = np.append(predicted, joiner[group]) * (price / ((1 - share) * mean + share * joiner))[both]
    claims = claims_part(pmpm, (price * of_group("capitation_share", distribution.capitation_share))[both])
    return ProjectedCosts(
        distribution,
        months,
        distribution.years(months),
        groups.reindex(columns=["group_id", "predicted_pmpm", "low_pmpm", "high_pmpm"]),
        both,
        months * np.append(1 - share[group], share[group]),
        People(np.append(kind, np.full(len(group), JOINER)), claims),
        pmpm - claims,
        enrolled.subscriber.astype("boolean").to_numpy(float, na_value=np.nan),
        float(np.nanmedian(growth)) if np.isfinite(growth).any() else 1.0,
    )
