"""The user's tables of plans and of current rates, read and checked."""

import difflib
import math
import re
from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from pricing.premium.settings import PremiumSettings
from pricing.premium.terms import Plan
from runtime.errors import InputError
from runtime.progress import warn
from runtime.tables.typed import TypedTable

_OPTIONAL_AMOUNTS = ("family_deductible", "family_out_of_pocket_max", "office_copay", "drug_copay")
_RATES = ("group_id", "plan", "tier", "contracts", "current_rate")
# Above this, the figure is almost surely the plan's share, as in "80% coinsurance".
_MOST_COINSURANCE = 0.6
_UTILIZATIONS = (0.5, 2)
_TIERS = {
    "employee": r"employee(only)?|ee(only)?|eo|e|single|individual|self(only)?|subscriber(only)?",
    "employee_spouse": r"(employee|ee|e|subscriber)(and|plus)?(spouse|partner|sp|s)|couple",
    "employee_child": r"(employee|ee|subscriber|parent)(and|plus)?(one|1)?child",
    "employee_children": r"(employee|ee|e|subscriber|parent)(and|plus)?(children|ch|c)",
    "employee_one": r"(employee|ee|e|subscriber|self)(and|plus)?(one|1)(dependent)?|(two|2)(party|person)",
    "family": r"(employee|ee|e|subscriber)?(and|plus)?(family|fam|f)|(employee|ee|e)(and|plus)?(two|2)(ormore)?",
    "composite": r"composite|all",
}
PEOPLE_A_CONTRACT = {"employee": (1, 1), "employee_children": (2, 4), "family": (2, 5), "composite": (1, 4)}
"""The least and the most people that a tier's contracts cover on average. The other tiers cover two."""


@dataclass(frozen=True)
class PremiumTables:
    """The tables that the `premium` settings name. Each is empty if it is not given."""

    plans: dict[str, Plan] = field(default_factory=dict)
    """The plans, by `plan_key`."""
    rates: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=[*_RATES, "renewal_plan", "line"]))


def plan_key(name: str) -> str:
    """Spell a plan's name so that case and spacing do not matter."""
    return " ".join(name.casefold().split())


def no_such_plan(name: str, names: Collection[str], where: str) -> str:
    """Say that a plan does not exist, and name the nearest that does."""
    close = difflib.get_close_matches(name, names, 1)
    hint = f'Did you mean "{close[0]}"?' if close else f"There {'are' if len(names) > 1 else 'is'} {_some(names)}."
    return f'there is no plan "{name}" in {where}. {hint}'


def _some(names: Collection[str]) -> str:
    return ", ".join(sorted(names)[:8]) + (f" and {len(names) - 8:,} more" if len(names) > 8 else "")


def read_premium_tables(settings: PremiumSettings | None) -> PremiumTables:
    """Read the plans and the rates, and refuse terms that cannot be right."""
    if settings is None:
        return PremiumTables()
    plans = read_plans(settings.plans) if settings.plans else {}
    named = [("default_plan", settings.default_plan), *(("alternatives", each) for each in settings.alternatives or ())]
    for key, name in named:
        if name is not None and plan_key(name) not in plans:
            names = [plan.name for plan in plans.values()]
            raise InputError(f"premium.{key}: {no_such_plan(name, names, str(settings.plans))}")
    return (
        PremiumTables(plans, read_rates(settings.rates, plans, settings.plans))
        if settings.rates
        else PremiumTables(plans)
    )


def read_plans(path: str) -> dict[str, Plan]:
    """Read a table of plans, by `plan_key`."""
    table = TypedTable(
        path, ("plan", "deductible", "coinsurance", "out_of_pocket_max"), (*_OPTIONAL_AMOUNTS, "utilization")
    )
    if ignored := [name for name in table.others if re.search("copay|deduct|coins|pocket|oop|max|util", name)]:
        optional = f"{', '.join(_OPTIONAL_AMOUNTS)} and utilization"
        warn(f"{path}: {', '.join(ignored)} is not read. The optional columns are {optional}.")
    names = table.column("plan", "id").to_pylist()
    deductible, share = table.amounts("deductible"), table.shares("coinsurance")
    maximum = np.nan_to_num(table.amounts("out_of_pocket_max", required=False), nan=math.inf)
    more = {name: table.amounts(name, required=False) for name in _OPTIONAL_AMOUNTS}
    use = np.nan_to_num(table.amounts("utilization", required=False), nan=1)
    family_deductible, family_maximum = more["family_deductible"], more["family_out_of_pocket_max"]
    problems = {
        "this plan is listed twice.": pd.Series(map(plan_key, names)).duplicated(),
        "coinsurance is the member's share, from 0 to 1. Write 20% as 0.2.": (share < 0) | (share > 1),
        "coinsurance is the member's share. For a plan that pays 80%, write 0.2.": share > _MOST_COINSURANCE,
        "out_of_pocket_max is under the deductible, which it must include.": maximum < deductible,
        "out_of_pocket_max is 0, so nothing would be shared. For no maximum, leave it empty.": (maximum == 0)
        & (share > 0),
        "family_deductible is under the deductible. For none, leave it empty.": family_deductible < deductible,
        "family_out_of_pocket_max is under out_of_pocket_max. For none, leave it empty.": family_maximum < maximum,
        "family_out_of_pocket_max is under family_deductible, which it must include.": family_maximum
        < family_deductible,
        "utilization is a factor near 1, such as 0.95.": (use < _UTILIZATIONS[0]) | (use > _UTILIZATIONS[1]),
    }
    for problem, wrong in problems.items():
        table.refuse_any(wrong, problem)
    terms = pd.DataFrame(
        {
            "name": names,
            "deductible": deductible,
            "coinsurance": share,
            "out_of_pocket_max": maximum,
            **more,
            "utilization": use,
        }
    )
    return {plan_key(row["name"]): Plan(**row) for row in terms.replace({np.nan: None}).to_dict("records")}


def read_rates(path: str, plans: dict[str, Plan], plans_path: str | None) -> pd.DataFrame:
    """Read a table of monthly rates a contract, with each tier under its usual name and each row's `line`."""
    table = TypedTable(path, _RATES, ["renewal_plan"])
    rates = pd.DataFrame({name: table.column(name, "id").to_pylist() for name in ("group_id", "plan", "tier")})
    renewal = table.column("renewal_plan", "id", required=False).to_pylist()
    rates = rates.assign(
        contracts=table.amounts("contracts"),
        current_rate=table.amounts("current_rate"),
        renewal_plan=[new or old for new, old in zip(renewal, rates.plan, strict=True)],
        line=table.lines,
    )
    names = {key: plan.name for key, plan in plans.items()}
    for column in ("plan", "renewal_plan") if plans else ():
        listed = rates[column].map(plan_key).map(names)
        if listed.isna().any():
            row = int(listed.isna().argmax())
            table.refuse(row, no_such_plan(rates[column][row], names.values(), str(plans_path)))
        rates[column] = listed
    tiers = rates.tier.map({name: _tier(name) for name in set(rates.tier)})
    if tiers.isna().any():
        row = int(tiers.isna().argmax())
        table.refuse(row, f'there is no tier "{rates.tier[row]}". Expected one of {", ".join(_TIERS)}.')
    rates["tier"], cell = tiers, [rates.group_id, rates.plan.map(plan_key)]
    moves_to = rates.renewal_plan.map(plan_key)
    problems = {
        "this group, plan and tier are listed twice.": pd.concat([*cell, tiers], axis=1).duplicated(),
        "contracts must be a whole number.": rates.contracts % 1 != 0,
        "current_rate is 0. Give the monthly rate for one contract, or remove the row.": rates.current_rate == 0,
        "this plan's tiers have different renewal plans. Give them all the same one.": moves_to
        != moves_to.groupby(cell).transform("first"),
    }
    for problem, wrong in problems.items():
        table.refuse_any(wrong, problem)
    return rates.astype({"contracts": int})


def _tier(name: str) -> str | None:
    word = re.sub(r"[\W_]", "", name.lower())
    return next((tier for tier, spellings in _TIERS.items() if re.fullmatch(spellings, word)), None)
