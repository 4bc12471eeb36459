"""Fit plans, and the trainer that reads the members' matrix and fits their models in this process."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import lightgbm
import numpy as np
from scipy import sparse

from features.matrix.streaming import Streamed, stack_blocks
from runtime.arrays import Floats, Ints, Mask
from training.gbm.c_api import Labelled, empty_bins, fill, same_bins
from training.gbm.fit import REPEATABLE, Boosted, Curves, boost_datasets, refusals_explained, require_rows

SAMPLE_ROWS = 50_000
"""The most rows that are ever in memory as a matrix: to cut bins from, or to describe the columns."""

Result = TypeVar("Result")
Booster = Callable[[dict[str, Any], lightgbm.Dataset, lightgbm.Dataset, int, bool], tuple[lightgbm.Booster, Curves]]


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


def run_fits(
    fit_plan: FitPlan, sample: Callable[[], sparse.csc_matrix], all_rows: int, boost: Booster
) -> list[tuple[lightgbm.Booster, Curves]]:
    """Bin a fit plan's rows once, and run each of its fits with `boost`.

    The sample is asked for, not given, so that it is freed before the rows come in.
    """
    with refusals_explained(fit_plan.name, fit_plan.setting):
        bins = empty_bins(sample(), fit_plan.train.values.height, all_rows, REPEATABLE | fit_plan.specs[0].parameters)
        train, test = fill(bins, fit_plan.train), fill(same_bins(bins, fit_plan.test.values.height), fit_plan.test)
        return [
            boost(
                REPEATABLE | spec.parameters,
                train if spec.rows is None else train.subset(np.flatnonzero(spec.rows).tolist()),
                test,
                fit_plan.rounds,
                fit_plan.stops_early,
            )
            for spec in fit_plan.specs
        ]


class Trainer:
    """A runner of LightGBM fits and predictions on streamed matrices, in this process."""

    workers = 1

    def each_block(
        self, values: Streamed, work: Callable[[sparse.csr_matrix], Result]
    ) -> Iterable[tuple[Ints, Result]]:
        """Apply `work` to each block of rows, and give each result with its rows' places in the matrix."""
        return ((places, work(block)) for places, block in values.blocks())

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
        return run_fits(fit_plan, lambda: self._sample(fit_plan), fit_plan.train.values.height, boost_datasets)
