"""The calibrated recipe's member model: a Tweedie loss on capped cost, averaged over folds of groups."""

from dataclasses import dataclass, replace
from functools import reduce
from itertools import starmap
from typing import Any

import lightgbm
import numpy as np
import pandas as pd
from scipy import sparse

from features.matrix.folder import StreamedMatrix
from features.matrix.streaming import Streamed
from runtime.arrays import Floats, Ints, Mask
from runtime.errors import InputError
from runtime.progress import step
from training.components.member_model import MemberModel
from training.components.recurring_cost import fit_charge, recurring_pmpm, recurring_terms
from training.gbm.c_api import Labelled
from training.gbm.fit import PATIENCE_ROUNDS, Boosted
from training.gbm.local import FitPlan, FitSpec, Trainer
from training.recipes.screening import screen_columns
from training.recipes.tuning import tune
from training.settings import TrainSettings

FOLDS = 5
# Some 1 member in 2,000 reaches it, and their exact cost is the least predictable part of the book.
_CAP_QUANTILE = 0.9995
_PARAMETERS = {
    "objective": "tweedie",
    "tweedie_variance_power": 1.4,
    "num_leaves": 15,
    "max_bin": 63,
    # A histogram by rows would be copied for each tree's share of the columns.
    "force_row_wise": False,
    "force_col_wise": True,
}
# Past this many rows the steps lengthen and each tree sees fewer columns, or the rounds would grow as well as each
# one's cost.
_ROWS_AT_FULL_CARE = 20_000
_LEARNING_RATE, _LONGEST_STEP = 0.04, 0.1
_COLUMN_SHARE, _LEAST_COLUMN_SHARE = 0.3, 0.1


@dataclass(frozen=True)
class Outcomes:
    """The target of each matrix row: fully paid PMPM at the base month's prices, and the member months behind it."""

    pmpm: Floats
    months: Floats
    train: Mask
    test: Mask

    @property
    def capped(self) -> Floats:
        """Each row's PMPM, with its total cost floored at zero and capped at a high quantile of the train rows'."""
        cost = np.maximum(self.pmpm, 0) * self.months
        cap = np.quantile(cost[self.train], _CAP_QUANTILE) or np.inf
        return np.minimum(cost, cap) / np.maximum(self.months, 1e-9)

    def fit_plan(self, values: Streamed, specs: list[FitSpec], rounds: int) -> FitPlan:
        """Plan fits on the train and test rows, with capped PMPM as the label and member months as the weight."""
        labelled = Labelled(values, self.capped, self.months)
        # Longer steps reach the turn of the curve sooner, and leave it sooner.
        rate = np.clip(float(specs[0].parameters["learning_rate"]), _LEARNING_RATE, _LONGEST_STEP)
        patience = round(PATIENCE_ROUNDS * _LEARNING_RATE / rate)
        return FitPlan(
            labelled.rows(self.train), labelled.rows(self.test), specs, rounds, patience=patience, train_curves=1
        )


@dataclass(frozen=True)
class MemberFit:
    """The fitted member model, its held-out predictions, and the first fold's fit."""

    model: MemberModel
    held_out: Floats
    first: Boosted


def member_parameters(outcomes: Outcomes, settings: TrainSettings) -> dict[str, Any]:
    """Choose LightGBM's parameters for the number of training rows. The user's own override them."""
    rows = int(outcomes.train.sum())
    growth = max(1, rows / _ROWS_AT_FULL_CARE)
    sized = {
        "min_data_in_leaf": int(np.clip(rows // 200, 5, 25)),
        "learning_rate": min(_LONGEST_STEP, round(_LEARNING_RATE * growth**0.5, 3)),
        "feature_fraction": max(_LEAST_COLUMN_SHARE, round(_COLUMN_SHARE / growth ** (1 / 3), 2)),
    }
    if settings.member_params.get("force_row_wise"):
        sized["force_col_wise"] = False
    return _PARAMETERS | sized | {"seed": settings.seed} | settings.member_params


def fit_members(
    slices: list[tuple[StreamedMatrix, Outcomes]], names: list[str], settings: TrainSettings, trainer: Trainer
) -> MemberFit:
    """Screen the features, tune if asked, and fit a booster for each fold of groups.

    All the slices are fitted on. The first sets the model's scale and charges, and the held-out predictions are for its
    rows. `names` are the columns' feature names.
    """
    latest, its_outcomes = slices[0]
    values = reduce(Streamed.above, (matrix.values for matrix, _ in slices))
    groups = pd.concat([matrix.rows.group_id for matrix, _ in slices], ignore_index=True)
    outcomes = Outcomes(
        *(np.concatenate(parts) for parts in zip(*(vars(each).values() for _, each in slices), strict=True))
    )
    if not outcomes.train.any() or not (outcomes.pmpm[outcomes.train] > 0).any():
        raise InputError("No member of the train split has any cost in the projection period. Check the dump's dates.")
    parameters = member_parameters(outcomes, settings)
    with step("Screen the features"):
        plan, terms = outcomes.fit_plan(values, [FitSpec(parameters)], settings.max_rounds), recurring_terms(names)
        screened = screen_columns(plan.train, plan.test, parameters, plan.rounds, trainer)
        columns = sorted({*screened, *dict(terms)}) or [0]
        terms = [(columns.index(column), weight) for column, weight in terms]
    used = values.only(columns)
    if settings.tune_trials:
        with step(f"Tune, {settings.tune_trials} trials"):
            parameters |= tune(
                lambda trial: _test_error(used, outcomes, parameters | trial, settings, trainer), parameters, settings
            )
    fold = folds_of(groups, outcomes.train, settings.seed)
    with step("Fit the member model"):
        specs = [
            FitSpec(parameters | {"seed": parameters["seed"] + number}, fold[outcomes.train] != number)
            for number in range(fold.max() + 1)
        ]
        fits = trainer.fit(outcomes.fit_plan(used, specs, settings.max_rounds))
    boosters: list[lightgbm.Booster] = [fit.booster for fit in fits]
    fold, outcomes = fold[: len(latest.rows)], its_outcomes
    with step("Predict the training members"):
        own = np.where(latest.rows.split == "train", fold, -1)
        raw, recurring = _held_out(boosters, own, terms, latest.values.only(columns), trainer)
    model, held_out = _balanced(MemberModel(boosters, values.width, columns), raw, outcomes, terms, recurring)
    return MemberFit(model, held_out, replace(fits[0], parameters=fits[0].parameters | {"folds": len(fits)}))


def _held_out(
    boosters: list[lightgbm.Booster], fold: Ints, terms: list[tuple[int, float]], values: Streamed, trainer: Trainer
) -> tuple[Floats, Floats]:
    """Predict each row by the booster that left out its fold, or by them all for -1, and give its recurring cost."""

    def of_block(places: Ints, block: sparse.csr_matrix) -> tuple[Ints, Floats, Floats]:
        raw, own = np.zeros(len(places)), fold[places]
        for number, booster in enumerate(boosters):
            if (rows := (own == number) | (own < 0)).any():
                raw[rows] += np.maximum(booster.predict(block[rows]), 0)
        return places, raw / np.where(own < 0, len(boosters), 1), recurring_pmpm(block, terms)

    raw, recurring = np.zeros((2, values.height))
    for file in trainer.each_file(values, lambda file: list(starmap(of_block, file.blocks()))):
        for places, its_raw, its_recurring in file:
            raw[places], recurring[places] = its_raw, its_recurring
    return raw, recurring


def _balanced(
    model: MemberModel, raw: Floats, outcomes: Outcomes, terms: list[tuple[int, float]], recurring: Floats
) -> tuple[MemberModel, Floats]:
    """Set the scale and charges so that the `raw` held-out predictions add up to the cost, and return them so.

    What the cap took off goes first to the members whose cost recurs, and only the rest to everyone.
    """
    seen = outcomes.train | outcomes.test
    weights = outcomes.months * seen / outcomes.months[seen].sum()
    capped, excess = outcomes.capped @ weights, max((outcomes.pmpm - outcomes.capped) @ weights, 0)
    added = np.zeros(len(raw))
    if terms:
        scaled = raw * capped / (raw @ weights)
        fitted = fit_charge(terms, *(each[seen] for each in (recurring, scaled, outcomes.pmpm, outcomes.months)))
        model, added = replace(model, recurring=fitted), fitted.share * np.maximum(recurring - fitted.threshold, 0)
    flat = max(excess - added @ weights, 0)
    scale = max(capped + excess - flat - added @ weights, capped / 2) / (raw @ weights)
    return replace(model, scale=float(scale), charge=float(flat)), raw * scale + flat + added


def folds_of(groups: pd.Series, train: Mask, seed: int, folds: int = FOLDS) -> np.ndarray:
    """Assign each row to a fold, or -1 if its group is not trained on.

    Whole groups are dealt out by size, so that the folds are even.
    """
    sizes = groups[train].value_counts().sort_index().sample(frac=1, random_state=seed).sort_values(kind="stable")
    return groups.map(pd.Series(np.arange(len(sizes)) % folds, sizes.index)).fillna(-1).to_numpy(int)


def _test_error(
    values: Streamed, outcomes: Outcomes, parameters: dict[str, Any], settings: TrainSettings, trainer: Trainer
) -> float:
    """Fit with these parameters, and measure the weighted squared error on the test split.

    It is squared error because deviances of different Tweedie powers cannot be compared.
    """
    fit_plan = outcomes.fit_plan(values, [FitSpec(parameters)], settings.max_rounds)
    [predicted] = trainer.predict([trainer.fit(fit_plan)[0].booster], fit_plan.test.values)
    return float(np.average((predicted - fit_plan.test.label) ** 2, weights=fit_plan.test.weight))
