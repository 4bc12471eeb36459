"""The entry point of training: a model fitted by the recipe and on the machines that the settings name."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace

from pyspark.sql import SparkSession
from threadpoolctl import threadpool_limits

from features.cohorts.selection import require_groups
from features.matrix.folder import StreamedMatrix
from features.matrix.stored import Matrices
from runtime.cores import usable_cores
from training.components.drift_baseline import profile_of
from training.gbm.c_api import at_most_threads
from training.gbm.distributed import DistributedTrainer
from training.gbm.local import SAMPLE_ROWS, Trainer
from training.gbm.memory import needed_bytes, require_memory
from training.model import Fit
from training.recipes.calibrated import fit_calibrated
from training.recipes.costs import with_costs
from training.recipes.published import fit_published
from training.settings import TrainSettings
from training.trend.basis import Basis

SparkStarter = Callable[[], AbstractContextManager[SparkSession]]


def fit_model(
    matrices: Matrices, matrix: StreamedMatrix, basis: Basis, settings: TrainSettings, trainer: Trainer
) -> Fit:
    """Fit the member and group models on `matrix`, which is the training matrix of `matrices`."""
    groups, manifest = matrices.groups("train"), matrices.manifest
    require_groups(groups)
    if settings.recipe == "published":
        fit = fit_published(matrix, groups, settings, manifest, trainer)
    else:
        second = None
        if _uses_second_slice(matrices, settings):
            second = (matrices.streamed("second"), matrices.groups("second"))
        names, census = matrices.vocabulary["name"].to_pylist(), matrices.census("train")
        fit = fit_calibrated(matrix, names, groups, census, basis, settings, manifest, trainer, second)
    fit = with_costs(fit, matrices, matrix, basis, trainer)
    sample = matrix.values.only(fit.model.member.columns).at_most(SAMPLE_ROWS)
    return replace(fit, model=replace(fit.model, profile=profile_of(trainer.gather(sample), fit.predicted)))


def trainer_for(
    matrices: Matrices, settings: TrainSettings, start_spark: SparkStarter
) -> AbstractContextManager[Trainer]:
    """Start a trainer for the matrices that the recipe trains on."""
    return start_trainer(matrix_bytes(matrices, settings), settings, start_spark)


@contextmanager
def start_trainer(stored_bytes: int, settings: TrainSettings, start_spark: SparkStarter) -> Iterator[Trainer]:
    """Yield a trainer in this process or, if `settings.workers` is over 1, one on Spark's executors.

    `stored_bytes` is the size of the sparse matrix that it will be asked to fit on.
    """
    needed = needed_bytes(stored_bytes)
    # The linear algebra here is on narrow tables, where BLAS's threads would only spin.
    with threadpool_limits(1, "blas"), at_most_threads(usable_cores()):
        if settings.workers == 1:
            require_memory(needed, settings.memory_gib)
            yield Trainer()
        else:
            with start_spark() as spark:
                yield DistributedTrainer(spark, settings.workers, needed, settings.memory_gib)


def matrix_bytes(matrices: Matrices, settings: TrainSettings) -> int:
    """Measure the rows that the recipe trains on, as a sparse matrix."""
    names = ("train", "second") if _uses_second_slice(matrices, settings) else ("train",)
    return sum(matrices.values(name).stored_bytes for name in names)


def _uses_second_slice(matrices: Matrices, settings: TrainSettings) -> bool:
    return settings.recipe == "calibrated" and settings.second_slice and matrices.manifest.has_rows("second")
