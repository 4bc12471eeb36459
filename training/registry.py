"""The record in MLflow of training runs, challenges and reviews, and the saving and loading of registered models."""

import tempfile
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import pyarrow as pa
from upath import UPath

from features.matrix.manifest import MatrixManifest
from runtime.errors import InputError
from runtime.reports.charts import png
from runtime.storage import locate, read_parquet, write_csv, write_parquet
from runtime.tracking import flattened
from training.model import Fit, PricingModel

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CHAMPION = "champion"

Model = TypeVar("Model")


@dataclass(frozen=True)
class Registered:
    """The name, version and run of a model in MLflow's registry."""

    name: str
    version: str
    run_id: str

    @property
    def uri(self) -> str:
        return f"models:/{self.name}/{self.version}"


@dataclass(frozen=True)
class Champion:
    """The model that holds the `champion` alias, with its registry entry and its vocabulary."""

    model: PricingModel
    registered: Registered
    vocabulary: pa.Table


def log_inputs(manifest: MatrixManifest, config: dict[str, Any], records: UPath) -> None:
    """Log the config, and the records and matrices that are trained on, to the active run."""
    import mlflow

    data = manifest.model_dump(mode="json", include={"ldm_version", "load_id", "vocabulary_id", "features", "as_of"})
    mlflow.log_params(flattened(config) | data | flattened(manifest.rows_by_split, "rows."))
    mlflow.log_param("lookback_months", manifest.meaning.lookback_months)
    log_records(records, manifest.ldm_version, manifest.load_id)


def log_records(records: UPath, ldm_version: int, load_id: str) -> None:
    """Log the version of the records that is trained on as the active run's dataset."""
    import mlflow
    from mlflow.data.meta_dataset import MetaDataset
    from mlflow.data.sources import LocalArtifactDatasetSource

    source = LocalArtifactDatasetSource(str(records))
    mlflow.log_input(MetaDataset(source, f"ldm version {ldm_version}", load_id[:8]), "training")


def log_results(
    client: Any,
    fit: Fit,
    metrics: dict[str, Any],
    charts: dict[str, "Figure"],
    vocabulary: pa.Table,
    backtest: UPath,
) -> None:
    """Log a fit's parameters, metrics, learning curves, charts, vocabulary and report to the active run."""
    import mlflow
    from mlflow.entities import Metric

    run_id, now = mlflow.active_run().info.run_id, int(time.time() * 1000)
    boosters = {"member": fit.model.member.boosters[0], "group": fit.model.group}
    mlflow.log_params(
        flattened(fit.parameters)
        | {f"{name}.rounds": each.current_iteration() if each else 0 for name, each in boosters.items()}
    )
    scores = [
        Metric(name.replace(".", "/"), value, now, 0)
        for name, value in flattened(metrics).items()
        if isinstance(value, int | float)
    ]
    curves = [
        Metric(f"learning_curve/{name.replace('.', '_')}", loss, now, round_ + 1)
        for name, losses in flattened(fit.curves).items()
        for round_, loss in enumerate(losses)
    ]
    client.log_batch(run_id, scores + curves)
    with tempfile.TemporaryDirectory() as scratch:
        folder = locate(scratch)
        (folder / "plots").mkdir()
        for name, figure in charts.items():
            (folder / "plots" / f"{name}.png").write_bytes(png(figure))
        write_parquet(folder / "vocabulary.parquet", vocabulary)
        gains = vocabulary.to_pandas().assign(gain=fit.model.member.gains())
        write_csv(folder / "member_importance.csv", gains[gains.gain > 0].sort_values("gain", ascending=False))
        # The members' file stays in the workspace: MLflow is read by people who may not see patient data.
        for name in ("report.html", "metrics.json"):
            (folder / name).write_bytes((backtest / name).read_bytes())
        mlflow.log_artifacts(scratch)


def log_memorandum(page: UPath) -> None:
    """Keep a model's memorandum with its run, since the next training replaces the workspace's copy."""
    import mlflow

    mlflow.log_text(page.read_text(encoding="utf-8"), page.name)


def register(model: PricingModel, vocabulary: pa.Table, name: str) -> Registered:
    """Log the model and its vocabulary to the active run, and register them as a new version of `name`."""
    tags = {key: str(model.origin[key]) for key in ("vocabulary_id", "ldm_version", "recipe")}
    # A signature cannot describe sparse rows of up to 100,000 columns.
    return register_files(model.save, "training.model", vocabulary, name, tags, signature=None)


def register_files(
    save: Callable[[Path], None], loader: str, vocabulary: pa.Table, name: str, tags: dict[str, str], signature: Any
) -> Registered:
    """Log the folder that `save` writes, with the vocabulary, and register it as a new version of `name`.

    `loader` names the module whose `_load_pyfunc` reads the folder.
    """
    import mlflow

    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings():
        # An input example would be a member's row.
        warnings.filterwarnings("ignore", ".*(signature|input.example)")
        folder = Path(scratch) / "models"
        save(folder)
        write_parquet(locate(folder / "vocabulary.parquet"), vocabulary)
        logged = mlflow.pyfunc.log_model(
            name="model",
            loader_module=loader,
            data_path=str(folder),
            signature=signature,
            pip_requirements=[f"{package}=={version(package)}" for package in ("claimsmith", "lightgbm")],
            metadata=tags,
        )
    run_id = mlflow.active_run().info.run_id
    client = mlflow.MlflowClient()
    if not client.search_registered_models(f'name = "{name}"'):
        client.create_registered_model(name)
    entry = client.create_model_version(name, logged.model_uri, run_id, tags, model_id=logged.model_id)
    return Registered(name, str(entry.version), run_id)


def find_model(
    client: Any, name: str, wanted: int | None, load: Callable[[Path], Model]
) -> tuple[Model, Registered, pa.Table] | None:
    """Fetch a version of a registered model, or else its champion, with its vocabulary. `load` reads its folder."""
    import mlflow
    from mlflow.exceptions import MlflowException

    try:
        entry = (
            client.get_model_version(name, str(wanted)) if wanted else client.get_model_version_by_alias(name, CHAMPION)
        )
    except MlflowException as error:
        if error.error_code not in ("RESOURCE_DOES_NOT_EXIST", "INVALID_PARAMETER_VALUE"):
            raise
        return None
    registered = Registered(name, str(entry.version), entry.run_id)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(mlflow.artifacts.download_artifacts(registered.uri, dst_path=scratch)) / "data" / "models"
        return load(folder), registered, read_parquet(locate(folder / "vocabulary.parquet"))


def find_champion(client: Any, name: str) -> Champion | None:
    found = find_model(client, name, None, PricingModel.load)
    return Champion(*found) if found else None


def load_registered(client: Any, name: str, wanted: int | None) -> tuple[PricingModel, Registered]:
    """Load the given version of a registered model, or else the champion."""
    found = find_model(client, name, wanted, PricingModel.load)
    if found is None:
        which = f"version {wanted}" if wanted else CHAMPION
        raise InputError(f'MLflow has no {which} of the model "{name}". Run `claimsmith train` first.')
    return found[:2]


def log_challenge(verdict: dict[str, Any]) -> None:
    """Log the verdict of a challenge to the champion on the active run."""
    import mlflow

    figures = flattened({"challenge": verdict})
    mlflow.log_metrics(
        {name.replace(".", "/"): float(value) for name, value in figures.items() if isinstance(value, int | float)}
    )
    mlflow.set_tags({"challenged_version": verdict["champion"], "promoted": verdict["promoted"]})


def start_run(recipe: str, manifest: MatrixManifest) -> Any:
    """Start the MLflow run of a training, named by its recipe and its data's last day."""
    import mlflow

    return mlflow.start_run(run_name=f"{recipe}, data to {manifest.as_of}")


def log_review(summary: dict[str, Any], report: UPath) -> None:
    """Record a monthly review as a run of its own."""
    import mlflow

    figures = {name: summary[name] for name in ("shifted_features", "predictions")}
    figures["quotes"] = {each["quotes"]: each["scores"] for each in summary["history"]}
    with mlflow.start_run(run_name=f"review, data to {summary['as_of']}"):
        mlflow.log_params({name: summary[name] for name in ("as_of", "ldm_version", "champion")})
        mlflow.log_metrics(
            {name: value for name, value in flattened(figures).items() if isinstance(value, int | float)}
        )
        mlflow.log_text(report.read_text(encoding="utf-8"), "report.html")
