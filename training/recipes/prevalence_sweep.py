"""The published member model at several prevalence thresholds, to see where more columns stop helping."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from features.matrix.folder import StreamedMatrix
from runtime.arrays import Floats
from runtime.errors import InputError
from runtime.progress import step
from runtime.reports.charts import chart
from training.gbm.local import Trainer
from training.metrics import score
from training.recipes.published import fit_member_model
from training.settings import TrainSettings


def require_thresholds(thresholds: Sequence[float], prevalence: Floats, built_with: float) -> None:
    """Refuse a threshold under the one that the matrix was built with, or over its commonest feature's prevalence."""
    for threshold in thresholds:
        if not built_with <= threshold <= prevalence.max():
            raise InputError(
                f"train.sweep_prevalence: {threshold} is outside what the matrix holds, {built_with} to "
                f"{prevalence.max():.3g}. Drop it, or lower features.min_prevalence."
            )


def sweep_prevalence(
    matrix: StreamedMatrix, prevalence: Floats, settings: TrainSettings, trainer: Trainer
) -> pd.DataFrame:
    """Fit the published member model at each threshold, and tabulate its R² on the test split.

    Each threshold is a nested MLflow run, and the plateau is a plot on the parent.
    """
    import mlflow

    tested = ((matrix.rows.split == "test") & (matrix.rows.member_months > 0)).to_numpy()
    outcomes = matrix.rows[tested].rename(columns={"target_pmpm": "actual_pmpm"})
    results = []
    for threshold in sorted(set(settings.sweep_prevalence), reverse=True):
        values = matrix.values.only(np.flatnonzero(prevalence >= threshold).tolist())
        with step(f"Sweep: prevalence {threshold}"), mlflow.start_run(run_name=f"prevalence {threshold}", nested=True):
            booster = fit_member_model(values, matrix.rows, settings, trainer).booster
            scores = score(outcomes.assign(predicted_pmpm=trainer.predict([booster], values.rows(tested))[0]))
            mlflow.log_params({"min_prevalence": threshold, "features": values.width})
            mlflow.log_metrics({f"member/test/{name}": value for name, value in scores.items() if value is not None})
        results.append({"min_prevalence": threshold, "features": values.width, "r2": scores["r2"]})
    table = pd.DataFrame(results, dtype=float)
    figure, axes = chart("Member model by prevalence threshold", "Features kept", "R² on the test split")
    axes.semilogx(table.features, table.r2, marker="o")
    axes.margins(0.12)
    for row in table.itertuples():
        axes.annotate(
            f"{row.min_prevalence:g}", (row.features, row.r2), xytext=(0, 7), textcoords="offset points", ha="center"
        )
    mlflow.log_figure(figure, "plots/prevalence_sweep.png")
    return table
