"""Fit plans, and the trainer that reads the members' matrix and fits their models in this process."""

import threading
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import chain, starmap
from typing import Any, TypeVar

import lightgbm
import numpy as np
from scipy import sparse

from features.matrix.streaming import Streamed, stack_blocks
from runtime.arrays import Floats, Ints, Mask
from runtime.progress import gauge
from training.gbm.c_api import Labelled, empty_bins, fill, same_bins
from training.gbm.fit import (
    PATIENCE_ROUNDS,
    REPEATABLE,
    Boosted,
    Curves,
    Rounds,
    boost_datasets,
    refusals_explained,
    require_rows,
)
from training.gbm.threads import side_by_side

SAMPLE_ROWS = 50_000
"""The most rows that are ever in memory as a matrix: to cut bins from, or to describe the columns."""

Result = TypeVar("Result")
Booster = Callable[[dict[str, Any], lightgbm.Dataset, lightgbm.Dataset, Rounds], tuple[lightgbm.Booster, Curves]]


@dataclass(frozen=True)
class FitSpec:
    """The parameters and the training rows of one fit."""

    parameters: dict[str, Any]
    rows: Mask | None = None
    """The training rows to fit on, or None for all of them."""


@dataclass(frozen=True)
class FitPlan:
    """Several fits that share their bins, which follow the first one's parameters."""

    train: Labelled
    test: Labelled
    specs: Sequence[FitSpec]
    rounds: int
    name: str = "member"
    setting: str = "train.member_params"
    """What an error calls the model, and the place of its parameters in the config."""
    stops_early: bool = True
    patience: int = PATIENCE_ROUNDS
    train_curves: int | None = None
    """How many of the fits, from the first, record their train split's loss. None is all of them."""


def run_fits(
    fit_plan: FitPlan,
    sample: Callable[[], sparse.csc_matrix],
    all_rows: int,
    boost: Booster,
    each: Callable[..., Iterable[Any]] = map,
) -> list[tuple[lightgbm.Booster, Curves]]:
    """Bin a fit plan's rows once, and run each of its fits with `boost`. `each` maps a function over the fits.

    The sample is asked for, not given, so that it is freed before the rows come in.
    """
    specs, finished, copying = fit_plan.specs, list[int](), threading.Lock()

    def fit(number: int) -> tuple[lightgbm.Booster, Curves]:
        spec, patience = specs[number], fit_plan.patience if fit_plan.stops_early else None
        rounds = Rounds(fit_plan.rounds, patience, fit_plan.train_curves is None or number < fit_plan.train_curves)
        its_train, its_test = train, test
        if len(specs) > 1 or spec.rows is not None:
            # LightGBM changes the datasets that it is given, so fits that may run at once each get their own.
            with copying:
                its_train, its_test = _subset(train, spec.rows), _subset(test, None)
        fitted = boost(REPEATABLE | spec.parameters, its_train, its_test, rounds)
        finished.append(number)
        return fitted

    with (
        refusals_explained(fit_plan.name, fit_plan.setting),
        gauge(lambda: f"{len(finished)} of {len(specs)} fits done"),
    ):
        bins = empty_bins(sample(), fit_plan.train.values.height, all_rows, REPEATABLE | specs[0].parameters)
        train, test = fill(bins, fit_plan.train), fill(same_bins(bins, fit_plan.test.values.height), fit_plan.test)
        return list(each(fit, range(len(specs))))


def _subset(dataset: lightgbm.Dataset, rows: Mask | None) -> lightgbm.Dataset:
    chosen = np.arange(dataset.num_data()) if rows is None else np.flatnonzero(rows)
    return dataset.subset(chosen.tolist()).construct()


class Trainer:
    """A runner of LightGBM fits and predictions on streamed matrices, in this process."""

    workers = 1

    def each_file(self, values: Streamed, work: Callable[[Streamed], Result]) -> list[Result]:
        """Apply `work` to the rows of each of a matrix's files."""
        return side_by_side(work, values.by_file())

    def each_block(
        self, values: Streamed, work: Callable[[sparse.csr_matrix], Result]
    ) -> Iterable[tuple[Ints, Result]]:
        """Apply `work` to each block of rows, and give each result with its rows' places in the matrix."""
        files = self.each_file(values, lambda file: [(places, work(block)) for places, block in file.blocks()])
        return chain.from_iterable(files)

    def added_up(self, values: Streamed, work: Callable[[Ints, sparse.csr_matrix], Ints]) -> Ints:
        """Add up what `work` makes of each block of rows and their places. There must be at least one row."""
        return reduce(np.add, self.each_file(values, lambda file: reduce(np.add, starmap(work, file.blocks()))))

    def each_fit(self, fit: Callable[[int], Boosted], fits: int) -> list[Boosted]:
        """Call a function that runs one fit for each number up to `fits`, several at once if that is quicker."""
        return side_by_side(fit, range(fits))

    def gather(self, values: Streamed) -> sparse.csr_matrix:
        """Read the selected rows and columns into one matrix in memory."""
        return stack_blocks(self.each_block(values, lambda block: block), values.width)

    def each_row(self, values: Streamed, work: Callable[[sparse.csr_matrix], Floats]) -> Floats:
        """Compute a number for every row of the matrix, a block at a time."""
        result = np.zeros(values.height)
        for places, each in self.each_block(values, work):
            result[places] = each
        return result

    def predict(self, boosters: Sequence[lightgbm.Booster], values: Streamed) -> Floats:
        """Predict every row of the matrix with each booster, giving a row of predictions for each booster.

        A prediction below zero, which squared error can give the healthiest, is no cost.
        """
        predicted = np.zeros((len(boosters), values.height))
        for places, each in self.each_block(values, lambda block: [booster.predict(block) for booster in boosters]):
            predicted[:, places] = each
        return np.maximum(predicted, 0)

    def fit(self, fit_plan: FitPlan) -> list[Boosted]:
        """Run each fit of the plan, and return the results in its order."""
        subsets = [int(spec.rows.sum()) for spec in fit_plan.specs if spec.rows is not None]
        require_rows({"train": min([fit_plan.train.values.height, *subsets]), "test": fit_plan.test.values.height})
        return [
            Boosted(booster, REPEATABLE | spec.parameters, curves)
            for spec, (booster, curves) in zip(fit_plan.specs, self._run_fits(fit_plan), strict=True)
        ]

    def _sample(self, fit_plan: FitPlan) -> sparse.csc_matrix:
        return self.gather(fit_plan.train.values.at_most(SAMPLE_ROWS)).tocsc()

    def _run_fits(self, fit_plan: FitPlan) -> list[tuple[lightgbm.Booster, Curves]]:
        return run_fits(
            fit_plan, lambda: self._sample(fit_plan), fit_plan.train.values.height, boost_datasets, side_by_side
        )
