"""Premiums, alternative plans, stop-loss and large claimants, all from one projection of the members' cost."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from pyspark.sql import SparkSession

from features.cohorts.schedule import Schedule
from features.matrix.stored import Matrices
from features.timeline.record_batch import CATEGORIES
from ldm import Records
from pricing.premium.claimants import claimant_totals, large_claimants
from pricing.premium.costs import ProjectedCosts, project_costs
from pricing.premium.enrolment import Enrolment, scan_enrolment
from pricing.premium.member_plans import MemberPlans, member_plans
from pricing.premium.paid_check import paid_share_notes
from pricing.premium.pharmacy import pharmacy_shares
from pricing.premium.rates import CELL, by_group, noted_if_thin, tier_rates, to_cents, with_increase, with_premium
from pricing.premium.request import PremiumRequest
from pricing.premium.results import Premiums
from pricing.premium.settings import PremiumSettings
from pricing.premium.tables import PremiumTables, plan_key
from pricing.premium.terms import Plan
from runtime.arrays import Floats
from runtime.errors import InputError
from training.components.cost_distribution import CostDistribution
from training.trend.basis import Basis

_DEARER = 1.01
_MOST_ALTERNATIVES = 12


def make_premiums(
    spark: SparkSession,
    distribution: CostDistribution,
    groups: pd.DataFrame,
    members: pd.DataFrame,
    matrices: Matrices,
    records: Records,
    basis: Basis,
    request: PremiumRequest,
) -> Premiums:
    """Read the plans of these priced groups' members from the records, and price them.

    `members` has the `predicted_pmpm` of everyone in the groups that are not new.
    """
    periods, rates = matrices.periods, request.tables.rates
    if len(unknown := rates[~rates.group_id.isin(records.groups["group_id"].to_pylist())]) and request.premium:
        first = unknown.iloc[0]
        raise InputError(
            f'{request.premium.rates}, line {first.line}: the records have no group "{first.group_id}". Write its id '
            "as the dump does, with any leading zeros, or remove its rows."
        )
    if groups.empty:
        return Premiums(request.premium, request.stop_loss)
    schedule = Schedule(periods, by_group=dict(zip(groups.group_id, groups.renewal_date, strict=True)))
    new, threshold = set(groups.group_id[groups.new]), request.review_threshold or math.inf
    found = scan_enrolment(spark, records, schedule, new, request.cost_basis, threshold)
    scored = members[["group_id", "member_id", "predicted_pmpm"]].astype({"group_id": object, "member_id": object})
    enrolment = Enrolment(found.members.merge(scored, "left", ["group_id", "member_id"]), found.leavers)
    trained_on = matrices.census("train")
    census = matrices.census("quote") if matrices.manifest.has_rows("quote") else trained_on[:0]
    costs = census.groupby("group_id")[list(CATEGORIES)].sum()
    groups = groups.assign(
        pharmacy_share=pharmacy_shares(groups, census, trained_on, periods, basis),
        capitation_share=groups.group_id.map((costs.capitation / costs.sum(axis=1)).clip(0, 1)),
    )
    return price_request(distribution, enrolment, groups, periods.projection_months, request)


def price_request(
    distribution: CostDistribution, enrolment: Enrolment, groups: pd.DataFrame, months: int, request: PremiumRequest
) -> Premiums:
    """Price the premiums and the stop-loss of some groups, each of which has a price and a `pharmacy_share`."""
    members, settings = enrolment.members, request.premium
    plans = member_plans(members, settings, request.tables, request.cost_basis) if settings else None
    project = partial(_projected, distribution, members, groups, months, settings.preventive_pmpm if settings else 0)
    costs, priced = project(1), Premiums(settings, request.stop_loss)
    if settings and plans:
        valuer = _Valuer(costs, project(_DEARER), members, groups.set_index("group_id"), plans, settings)
        priced = _with_premiums(priced, valuer, request)
    if request.stop_loss:
        priced = _with_stop_loss(priced, costs, enrolment, groups.set_index("group_id"), plans, request)
    # Each file may be read without the others, so each says which groups are not to be quoted.
    flags = groups.set_index("group_id")[["status", "do_not_quote"]]
    tables = {name: getattr(priced, name) for name in ("plans", "tiers", "alternatives", "stop_loss")}
    return replace(
        priced, **{name: rows.join(flags, on="group_id") for name, rows in tables.items() if "group_id" in rows}
    )


def _projected(
    distribution: CostDistribution,
    members: pd.DataFrame,
    groups: pd.DataFrame,
    months: int,
    preventive_pmpm: float,
    rise: float,
) -> ProjectedCosts:
    """Spread the groups' prices over their members, with all prices multiplied by `rise`, as more trend would."""
    members = members.assign(predicted_pmpm=members.predicted_pmpm * rise)
    groups = groups.assign(
        **{name: groups[name] * rise for name in ("predicted_pmpm", "member_scale") if name in groups}
    )
    if preventive_pmpm:
        # Like capitation, it has no cost sharing and no tail.
        unshared = groups.capitation_share.fillna(distribution.capitation_share)
        groups = groups.assign(capitation_share=unshared + preventive_pmpm / groups.predicted_pmpm.clip(lower=1))
    return project_costs(distribution, members, groups, months)


def _use_under(plans: MemberPlans, keys: pd.Series) -> Floats:
    """Give the factor on each member's cost for a move from today's plan to the one in `keys`."""
    use = {key: plan.utilization for key, plan in plans.terms.items()}
    return (keys.map(use) / plans.current.map(use)).to_numpy(float)


@dataclass(frozen=True)
class _Valuer:
    costs: ProjectedCosts
    dearer: ProjectedCosts
    """The same at higher prices. Copays and the stated cost of preventive care stay as they are."""
    members: pd.DataFrame
    groups: pd.DataFrame
    plans: MemberPlans
    settings: PremiumSettings

    def cells(self, keys: pd.Series, labels: pd.Series) -> pd.DataFrame:
        """Price each member under the plan in `keys`, and give a premium for each group and label."""
        valued = self.costs.by_plan(self.plans.terms, keys.to_numpy(), _use_under(self.plans, keys), labels.to_numpy())
        people = self.members.assign(plan=labels).groupby(CELL).subscriber
        # A count of subscribers is of no use if some members' relationship is not known.
        counts = {
            "members": people.size(),
            "subscribers": people.sum().astype(float).where(people.count() == people.size()),
        }
        cells = pd.DataFrame(counts).join(valued.rename(columns={"key": "plan"}).set_index(CELL)).reset_index()
        pharmacy = cells.allowed_pmpm * cells.group_id.map(self.groups.pharmacy_share)
        return with_premium(cells.drop(columns="member_months").assign(pharmacy_pmpm=pharmacy), self.settings)

    def leverage(self) -> Floats:
        """Give each group and plan's percentage rise in paid cost for a rise of 1% in prices."""
        keys, labels = self.plans.renewal.to_numpy(), self.plans.named.to_numpy()
        use = _use_under(self.plans, self.plans.renewal)
        valued = (costs.by_plan(self.plans.terms, keys, use, labels) for costs in (self.costs, self.dearer))
        before, after = (each.set_index(["group_id", "key"]).paid_pmpm.sort_index() for each in valued)
        return (np.log(after / before) / np.log(_DEARER)).fillna(1).to_numpy()


def _with_premiums(priced: Premiums, valuer: _Valuer, request: PremiumRequest) -> Premiums:
    plans, settings, groups = valuer.plans, valuer.settings, valuer.groups
    cells, notes = valuer.cells(plans.renewal, plans.named).assign(note=""), list(plans.notes)
    renewed = plans.renewal.map({key: plan.name for key, plan in plans.terms.items()})
    cells.insert(2, "renewal_plan", renewed.groupby([valuer.members.group_id, plans.named]).first().to_numpy())
    cells["leverage"], tiers = valuer.leverage(), pd.DataFrame()
    if settings.rates:
        rates = request.tables.rates[request.tables.rates.group_id.isin(groups.index)]
        cells = with_increase(cells, rates, settings.max_increase)
        # A new group is not expected to have current rates.
        cells["note"] = cells.note.mask(cells.group_id.map(groups.new) & cells.current_monthly.isna(), "")
        tiers = tier_rates(cells, rates)
        notes += _rate_notes(cells, rates)
        cells["note"] = noted_if_thin(cells)
    if request.cost_basis == "allowed":
        today = valuer.costs.by_plan(plans.terms, plans.current, 1.0, plans.named)
        notes += paid_share_notes(valuer.members, today)
    if not (settings.admin_pmpm or settings.loading):
        notes.append("The premiums are claims alone, since premium.admin_pmpm, commission, tax and margin are all 0.")
    totals = by_group(cells, settings)
    offered = _alternative_plans(settings, request.tables, notes)
    cells = cells.drop(columns=["subscribers", "note"]).assign(note=cells.note)
    if request.cost_basis == "paid":
        cells, totals = (each.assign(allowed_pmpm=np.nan) for each in (cells, totals))
    alternatives = _alternatives(valuer, offered, cells, totals) if offered else pd.DataFrame()
    return Premiums(settings, priced.cover, plans.terms, cells, tiers, totals, alternatives, notes=notes)


def _rate_notes(cells: pd.DataFrame, rates: pd.DataFrame) -> list[str]:
    notes, unpriced = (
        [],
        rates[rates.contracts > 0].merge(cells[CELL], "left", indicator=True).query("_merge != 'both'"),
    )
    if doubted := cells.group_id[cells.note != ""].nunique():
        notes.append(
            f"The current rates of {doubted:,} of the groups are missing, or do not fit their members. Read the note "
            "in premiums.csv before using their increases."
        )
    if len(unpriced):
        first = unpriced.iloc[0]
        notes.append(
            f"{len(unpriced):,} of the rates have contracts in a plan that none of the group's members has, and get no "
            f'renewal rate. The first is "{first.plan}" for {first.group_id}, on line {first.line}.'
        )
    return notes


def _alternative_plans(settings: PremiumSettings, tables: PremiumTables, notes: list[str]) -> list[Plan]:
    if settings.alternatives is not None:
        return [tables.plans[key] for key in dict.fromkeys(map(plan_key, settings.alternatives))]
    if len(tables.plans) > _MOST_ALTERNATIVES:
        notes.append(
            f"With {len(tables.plans):,} plans, no alternatives are priced. List some in premium.alternatives."
        )
    return list(tables.plans.values()) if 1 < len(tables.plans) <= _MOST_ALTERNATIVES else []


def _alternatives(valuer: _Valuer, offered: list[Plan], cells: pd.DataFrame, totals: pd.DataFrame) -> pd.DataFrame:
    everyone = [pd.Series(plan.name, valuer.members.index) for plan in offered]
    rows = pd.concat(valuer.cells(keys, keys) for keys in everyone).sort_values(
        "group_id", kind="stable", ignore_index=True
    )
    quoted = totals.set_index("group_id")
    all_rated = cells.reindex(columns=["current_monthly"]).current_monthly.notna().groupby(cells.group_id).all()
    return rows[[*CELL, "allowed_pmpm", "paid_pmpm", "premium_pmpm", "annual_premium"]].assign(
        change=rows.annual_premium / rows.group_id.map(quoted.annual_premium) - 1,
        required_increase=rows.annual_premium / rows.group_id.map(quoted.annual_current.where(all_rated)) - 1,
    )


def _with_stop_loss(
    priced: Premiums,
    costs: ProjectedCosts,
    enrolment: Enrolment,
    groups: pd.DataFrame,
    plans: MemberPlans | None,
    request: PremiumRequest,
) -> Premiums:
    cover, members = request.stop_loss, enrolment.members
    assert cover is not None
    keys = (plans.renewal if plans else pd.Series("", members.index)).to_numpy()
    under = (plans.terms if plans else None, keys, _use_under(plans, plans.renewal) if plans else 1.0)
    rows = costs.stop_loss(*under, cover.specific or (math.inf,), cover.aggregate)
    rows = rows.sort_values(["group_id", "deductible"], ignore_index=True)
    dollars = to_cents(rows[["excess_pmpm", "aggregate_attachment", "aggregate_pmpm"]].astype(float))
    rows = rows.assign(
        **dollars,
        deductible=rows.deductible.where(np.isfinite(rows.deductible)),
        basis="paid" if plans else request.cost_basis,
        annual_excess=to_cents(12 * dollars.excess_pmpm * rows.group_id.map(groups.priced_members)),
    )
    columns = ["group_id", "deductible", "basis", "excess_pmpm", "annual_excess", "claimants"]
    priced = replace(priced, stop_loss=rows[[*columns, "aggregate_attachment", "aggregate_chance", "aggregate_pmpm"]])
    if not cover.specific:
        return priced
    each = costs.members(*under, cover.specific[0]).set_axis(members.index)
    each = each.assign(expected=each.expected_if_covered)
    claimants = large_claimants(members.join(each), enrolment.leavers, cover.specific[0])
    return replace(
        priced,
        claimants=claimants,
        claimant_totals=claimant_totals(claimants),
        review_threshold=request.review_threshold,
    )
