"""The model's predictions for the training year, beside what happened."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from features import Matrix
from training.metrics import score_splits
from training.model import PricingModel, predict_members

FORMAT_VERSION = 1
_SCORED = ["split", "predicted_pmpm", "actual_pmpm", "member_months"]


@dataclass(frozen=True)
class Backtest:
    members: pd.DataFrame
    groups: pd.DataFrame
    metrics: dict[str, Any]


def run_backtest(model: PricingModel, matrix: Matrix, groups: pd.DataFrame) -> Backtest:
    """Leavers count in their group's mean, as they would in a quote, but have no outcome of their own."""
    rows = matrix.rows.assign(predicted_pmpm=predict_members(model.member, matrix.values))
    members = rows[rows.member_months > 0].rename(columns={"target_pmpm": "actual_pmpm"})
    priced = model.predict_groups(rows, groups).join(groups.set_index("group_id")).reset_index()
    priced = priced[priced.projection_months > 0]
    priced = priced.assign(
        member_months=priced.projection_months,
        actual_pmpm=priced.projection_allowed / priced.projection_months,
    )
    metrics = {
        "member": score_splits(members),
        "member_mean": score_splits(priced.assign(predicted_pmpm=priced.member_mean_pmpm)),
        "group": score_splits(priced),
    }
    return Backtest(
        members[["member_id", "group_id", *_SCORED]],
        priced[["group_id", *_SCORED, "member_mean_pmpm"]],
        metrics,
    )
