"""From a plan's claims to its premium, and from the current rates to the renewal's."""

from typing import TypeVar

import numpy as np
import pandas as pd

from pricing.premium.settings import PremiumSettings
from pricing.premium.tables import PEOPLE_A_CONTRACT

CELL = ["group_id", "plan"]
_AVERAGED = ["allowed_pmpm", "paid_pmpm", "pharmacy_pmpm", "rebates_pmpm", "admin_pmpm", "premium_pmpm"]
# Contracts and subscribers are counted on different days, so they may differ by this share, or by this many.
_CONTRACTS_APART, _FEW_CONTRACTS = 0.1, 2
_PLAUSIBLE_RATES = (0.25, 4)
_THIN_PLAN = 100

Dollars = TypeVar("Dollars", pd.Series, pd.DataFrame)


def to_cents(dollars: Dollars) -> Dollars:
    """Round to the cent with halves away from zero, as a spreadsheet and a person do.

    >>> to_cents(pd.Series([2.675, 0.125, -0.125])).tolist()
    [2.68, 0.13, -0.13]
    """
    return np.sign(dollars) * np.floor((dollars.abs() * 100).round(6) + 0.5) / 100 + 0.0


def with_premium(cells: pd.DataFrame, settings: PremiumSettings) -> pd.DataFrame:
    """Add rebates, admin and the premium to rows of `members`, `allowed_pmpm`, `paid_pmpm` and `pharmacy_pmpm`."""
    claims = to_cents(cells[["allowed_pmpm", "paid_pmpm", "pharmacy_pmpm"]])
    rebates = to_cents(settings.rebates * claims.pharmacy_pmpm)
    premium = to_cents((claims.paid_pmpm - rebates + settings.admin_pmpm) / (1 - settings.loading))
    return cells.assign(
        **claims,
        rebates_pmpm=rebates,
        admin_pmpm=settings.admin_pmpm,
        premium_pmpm=premium,
        annual_premium=to_cents(12 * cells.members * premium),
    )


def with_increase(cells: pd.DataFrame, rates: pd.DataFrame, max_increase: float | None) -> pd.DataFrame:
    """Compare each group and plan's premium with what its contracts pay today, and apply the cap."""
    sizes = np.array([PEOPLE_A_CONTRACT.get(tier, (2, 2)) for tier in rates.tier]).reshape(-1, 2)
    billed = rates.assign(
        current_monthly=rates.contracts * rates.current_rate,
        fewest=rates.contracts * sizes[:, 0],
        most=rates.contracts * sizes[:, 1],
    )
    cells = cells.join(billed.groupby(CELL)[["contracts", "current_monthly", "fewest", "most"]].sum(), CELL)
    current = to_cents(cells.current_monthly.where(cells.current_monthly > 0).astype(float))
    required = cells.premium_pmpm * cells.members / current - 1
    capped = required.clip(upper=max_increase)
    cells = cells.assign(
        contracts=cells.contracts.astype("Int64"),
        current_monthly=current,
        current_pmpm=to_cents(current / cells.members),
        required_increase=required,
        capped_increase=capped,
        loss_ratio=(cells.paid_pmpm - cells.rebates_pmpm) * cells.members / (current * (1 + capped)),
        cap_cost=to_cents(12 * current * (required - capped)),
    )
    return cells.assign(note=_doubts(cells)).drop(columns=["fewest", "most"])


def _doubts(cells: pd.DataFrame) -> list[str]:
    """Say where the rates do not seem to be for these members, which would make the increase wrong."""
    doubts = []
    for cell in cells.astype({"contracts": float}).itertuples():
        slack, doubt = max(_FEW_CONTRACTS, _CONTRACTS_APART * cell.contracts), ""
        if np.isnan(cell.current_monthly):
            doubt = "It has no contracts in the rates, so no increase."
        elif abs(cell.subscribers - cell.contracts) > slack:
            doubt = (
                f"The rates have {cell.contracts:,.0f} contracts, and the records {cell.subscribers:,.0f} subscribers."
            )
        elif (
            not cell.fewest * (1 - _CONTRACTS_APART) - slack
            <= cell.members
            <= cell.most * (1 + _CONTRACTS_APART) + slack
        ):
            doubt = f"The rates' {cell.contracts:,.0f} contracts, in their tiers, do not fit {cell.members:,} members."
        elif not _PLAUSIBLE_RATES[0] < 1 + cell.required_increase < _PLAUSIBLE_RATES[1]:
            doubt = "The rates are far from the premium. Check that they are for one contract and one month."
        doubts.append(doubt)
    return doubts


def noted_if_thin(cells: pd.DataFrame) -> pd.Series:
    """Add to the note of each small plan that stands beside others, since one sick member can set its increase."""
    thin = (cells.members < _THIN_PLAN) & cells.group_id.duplicated(keep=False) & cells.required_increase.notna()
    advice = " Its increase rests on few members. Consider giving every plan the group's increase."
    return cells.note.mask(thin, (cells.note + advice).str.strip())


def tier_rates(cells: pd.DataFrame, rates: pd.DataFrame) -> pd.DataFrame:
    """Raise every tier of a plan by the plan's increase, which keeps the tiers' ratios."""
    tiers = rates.merge(cells[[*CELL, "required_increase", "capped_increase"]].dropna())
    return (
        tiers[[*CELL, "renewal_plan", "tier", "contracts", "current_rate"]]
        .assign(
            required_rate=to_cents(tiers.current_rate * (1 + tiers.required_increase)),
            renewal_rate=to_cents(tiers.current_rate * (1 + tiers.capped_increase)),
        )
        .sort_values(CELL, kind="stable", ignore_index=True)
    )


def by_group(cells: pd.DataFrame, settings: PremiumSettings) -> pd.DataFrame:
    """Add up each group's plans, as `Premiums.groups` describes."""
    cells = cells.reindex(columns=cells.columns.union(["current_monthly", "cap_cost"], sort=False))

    def total(values: Dollars) -> Dollars:
        return values.groupby(cells.group_id).sum(min_count=1)

    members, rated = total(cells.members), cells.current_monthly.notna()
    groups = total(cells[_AVERAGED].mul(cells.members, axis=0)).div(members, axis=0)
    current, cap_cost = to_cents(total(12 * cells.current_monthly)), to_cents(total(cells.cap_cost))
    required = total(cells.annual_premium.where(rated))
    claims = total((12 * cells.members * (cells.paid_pmpm - cells.rebates_pmpm)).where(rated))
    noted = cells[cells.note != ""]
    groups = groups.assign(
        members=members,
        **{f"{name}_pmpm": getattr(settings, name) * groups.premium_pmpm for name in ("commission", "tax", "margin")},
        annual_premium=to_cents(total(cells.annual_premium)),
        annual_current=current,
        annual_renewal=to_cents(required - cap_cost),
        required_increase=required / current - 1,
        capped_increase=(required - cap_cost) / current - 1,
        loss_ratio=claims / (required - cap_cost),
        cap_cost=cap_cost,
        note=(noted.plan + ": " + noted.note)
        .groupby(noted.group_id)
        .agg(" ".join)
        .reindex(groups.index, fill_value=""),
    )
    return groups.reset_index()
