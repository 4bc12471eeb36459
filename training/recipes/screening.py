"""The choice of a few hundred of the matrix's thousands of columns, without which each fit takes many times as long.

Trees are grown only on the common columns and the plainly telling ones. The rest are rare, so what matters is whether a
member has them at all, and one pass over the values can say that of every column at once.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from features.matrix.streaming import evenly
from runtime.arrays import Floats, Ints
from training.gbm.c_api import Labelled
from training.gbm.local import FitPlan, FitSpec, Trainer

# The trees are given the columns that this share of the rows have, and this many of the best by themselves.
_COMMON, _BEST_ALONE = 0.2, 300
# So many columns are added for what the trees have missed.
_BEST_BESIDE = 200
_QUICK = {"learning_rate": 0.2}
_PATIENCE_ROUNDS = 10
_ROWS_A_WORKER = 250_000
_POWER = 1.4
# Sums of whole numbers come out the same however the rows were divided among files.
_UNITS = 1 << 20


def screen_columns(
    train: Labelled, test: Labelled, parameters: dict[str, Any], rounds: int, trainer: Trainer
) -> list[int]:
    """List the columns that a quick fit splits on, and those that would best correct its errors."""
    mean, least = float(np.average(train.label, weights=train.weight)), int(parameters["min_data_in_leaf"])
    alone, share = split_gains(train, lambda block: np.full(block.shape[0], mean), least, trainer)
    given = np.union1d(np.flatnonzero(share >= _COMMON), _best(alone, _BEST_ALONE)).tolist() or [0]
    its_train, its_test = [
        replace(each, values=each.values.only(given)).rows(
            evenly(np.ones(len(each.label), bool), _ROWS_A_WORKER * trainer.workers)
        )
        for each in (train, test)
    ]
    specs = [FitSpec(parameters | _QUICK)]
    booster = trainer.fit(FitPlan(its_train, its_test, specs, rounds, patience=_PATIENCE_ROUNDS, train_curves=0))[
        0
    ].booster
    used = np.array(given)[booster.feature_importance() > 0]
    beside, _ = split_gains(
        train, lambda block: np.maximum(booster.predict(block[:, given]), mean / 100), least, trainer
    )
    beside[used] = 0
    return np.union1d(used, _best(beside, _BEST_BESIDE)).tolist()


def split_gains(
    rows: Labelled, predict: Callable[[sparse.csr_matrix], Floats], least: int, trainer: Trainer
) -> tuple[Floats, Floats]:
    """Measure what each column would gain by parting the rows that have it from the rest, and the share that do.

    The gain is a tree's, starting from `predict`, in Tweedie loss with its expected curvature. It is 0 if either side
    has under `least` rows.
    """
    scale, usual_weight = np.average(rows.label, weights=rows.weight), rows.weight.mean()

    def sums(places: Ints, block: sparse.csr_matrix) -> Ints:
        predicted, weight = predict(block) / scale, rows.weight[places] / usual_weight
        curvature = weight * predicted ** (2 - _POWER)
        slope = curvature - weight * rows.label[places] / scale * predicted ** (1 - _POWER)
        terms = np.rint(np.column_stack([slope, curvature, np.ones(len(places))]) * _UNITS).astype(np.int64)
        has = sparse.csr_matrix((np.ones(block.nnz, np.int64), block.indices, block.indptr), block.shape)
        return np.vstack([has.T @ terms, terms.sum(axis=0)])

    totals = trainer.added_up(rows.values, sums).T / _UNITS
    (slope, curvature, count), (all_slope, all_curvature, all_count) = totals[:, :-1], totals[:, -1]
    split = (np.minimum(count, all_count - count) >= max(least, 1)) & (curvature > 0) & (curvature < all_curvature)
    gains = np.zeros(len(count))
    slope, curvature = slope[split], curvature[split]
    gains[split] = slope**2 / curvature + (all_slope - slope) ** 2 / (all_curvature - curvature)
    gains[split] -= all_slope**2 / all_curvature
    return gains, count / all_count


def _best(gains: Floats, most: int) -> Ints:
    best = np.argsort(-gains, kind="stable")[:most]
    return best[gains[best] > 0]
