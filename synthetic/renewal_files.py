"""The files that an underwriter keeps beside the dump: the plans, the current rates, and overrides."""

from pathlib import Path

import numpy as np
import pyarrow as pa

from synthetic.accounts import TIERS, Accounts
from synthetic.arrays import Ints
from synthetic.carrier import Ratings
from synthetic.csv_files import append_rows, dates, dollars, look_up
from synthetic.groups import PLANS, Groups
from synthetic.randomness import Purpose, Streams
from synthetic.timeline import first_days

PLANS_FILE, RATES_FILE, OVERRIDES_FILE = RENEWAL_FILES = ("plans.csv", "rates.csv", "overrides.csv")
# A plan's table has room for one drug copay. A fill's is a share of its price, within limits, and averages about this.
DRUG_COPAY = 20
# The carrier's rate manual.
PAID_SHARES = {"PPO 500": 0.88, "PPO 1500": 0.81, "EPO 2500": 0.75, "HDHP 3500": 0.72, "HMO 1000": 0.83}
LEANER_PLAN = {"PPO 500": "PPO 1500", "PPO 1500": "HDHP 3500", "HMO 1000": "EPO 2500"}
TIER_FACTORS = np.array([1.0, 2.1, 1.85, 3.0])
ADMIN_PMPM = 40
LOADING = 0.09
CHANGING_SHARE = 0.08
_OVERRIDES = {
    -0.03: "A rival has quoted lower and the broker will move the account",
    0.04: "The employer is buying a firm whose workforce is older",
    0.0: "The second year of a rate guarantee",
}


def write_plans(folder: Path) -> None:
    columns = {
        "plan": [plan.name for plan in PLANS],
        "deductible": [plan.deductible for plan in PLANS],
        "coinsurance": [plan.coinsurance_percent / 100 for plan in PLANS],
        "out_of_pocket_max": [plan.oop_maximum for plan in PLANS],
        "office_copay": [plan.copay or None for plan in PLANS],
        "drug_copay": [DRUG_COPAY] * len(PLANS),
    }
    append_rows(folder / PLANS_FILE, pa.table(columns))


def write_rates(folder: Path, streams: Streams, groups: Groups, accounts: Accounts, last_year: Ratings) -> None:
    """Add a block's current monthly rates, as the carrier set them at each group's last renewal."""
    names = [plan.name for plan in PLANS]
    paid = last_year.pmpm * np.array([PAID_SHARES[name] for name in names])[groups.plan]
    premium = accounts.members * (paid + ADMIN_PMPM) / (1 - LOADING)
    group, tier = np.nonzero(accounts.contracts)
    single = premium[group] / (accounts.contracts @ TIER_FACTORS)[group]
    changing = streams.open(Purpose.PLAN_CHANGES).random(len(groups)) < CHANGING_SHARE
    leaner = [
        LEANER_PLAN.get(names[plan]) if changes else None for plan, changes in zip(groups.plan, changing, strict=True)
    ]
    columns = {
        "group_id": look_up(groups.ids, group),
        "plan": look_up(names, groups.plan[group]),
        "tier": look_up(TIERS, tier),
        "contracts": accounts.contracts[group, tier],
        "current_rate": dollars(np.rint(100 * single * TIER_FACTORS[tier]).astype(np.int64)),
        "renewal_plan": pa.array(leaner, pa.string()).take(group),
    }
    append_rows(folder / RATES_FILE, pa.table(columns))


def write_overrides(folder: Path, groups: Groups, ratings: Ratings, candidates: Ints) -> None:
    """Write an underwriter's overrides for the first few of the `candidates`."""
    chosen = candidates[: len(_OVERRIDES)]
    columns = {
        "group_id": look_up(groups.ids, chosen),
        "renewal_date": dates(first_days(ratings.renewal_month[chosen])),
        "change": pa.array(list(_OVERRIDES)[: len(chosen)], pa.float64()),
        "reason": pa.array(list(_OVERRIDES.values())[: len(chosen)], pa.string()),
    }
    append_rows(folder / OVERRIDES_FILE, pa.table(columns))
