"""The fit of a task's model on the train and test people, and the move of its level to the latest date."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import lightgbm
import numpy as np
import pandas as pd

from features.matrix.folder import StreamedMatrix
from features.matrix.streaming import Streamed, evenly
from features.matrix.task_matrices import LabelKind, TaskManifest
from runtime.arrays import Floats, Ints, Mask
from training.gbm.c_api import Labelled
from training.gbm.fit import Boosted
from training.gbm.local import FitPlan, FitSpec, Trainer
from training.settings import TrainSettings
from training.tasks.calibration import fit_calibration, level_shift
from training.tasks.model import TaskModel, raw_scores
from training.tasks.outcomes import unusual
from training.tasks.parameters import default_parameters, require_usable

FOLDS = 5
# With more rows and more of the test split's cases than these, folds would gain little for five times the work.
FOLDED_ROWS, FOLDED_CASES = 100_000, 200
# Past this many training rows on a worker, the columns are first screened on that many.
SCREENED_ROWS = 250_000
_EARLIEST_STOP = 0.5
_SCREENING = {"learning_rate": 0.1, "force_row_wise": False, "force_col_wise": True}
# The exact size of the very largest outcomes is the least predictable part of them.
_CAP_QUANTILE = 0.999


@dataclass(frozen=True)
class TaskFit:
    """A newly fitted model, with its boosters' fits and the number of rows and people that it learnt from."""

    model: TaskModel
    fits: list[Boosted]
    rows: int
    people: int


@dataclass(frozen=True)
class LevelMove:
    """The totals of the `recent` matrix: its labels, and its predictions before and after the level was moved."""

    cases: int
    """The number of people whose label is not the commonest."""
    actual: float
    before: float
    after: float


def fit_task(
    matrix: StreamedMatrix,
    names: list[str],
    manifest: TaskManifest,
    settings: TrainSettings,
    params: Mapping[str, Any],
    trainer: Trainer,
) -> TaskFit:
    """Fit and calibrate a model on the training matrix's train and test people.

    `names` are the columns' feature names, and `params` the task's own for LightGBM.
    """
    seen, kind = (matrix.rows.split != "evaluate").to_numpy(), manifest.kind
    rows, values = matrix.rows[seen], matrix.values.rows(seen)
    label, person, case = rows.label.to_numpy(), pd.factorize(rows.member_id)[0], unusual(rows.label)
    setting = f"tasks.{manifest.task}.params"
    require_usable(params, setting)
    defaults = default_parameters(kind, len(rows), len(np.unique(person[case])), int(case.sum()))
    parameters = defaults | {"seed": settings.seed} | dict(params)
    labelled = Labelled(values, _target(kind, label), np.ones(len(rows)))

    def fit(train: Labelled, test: Labelled, changes: dict[str, Any], rounds: int | None = None) -> Boosted:
        specs, most = [FitSpec(parameters | changes)], rounds or settings.max_rounds
        return trainer.fit(FitPlan(train, test, specs, most, manifest.task, setting, stops_early=rounds is None))[0]

    def fit_fold(number: int, rounds: int | None = None) -> Boosted:
        seed = (int(parameters["seed"]) + number) % 2**31
        return fit(labelled.rows(fold != number), labelled.rows(fold == number), {"seed": seed}, rounds)

    fold = _folds((rows.split == "test").to_numpy(), person, case, settings.seed)
    columns, raw = list(range(values.width)), np.zeros(len(rows))
    if (fold != 0).sum() > (most := SCREENED_ROWS * trainer.workers):
        train, test = (_sample(labelled.rows(part), case[part], most) for part in (fold != 0, fold == 0))
        columns = np.flatnonzero(fit(train, test, _SCREENING).booster.feature_importance()).tolist() or [0]
        labelled = replace(labelled, values=values.only(columns))
    fits = trainer.each_fit(fit_fold, fold.max() + 1)
    stops = [each.booster.current_iteration() for each in fits]
    for number, stop in enumerate(stops):
        # A fold with a handful of cases can stop at once by chance, and its flat booster would dull the average.
        if stop < _EARLIEST_STOP * (usual := int(np.median(stops))):
            fits[number] = fit_fold(number, usual)
        [raw[fold == number]] = _raw([fits[number].booster], labelled.values.rows(fold == number), trainer)
    held_out = fold >= 0
    calibration = fit_calibration(kind, raw[held_out], label[held_out], person[held_out])
    model = TaskModel([each.booster for each in fits], columns, [names[at] for at in columns], calibration, manifest)
    return TaskFit(model, fits, len(rows), int(person.max()) + 1)


def predict(model: TaskModel, values: Streamed, trainer: Trainer) -> Floats:
    """Predict every row of a stored matrix."""
    return trainer.each_row(values.only(model.columns), model.score)


def moved_to_recent(model: TaskModel, recent: StreamedMatrix, trainer: Trainer) -> tuple[TaskModel, LevelMove | None]:
    """Move a model's level towards that of the train and test people on the latest date, if there are such rows."""
    if recent.rows.empty:
        return model, None
    raw, label = _raw(model.boosters, recent.values.only(model.columns), trainer), recent.rows.label.to_numpy()
    moved = model.calibration.shifted(
        level_shift(model.calibration, raw, label, pd.factorize(recent.rows.member_id)[0])
    )
    before, after = (float(each(raw).mean(axis=0).sum()) for each in (model.calibration, moved))
    cases = recent.rows.member_id[unusual(recent.rows.label)].nunique()
    return replace(model, calibration=moved), LevelMove(cases, float(label.sum()), before, after)


def _raw(boosters: list[lightgbm.Booster], values: Streamed, trainer: Trainer) -> Floats:
    raw = np.zeros((len(boosters), values.height))
    for places, each in trainer.each_block(values, partial(raw_scores, boosters)):
        raw[:, places] = each
    return raw


def _target(kind: LabelKind, label: Floats) -> Floats:
    """Give what the boosters learn. Dollars are capped, and in units of their mean so that one penalty suits all."""
    if kind != "dollars":
        return label
    capped = np.minimum(label, np.quantile(label[label > 0], _CAP_QUANTILE))
    return capped / capped.mean()


def _folds(test: Mask, person: Ints, case: Mask, seed: int) -> Ints:
    """Number each row by the booster that is stopped on it and not trained on it, or -1 if there is none.

    Ample data has one booster, and the test split. Otherwise people are dealt into folds, and the cases evenly.
    """
    if len(person) > FOLDED_ROWS and len(np.unique(person[case & test])) > FOLDED_CASES:
        return np.where(test, 0, -1)
    is_case = np.bincount(person, case) > 0
    order = np.lexsort((np.random.default_rng(seed).random(len(is_case)), is_case))
    return (np.argsort(order) % FOLDS)[person]


def _sample(rows: Labelled, case: Mask, most: int) -> Labelled:
    """Keep at most this many rows, of which up to half are cases, weighted to stand for them all."""
    cases = evenly(case, max(most // 2, most - int((~case).sum())))
    others = evenly(~case, most - int(cases.sum()))
    weight = np.where(case, case.sum() / max(cases.sum(), 1), (~case).sum() / max(others.sum(), 1))
    return replace(rows, weight=weight).rows(cases | others)
