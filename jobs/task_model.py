"""The steps of the `task` job that follow its matrices: train and register a model, and write its scores."""

from contextlib import AbstractContextManager
from dataclasses import asdict, replace
from typing import Any

from features.matrix.folder import StreamedMatrix
from features.matrix.task_matrices import TaskMatrices, open_task_matrices
from jobs.config import Config
from runtime.progress import say, show_table, show_text, step, warn
from runtime.spark.session import spark_session
from runtime.storage import locate, write_json, write_parquet
from runtime.tracking import connected
from runtime.workspace import MANIFEST, Workspace
from training.fit import start_trainer
from training.gbm.local import Trainer
from training.registry import CHAMPION, log_records
from training.tasks.about import about_fit
from training.tasks.baselines import baseline_predictions
from training.tasks.evaluation import Evaluation, evaluate
from training.tasks.explorer import FeatureSummary, describe_features
from training.tasks.fit import fit_task, moved_to_recent, predict
from training.tasks.model import TaskModel
from training.tasks.outcomes import require_outcomes
from training.tasks.registry import (
    TaskChampion,
    find_task_champion,
    log_fit,
    register_task_model,
    start_task_run,
    task_tracking,
)
from training.tasks.report import write_report
from training.tasks.scores import score_members

REPORT_FORMAT_VERSION = 1


def train_task(config: Config, name: str, home: Workspace, params: dict[str, Any]) -> None:
    """Fit a task's model on the matrices in `home`, write `report/`, and register the model as the task's champion."""
    matrices, root = open_task_matrices(home), locate(config.workspace)
    manifest, vocabulary, matrix = matrices.manifest, matrices.vocabulary, matrices.streamed("train")
    require_outcomes(matrix.rows, manifest)
    tracking = task_tracking(config.tracking, name)
    with _trainer(config, matrix.values.stored_bytes) as trainer, connected(tracking, root) as client:
        with step("Fit the model"):
            fit = fit_task(matrix, vocabulary["name"].to_pylist(), manifest, config.train, params, trainer)
        with step("Evaluate it"):
            evaluation = _evaluated(fit.model, matrix, config.train.seed, trainer)
        model, move = moved_to_recent(fit.model, matrices.streamed("recent"), trainer)
        model, about = replace(model, has_skill=evaluation.has_skill), about_fit(fit, move, config.train.max_rounds)
        with step("Describe the features"):
            features = _described(model, matrix, matrices, trainer)
        with step("Report, and record in MLflow"), home.publish("report") as folder:
            write_report(folder, manifest, evaluation, features, about, fit.fits[0].curves)
            with start_task_run(manifest, evaluation, about):
                log_records(root / "ldm", manifest.ldm_version, manifest.load_id)
                log_fit(client, fit, evaluation.metrics(), folder)
                registered = register_task_model(model, vocabulary, tracking.experiment)
                client.set_registered_model_alias(registered.name, CHAMPION, registered.version)
            made_from = {
                "model": asdict(registered),
                "ldm_version": manifest.ldm_version,
                "build_id": manifest.build_id,
            }
            write_json(folder / MANIFEST, {"format_version": REPORT_FORMAT_VERSION, **made_from})
    table = evaluation.table()
    show_table(f"Evaluation of {registered.uri}", table.header, table.rows, table.text_columns)
    (show_text if evaluation.has_skill else warn)(evaluation.verdict)
    if move:
        show_text(about["Level"])
    say(f"  Report: {home / 'report' / 'report.html'}")


def task_champion(config: Config, name: str) -> TaskChampion | None:
    """Fetch a task's champion, or None if it has never been trained."""
    # Not through the task's own experiment, which connecting would create.
    with connected(config.tracking, locate(config.workspace)) as client:
        return find_task_champion(client, task_tracking(config.tracking, name).experiment)


def write_scores(config: Config, champion: TaskChampion, matrices: TaskMatrices, home: Workspace) -> None:
    """Score the `score` matrix with the champion, and publish `scores.parquet` in `home`."""
    with step("Score the members"), _trainer(config, 0) as trainer:
        scores = score_members(champion, matrices, trainer)
        with home.publish("scores.parquet") as file:
            write_parquet(file, scores)
    if not len(scores):
        warn(
            f"tasks.{matrices.manifest.task} has nobody to score on {matrices.manifest.score_date}, so scores.parquet "
            "is empty. Check its score_date and its population."
        )
    elif not champion.model.has_skill:
        warn(f"{champion.registered.uri} showed no skill when it was evaluated. Do not act on its scores.")
    say(f"  Scores: {home / 'scores.parquet'} ({len(scores):,} rows)")


def _trainer(config: Config, stored_bytes: int) -> AbstractContextManager[Trainer]:
    return start_trainer(stored_bytes, config.train, lambda: spark_session(config.spark, config.workspace))


def _evaluated(model: TaskModel, matrix: StreamedMatrix, seed: int, trainer: Trainer) -> Evaluation:
    """Judge the model and the baselines on the evaluate people."""
    held_out, kind = (matrix.rows.split == "evaluate").to_numpy(), model.trained_on.kind
    rows = matrix.rows[held_out].reset_index(drop=True)
    rows = rows.join(baseline_predictions(kind, matrix.rows[~held_out], rows))
    return evaluate(kind, rows.assign(model=predict(model, matrix.values.rows(held_out), trainer)), seed)


def _described(model: TaskModel, matrix: StreamedMatrix, matrices: TaskMatrices, trainer: Trainer) -> FeatureSummary:
    """Describe the features among the train and test people, so that what is learnt from the page cannot leak."""
    seen = (matrix.rows.split != "evaluate").to_numpy()
    rows, kind = matrix.rows[seen].reset_index(drop=True), model.trained_on.kind
    return describe_features(
        trainer.each_block, matrix.values.rows(seen), rows, kind, matrices.vocabulary, model.importance()
    )
