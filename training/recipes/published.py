"""The published recipe: a member model on squared error, then a group model on absolute error."""

from math import ceil

import numpy as np
import pandas as pd

from features.cohorts.selection import MIN_GROUPS
from features.matrix.folder import StreamedMatrix
from features.matrix.manifest import MatrixManifest
from features.matrix.streaming import Streamed
from runtime.arrays import Floats
from runtime.progress import step
from training.components.group_features import HIGH_COST_QUANTILE, group_features
from training.components.member_model import MemberModel
from training.gbm.c_api import Labelled
from training.gbm.fit import Boosted, boost
from training.gbm.local import FitPlan, FitSpec, Trainer
from training.model import Fit, PricingModel
from training.recipes.member_fit import folds_of
from training.settings import TrainSettings

# The paper gives no settings. Cost is mostly noise, so the trees are small and the leaves large.
_MEMBER = {"objective": "l2", "learning_rate": 0.03, "num_leaves": 15, "feature_fraction": 0.5}
_GROUP = {"objective": "l1", "learning_rate": 0.05, "num_leaves": 7, "min_data_in_bin": 1}
# The out-of-fold boosters only show how cost spreads, so they are few and take long steps.
_FOLDS, _FOLD_LEARNING_RATE = 3, 0.15


def fit_member_model(values: Streamed, rows: pd.DataFrame, settings: TrainSettings, trainer: Trainer) -> Boosted:
    """Fit the published member model: one unweighted booster, on the members still covered at the renewal."""
    fitted = {split: ((rows.split == split) & rows.renewed).to_numpy() for split in MIN_GROUPS}
    leaf = int(np.clip(fitted["train"].sum() // 100, 5, 200))
    parameters = _MEMBER | {"min_data_in_leaf": leaf, "seed": settings.seed} | settings.member_params
    labelled = Labelled(values, rows.target_pmpm.to_numpy(), np.ones(len(rows)))
    train, test = map(labelled.rows, fitted.values())
    return trainer.fit(FitPlan(train, test, [FitSpec(parameters)], settings.max_rounds))[0]


def fit_published(
    matrix: StreamedMatrix, groups: pd.DataFrame, settings: TrainSettings, manifest: MatrixManifest, trainer: Trainer
) -> Fit:
    """Fit the member model, and then the group model on the seven features of its groups."""
    rows = matrix.rows
    with step("Fit the member model"):
        member = fit_member_model(matrix.values, rows, settings, trainer)
    width = matrix.values.width
    model = MemberModel([member.booster], width, list(range(width)))
    [predicted] = trainer.predict(model.boosters, matrix.values)
    high_cost = float(rows.experience_cost[rows.split == "train"].quantile(HIGH_COST_QUANTILE))
    features = group_features(rows.assign(predicted_pmpm=predicted), groups, high_cost)
    outcomes = groups.set_index("group_id").loc[features.index]
    actual = outcomes.projection_allowed / outcomes.projection_months
    active = {split: (outcomes.split == split) & (outcomes.projection_months > 0) for split in MIN_GROUPS}
    leaf = int(np.clip(active["train"].sum() // 10, 2, 20))
    parameters = _GROUP | {"min_data_in_leaf": leaf, "seed": settings.seed} | settings.group_params
    with step("Fit the group model"):
        data = {split: {"data": features[chosen], "label": actual[chosen]} for split, chosen in active.items()}
        group = boost("group", parameters, data, settings.max_rounds)
    return Fit(
        PricingModel(model, group.booster, high_cost, None, {"recipe": "published", **manifest.as_json()}),
        predicted,
        {"member": member.parameters, "group": group.parameters},
        {"member": member.curves, "group": group.curves},
        _held_out(matrix, member, predicted, settings, trainer),
    )


def _held_out(
    matrix: StreamedMatrix, member: Boosted, predicted: Floats, settings: TrainSettings, trainer: Trainer
) -> Floats:
    """Predict the train split again, from boosters that each leave out a fold of its groups.

    The member model has seen those rows' costs, so their spread around its own predictions is too narrow.
    """
    rows, booster = matrix.rows, member.booster
    train, test = (((rows.split == split) & rows.renewed).to_numpy() for split in MIN_GROUPS)
    values = matrix.values.only(np.flatnonzero(booster.feature_importance()).tolist() or [0])
    fold = folds_of(rows.group_id, train, settings.seed, _FOLDS)
    rate = member.parameters["learning_rate"]
    haste = max(_FOLD_LEARNING_RATE / rate, 1)
    parameters, rounds = member.parameters | {"learning_rate": rate * haste}, ceil(booster.current_iteration() / haste)
    specs = [FitSpec(parameters, fold[train] != number) for number in range(fold.max() + 1)]
    labelled = Labelled(values, rows.target_pmpm.to_numpy(), np.ones(len(rows)))
    with step("Predict the training members out of fold"):
        plan = FitPlan(labelled.rows(train), labelled.rows(test), specs, rounds, stops_early=False)
        each = trainer.predict([fit.booster for fit in trainer.fit(plan)], values)
    return np.where(fold >= 0, each[fold, np.arange(len(fold))], predicted)
