"""A task's runs and registered model in MLflow."""

import re
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow as pa
from upath import UPath

from features.matrix.task_matrices import TaskManifest
from runtime.tracking import TrackingSettings, flattened
from training.registry import Registered, find_model, register_files
from training.tasks.evaluation import Evaluation
from training.tasks.fit import TaskFit
from training.tasks.model import TaskModel

# By name, so that nothing about a member can follow them there: MLflow is read by people who may not see patient data.
_ARTEFACTS = ("report.html", "features.html", "metrics.json", "features.csv", "attrition.csv")


@dataclass(frozen=True)
class TaskChampion:
    """The task's model that holds the `champion` alias, with its registry entry and its vocabulary."""

    model: TaskModel
    registered: Registered
    vocabulary: pa.Table


def task_tracking(settings: TrackingSettings, task: str) -> TrackingSettings:
    """Give a task an experiment of its own, whose name is also that of its registered model."""
    return settings.model_copy(update={"experiment": f"{settings.experiment}-task-{task}"})


def find_task_champion(client: Any, name: str) -> TaskChampion | None:
    found = find_model(client, name, None, TaskModel.load)
    return TaskChampion(*found) if found else None


def start_task_run(manifest: TaskManifest, evaluation: Evaluation, about: dict[str, str]) -> Any:
    """Start a task's run, described by its verdict, its headline figures, its definition and its fit."""
    import mlflow

    figures = evaluation.table()
    lines = (figures.header, ["---"] * len(figures.header), *figures.rows)
    table = "\n".join(f"| {' | '.join(line)} |" for line in lines)
    facts = [f"**{heading}.** {_as_text(text)}" for heading, text in (manifest.in_words | about).items()]
    return mlflow.start_run(
        run_name=f"{manifest.task}, labels to {manifest.last_date}{'' if evaluation.has_skill else ', no skill'}",
        tags={"task": manifest.task, "has_skill": str(evaluation.has_skill).lower()},
        description="\n\n".join([_as_text(evaluation.verdict), table, *facts]),
    )


def _as_text(text: str) -> str:
    """Escape what Markdown would act on, such as the stars in code patterns."""
    return re.sub(r"([\\`*_\[\]<>|])", r"\\\1", text)


def log_fit(client: Any, fit: TaskFit, metrics: dict[str, float], report: UPath) -> None:
    """Log a task's definition, its fit's parameters and learning curves, its metrics and its report to the run."""
    import mlflow
    from mlflow.entities import Metric

    manifest, first = fit.model.trained_on, fit.fits[0]
    data = {"ldm_version", "load_id", "vocabulary_id", "features", "kind", "rows", "first_date", "last_date"}
    fitted = {"lightgbm": first.parameters, "boosters": len(fit.fits), "rounds": first.booster.current_iteration()}
    mlflow.log_params(
        flattened({"task": manifest.definition} | manifest.model_dump(mode="json", include=data) | fitted)
    )
    mlflow.log_metrics(metrics)
    now = int(time.time() * 1000)
    curves = [
        Metric(f"learning_curve/{split}", loss, now, done)
        for split, losses in first.curves.items()
        for done, loss in enumerate(losses, 1)
    ]
    client.log_batch(mlflow.active_run().info.run_id, curves)
    with tempfile.TemporaryDirectory() as scratch:
        for name in _ARTEFACTS:
            (Path(scratch) / name).write_bytes((report / name).read_bytes())
        mlflow.log_artifacts(scratch)


def register_task_model(model: TaskModel, vocabulary: pa.Table, name: str) -> Registered:
    """Log the model to the active run, with the features that it reads as its signature, and register it."""
    from mlflow.models import ModelSignature
    from mlflow.types import ColSpec, Schema

    inputs = Schema([ColSpec("double", feature) for feature in model.inputs])
    signature = ModelSignature(inputs, Schema([ColSpec("double")]))
    tags = {key: str(getattr(model.trained_on, key)) for key in ("task", "kind", "vocabulary_id", "ldm_version")}
    tags["has_skill"] = str(model.has_skill).lower()
    return register_files(model.save, TaskModel.__module__, vocabulary, name, tags, signature)
