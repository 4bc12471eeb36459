"""LightGBM's data-parallel learner in a Spark barrier stage: each worker holds a share of the rows."""

import json
import re
import socket
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import lightgbm
import numpy as np
from py4j.protocol import Py4JJavaError
from pyspark import RDD, BarrierTaskContext
from pyspark.sql import SparkSession

from features.matrix.streaming import Streamed
from runtime.errors import InputError
from runtime.progress import warn
from training.gbm.c_api import network
from training.gbm.fit import PATIENCE_ROUNDS, Boosted, Curves, Rounds
from training.gbm.local import FitPlan, FitSpec, Result, Trainer, run_fits
from training.gbm.memory import require_memory

# How long a worker waits for a silent peer. It must outlast the slowest worker's longest round.
_SILENCE_MINUTES = 10
_ATTEMPTS = 3


class DistributedTrainer(Trainer):
    """A trainer that reads the matrix and fits its models on Spark's executors."""

    def __init__(self, spark: SparkSession, workers: int, needed_bytes: int, memory_gib: float | None) -> None:
        self.workers, self._context = workers, spark.sparkContext
        self._check_memory = partial(require_memory, needed_bytes // workers, memory_gib)

    def each_file(self, values: Streamed, work: Callable[[Streamed], Result]) -> list[Result]:
        files = values.by_file()
        return self._context.parallelize(files, max(1, len(files))).map(work).collect()

    def each_fit(self, fit: Callable[[int], Boosted], fits: int) -> list[Boosted]:
        # Each fit takes all the workers.
        return list(map(fit, range(fits)))

    def _run_fits(self, fit_plan: FitPlan) -> list[tuple[lightgbm.Booster, Curves]]:
        shares, all_rows, check_memory = self._shares(fit_plan), fit_plan.train.values.height, self._check_memory
        # Every worker cuts its bins from the one sample, so that their histograms can be added.
        sample = self._context.broadcast(self._sample(fit_plan))

        def work(_: Iterable[int]) -> Iterator[list[tuple[lightgbm.Booster, Curves]]]:
            context = BarrierTaskContext.get()
            check_memory()
            share = shares[context.partitionId()]
            fits = run_fits(share, lambda: sample.value, all_rows, partial(_boost, context, share.setting))
            if context.partitionId() == 0:
                yield fits

        try:
            return _run(self._context.parallelize(range(self.workers), self.workers).barrier().mapPartitions(work))
        finally:
            sample.destroy()

    def _shares(self, fit_plan: FitPlan) -> list[FitPlan]:
        shares = [
            replace(
                fit_plan,
                train=fit_plan.train.rows(train),
                test=fit_plan.test.rows(test),
                specs=[
                    FitSpec(spec.parameters, None if spec.rows is None else spec.rows[train]) for spec in fit_plan.specs
                ],
            )
            for train, test in zip(
                *(split.values.shares(self.workers) for split in (fit_plan.train, fit_plan.test)), strict=True
            )
        ]
        for share in shares:
            subsets = [spec.rows.sum() for spec in share.specs if spec.rows is not None]
            if not min(share.train.values.height, share.test.values.height, *subsets):
                raise InputError(f"train.workers: too few members to share among {self.workers} workers. Lower it.")
        return shares


def _run(stage: "RDD[Result]", attempts: int = _ATTEMPTS) -> Result:
    """Run a barrier stage and return its one result, trying again if a worker fails.

    Each attempt is a new job, which fails if the slots are gone. Spark's own retry would wait for them for ever.
    """
    try:
        return stage.collect()[0]
    except Py4JJavaError as error:
        reason = str(error)
        if found := re.search(r"BarrierJobSlotsNumberCheckFailed|BarrierJobRunWithDynamicAllocation", reason):
            problem = "has fewer free task slots" if "Slots" in found[0] else "allocates its executors dynamically"
            raise InputError(
                f"train.workers: {stage.getNumPartitions()} workers must run at once, and this Spark {problem}. "
                "Give it a fixed number of executors with that many slots, or lower train.workers."
            ) from None
        if attempts == 1 or InputError.__name__ in reason:
            raise
    warn("a training worker failed, so this fit starts again.")
    return _run(stage, attempts - 1)


def _boost(
    context: BarrierTaskContext,
    setting: str,
    parameters: dict[str, Any],
    train: lightgbm.Dataset,
    test: lightgbm.Dataset,
    rounds: Rounds,
) -> tuple[lightgbm.Booster, Curves]:
    scored = {"train": train, "test": test} if rounds.scores_train else {"test": test}
    weights = {"train": _weight_of(train), "test": _weight_of(test)}
    stopping = _SharedStopping(context, {split: weights[split] for split in scored}, setting, rounds.patience)
    with _network(context) as workers:
        together = {"tree_learner": "data", "num_machines": workers, "num_threads": context.cpus()}
        booster = lightgbm.train(
            parameters | together, train, rounds.most, [*scored.values()], [*scored], callbacks=[stopping]
        )
    return booster, stopping.curves


def _weight_of(dataset: lightgbm.Dataset) -> float:
    # LightGBM drops weights that are all 1.
    weights = dataset.construct().get_weight()
    return float(dataset.num_data() if weights is None else np.asarray(weights).sum())


@contextmanager
def _network(context: BarrierTaskContext) -> Iterator[int]:
    rank = context.partitionId()
    host = socket.gethostbyname(context.getTaskInfos()[rank].address.rpartition(":")[0] or "localhost")
    # Held until all have chosen, so that two workers on one machine cannot choose the same.
    with socket.socket() as probe:
        probe.bind((host, 0))
        port = probe.getsockname()[1]
        machines = context.allGather(f"{host}:{port}")
    with network(machines, rank, port, _SILENCE_MINUTES):
        yield len(machines)


class _SharedStopping:
    """Early stopping on the loss over every worker's rows. Workers that stopped by their own would strand the rest."""

    def __init__(
        self, context: BarrierTaskContext, weights: dict[str, float], setting: str, patience: int | None
    ) -> None:
        self._context, self._weights, self._setting, self._patience = context, weights, setting, patience
        self._unshared: Curves = {split: [] for split in weights}
        self.curves: Curves = {split: [] for split in weights}

    def __call__(self, state: lightgbm.callback.CallbackEnv) -> None:
        first_metric = {result[0]: result for result in reversed(state.evaluation_result_list or [])}
        if not first_metric:
            raise InputError(f"{self._setting}: a metric is needed to stop on.")
        for split, losses in self._unshared.items():
            losses.append(float(first_metric[split][2]))
        done, last = state.iteration + 1, state.iteration + 1 == state.end_iteration
        # Sharing takes Spark about a second, so it is not done every round.
        if done % PATIENCE_ROUNDS and not last:
            return
        self._share()
        if not self._patience:
            return
        losses = np.array(self.curves["test"]) * (-1 if first_metric["test"][3] else 1)
        best = 0
        for number, loss in enumerate(losses):
            best = number if loss < losses[best] else best
            if number - best >= self._patience or (last and number + 1 == done):
                self.curves = {split: curve[: number + 1] for split, curve in self.curves.items()}
                raise lightgbm.callback.EarlyStopException(best, [])

    def _share(self) -> None:
        answers = [json.loads(each) for each in self._context.allGather(json.dumps([self._unshared, self._weights]))]
        for split, curve in self.curves.items():
            losses, weights = ([answer[part][split] for answer in answers] for part in (0, 1))
            curve += np.average(losses, axis=0, weights=weights).tolist()
            self._unshared[split] = []
