"""The published recipe: a member model on squared error, then a group model on absolute error."""

from dataclasses import dataclass
from typing import Any

import lightgbm
import numpy as np
import pandas as pd

from features import Matrix
from runtime.errors import InputError
from runtime.progress import step
from training.group_features import GROUP_FEATURES, HIGH_COST_QUANTILE, group_features
from training.model import PricingModel, predict_members
from training.settings import TrainSettings

MIN_GROUPS = {"train": 5, "test": 1}
_PATIENCE_ROUNDS = 50
_COMMON = {"verbosity": -1, "deterministic": True, "force_col_wise": True}
# The paper gives no settings. Cost is mostly noise, so the trees are small and the leaves large.
_MEMBER = {"objective": "l2", "learning_rate": 0.03, "num_leaves": 15, "feature_fraction": 0.5}
_GROUP = {"objective": "l1", "learning_rate": 0.05, "num_leaves": 7, "min_data_in_bin": 1}


@dataclass(frozen=True)
class Fit:
    model: PricingModel
    parameters: dict[str, dict[str, Any]]
    curves: dict[str, dict[str, list[float]]]
    """For each model and split, the loss after each round."""


def require_groups(groups: pd.DataFrame) -> None:
    active = groups[(groups.members > 0) & (groups.projection_months > 0)]
    counts = active.split.value_counts()
    if any(counts.get(split, 0) < least for split, least in MIN_GROUPS.items()):
        raise InputError(
            f"Too few groups to train: {len(active)} have members before and after the training renewal, of which "
            f"{counts.get('train', 0)} fall in the train split and {counts.get('test', 0)} in test. At least "
            f"{MIN_GROUPS['train']} and {MIN_GROUPS['test']} are needed, and hundreds for a sound group model. "
            "Load more groups, or map group_id in the layout."
        )


def fit_published(matrix: Matrix, groups: pd.DataFrame, settings: TrainSettings, origin: dict[str, Any]) -> Fit:
    require_groups(groups)
    rows, common = matrix.rows, _COMMON | {"seed": settings.seed}
    fitted = {split: ((rows.split == split) & rows.renewed).to_numpy() for split in MIN_GROUPS}
    leaf = int(np.clip(fitted["train"].sum() // 100, 5, 200))
    member_parameters = common | _MEMBER | {"min_data_in_leaf": leaf} | settings.member_params
    with step("Fit the member model"):
        data = {split: (matrix.values[chosen], rows.target_pmpm[chosen]) for split, chosen in fitted.items()}
        member, member_curves = _boost("member", member_parameters, data, settings.max_rounds)
    high_cost = float(rows.experience_cost[rows.split == "train"].quantile(HIGH_COST_QUANTILE))
    features = group_features(rows.assign(predicted_pmpm=predict_members(member, matrix.values)), groups, high_cost)
    outcomes = groups.set_index("group_id").loc[features.index]
    actual = outcomes.projection_allowed / outcomes.projection_months
    active = {split: (outcomes.split == split) & (outcomes.projection_months > 0) for split in MIN_GROUPS}
    leaf = int(np.clip(active["train"].sum() // 10, 2, 20))
    group_parameters = common | _GROUP | {"min_data_in_leaf": leaf} | settings.group_params
    with step("Fit the group model"):
        data = {split: (features[chosen].to_numpy(), actual[chosen]) for split, chosen in active.items()}
        group, group_curves = _boost("group", group_parameters, data, settings.max_rounds, list(GROUP_FEATURES))
    return Fit(
        PricingModel(member, group, high_cost, {"recipe": settings.recipe, **origin}),
        {"member": member_parameters, "group": group_parameters},
        {"member": member_curves, "group": group_curves},
    )


def _boost(
    name: str,
    parameters: dict[str, Any],
    data: dict[str, tuple[Any, pd.Series]],
    rounds: int,
    columns: Any = "auto",
) -> tuple[lightgbm.Booster, dict[str, list[float]]]:
    for split, (_, target) in data.items():
        if target.empty:
            raise InputError(f"Too few groups: nobody in the {split} split is still covered on the renewal date.")
    train = lightgbm.Dataset(*data["train"], feature_name=columns, params=parameters)
    test = lightgbm.Dataset(*data["test"], reference=train)
    history: dict[str, Any] = {}
    callbacks: list[Any] = [
        lightgbm.record_evaluation(history),
        lightgbm.early_stopping(_PATIENCE_ROUNDS, verbose=False),
    ]
    try:
        booster = lightgbm.train(parameters, train, rounds, [train, test], ["train", "test"], callbacks=callbacks)
    except lightgbm.basic.LightGBMError as error:
        raise InputError(
            f"LightGBM refused the {name} model: {str(error).strip()} Check train.{name}_params."
        ) from None
    return booster, {split: next(iter(losses.values()), []) for split, losses in history.items()}
