"""Each member's plan: one from the user's table, or else one made from the records' own benefit fields."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pricing.premium.settings import PremiumSettings
from pricing.premium.tables import PremiumTables, no_such_plan, plan_key
from pricing.premium.terms import Plan
from runtime.errors import InputError

NO_NAME = "unnamed"
_TERMS = ["deductible", "coinsurance", "out_of_pocket_max", "office_copay"]


@dataclass(frozen=True)
class MemberPlans:
    """The plans that members have and will have. The series have an entry for each member."""

    terms: dict[str, Plan]
    named: pd.Series
    """The plan's name, as the rates have it. Members of one name can differ in their terms."""
    current: pd.Series
    """The key in `terms` of the member's plan today."""
    renewal: pd.Series
    """The same, after any change of plan."""
    notes: list[str]


def member_plans(
    members: pd.DataFrame, settings: PremiumSettings, tables: PremiumTables, cost_basis: str
) -> MemberPlans:
    """Find each of `Enrolment.members`' plan, and apply the changes of plan that the rates ask for."""
    named, notes = _named(members, settings, tables), list[str]()
    if cost_basis == "paid":
        terms, current = {name: Plan(name, 0, 0) for name in set(named)}, named
    elif tables.plans:
        terms, current = {plan.name: plan for plan in tables.plans.values()}, named
    else:
        terms, current, notes = _from_the_records(members, named)
    return MemberPlans(terms, named, current, _renewed(members, named, current, terms, settings, tables), notes)


def require_allowed_for_plans(settings: PremiumSettings | None, tables: PremiumTables, cost_basis: str) -> None:
    """Refuse to take a plan's cost sharing off dollars that are already net of it."""
    moves = tables.rates.plan.map(plan_key) != tables.rates.renewal_plan.map(plan_key)
    if settings and cost_basis == "paid" and (settings.plans or moves.any()):
        raise InputError(
            "premium: with cost_basis: paid the price is already net of the members' share, so a plan cannot be valued "
            "or changed. Remove premium.plans and any renewal_plan, or train with cost_basis: allowed."
        )


def _named(members: pd.DataFrame, settings: PremiumSettings, tables: PremiumTables) -> pd.Series:
    """Give each member a plan's name, spelled as in the tables.

    Coverage that names none has its group's only plan in the rates, or else the default.
    """
    rated = tables.rates.drop_duplicates(["group_id", "plan"]).drop_duplicates("group_id", keep=False)
    only_plan = members.group_id.map(rated.set_index("group_id").plan).astype(object)
    named = only_plan.where(members.named_plan.isna(), members.named_plan.astype(object))
    if settings.plans and not settings.default_plan and named.isna().any():
        raise InputError(
            f"premium.default_plan: the coverage of {_who(members, named.isna())} names no plan. Set it to one of "
            f"{settings.plans}, or map `plan` in the layout."
        )
    named = named.fillna(settings.default_plan or NO_NAME)
    listed = [plan.name for plan in tables.plans.values()] or [*sorted(set(named)), *tables.rates.plan]
    spelling = {plan_key(name): name for name in listed}
    spelled = named.map({name: spelling.get(plan_key(name)) for name in set(named)})
    if spelled.isna().any():
        missing = named[spelled.isna()].value_counts().index
        others = f" These are missing too: {', '.join(missing[1:9])}." if len(missing) > 1 else ""
        raise InputError(
            f"The coverage of {_who(members, named == missing[0])} names a plan, and "
            f"{no_such_plan(missing[0], listed, str(settings.plans))} Add a row for it.{others}"
        )
    return spelled


def _who(members: pd.DataFrame, chosen: pd.Series) -> str:
    return f"{chosen.sum():,} of the members, in groups such as {members.group_id[chosen].iloc[0]},"


def _from_the_records(members: pd.DataFrame, named: pd.Series) -> tuple[dict[str, Plan], pd.Series, list[str]]:
    stated = _share(members, "outpatient_coinsurance").fillna(_share(members, "inpatient_coinsurance"))
    overall = members.medical_member_cost_share_percentage / 100
    rows = pd.DataFrame(
        {
            "name": named,
            "deductible": members.individual_deductible.fillna(0),
            "coinsurance": stated.fillna(overall),
            # Carriers write 0 for a maximum that they do not have or do not know.
            "out_of_pocket_max": members.individual_oop_maximum.where(lambda most: most > 0, math.inf),
            "office_copay": members.pcp_copay.fillna(0),
        }
    ).round(4)
    problems = {
        "has no coinsurance or cost share": rows.coinsurance.isna(),
        "has a coinsurance that cannot be the member's share": ~rows.coinsurance.between(0, 0.6),
        "has a negative deductible or copay": (rows.deductible < 0) | (rows.office_copay < 0),
        "has an out-of-pocket maximum under its deductible": rows.out_of_pocket_max < rows.deductible,
    }
    for problem, wrong in problems.items():
        if wrong.any():
            raise InputError(f"premium.plans: the coverage of {_who(members, wrong)} {problem}. Give a table of plans.")
    if overall.notna().any() and stated.isna().any() and 0 < overall.max() < 0.01:
        raise InputError(
            "premium.plans: medical_member_cost_share_percentage is under 1 for everyone, and should run from 0 to "
            "100. Convert it in the layout, or give a table of plans."
        )
    number = rows.groupby(["name", *_TERMS], sort=True).ngroup()
    distinct = rows.assign(number=number).drop_duplicates("number").sort_values("number")
    keys = distinct.name.where(
        ~distinct.name.duplicated(keep=False), distinct.name + " #" + distinct.number.astype(str)
    )
    terms = {
        key: Plan(
            row.name, row.deductible, row.coinsurance, row.out_of_pocket_max, office_copay=row.office_copay or None
        )
        for key, row in zip(keys, distinct.itertuples(), strict=True)
    }
    guesses = {
        "states no coinsurance, so its medical_member_cost_share_percentage is applied after the deductible. If that "
        "is the share of all cost, premiums are too low": stated.isna() & (rows.deductible > 0),
        "states no deductible, which is taken to be 0": members.individual_deductible.isna() & stated.notna(),
        "states no out-of-pocket maximum. If it has one, the plan pays more of large claims than is priced": np.isinf(
            rows.out_of_pocket_max
        ),
    }
    notes = [
        f"The coverage of {_who(members, guessed)} {guess}. To settle it, give premium.plans."
        for guess, guessed in guesses.items()
        if guessed.any()
    ]
    return terms, pd.Series(keys.to_numpy()[number], members.index), notes


def _share(members: pd.DataFrame, name: str) -> pd.Series:
    """Read a coinsurance column as shares. It is in percent if any of its values is over 1."""
    return members[name] / (100 if members[name].max() > 1 else 1)


def _renewed(
    members: pd.DataFrame,
    named: pd.Series,
    current: pd.Series,
    terms: dict[str, Plan],
    settings: PremiumSettings,
    tables: PremiumTables,
) -> pd.Series:
    rates = tables.rates[tables.rates.group_id.isin(members.group_id)].drop_duplicates(["group_id", "plan"])
    moves = rates[rates.plan.map(plan_key) != rates.renewal_plan.map(plan_key)]
    keys = {plan_key(key): key for key in terms}
    for move in moves.itertuples():
        if plan_key(move.renewal_plan) not in keys:
            raise InputError(
                f"{settings.rates}, line {move.line}: the quoted members' coverage gives no one set of terms for the "
                f'plan "{move.renewal_plan}". Check its name, or give a table in premium.plans.'
            )
    target = pd.Series([keys[plan_key(name)] for name in moves.renewal_plan], [moves.group_id, moves.plan], object)
    moved = target.reindex(pd.MultiIndex.from_arrays([members.group_id, named])).to_numpy()
    return current.where(pd.isna(moved), moved)
