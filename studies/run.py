"""What every study's job does around its method: the output folder, its manifest, and the MLflow run."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from upath import UPath

from runtime.job_settings import JobSettings
from runtime.settings import ConfigPath
from runtime.storage import write_json
from runtime.tables import ReadSettings
from runtime.tracking import connected, flattened
from runtime.workspace import Workspace


class StudySettings(JobSettings):
    out: ConfigPath
    read: ReadSettings = ReadSettings()


@contextmanager
def publishing(settings: StudySettings) -> Iterator[UPath]:
    """Yield an empty folder. If the block succeeds, what it wrote there replaces its namesakes in `out`."""
    out = Workspace(settings.out)
    with out.writing(), out.publish_together() as folder:
        yield folder


def write_summary(folder: UPath, summary: Mapping[str, Any], settings: StudySettings, format_version: int) -> None:
    write_json(folder / "summary.json", {**summary, "format_version": format_version, "config": settings.recorded()})


def log_run(settings: StudySettings, name: str, figures: Mapping[str, Any], files: Sequence[UPath]) -> None:
    """Every number in `figures` becomes a metric. MLflow has other readers, so `files` must hold no one's row."""
    with connected(settings.tracking, Workspace(settings.out).root):
        import mlflow

        with mlflow.start_run(run_name=name, tags={"study": name}):
            mlflow.log_params(flattened(settings.recorded()))
            mlflow.log_metrics(
                {key: value for key, value in flattened(figures).items() if isinstance(value, int | float)}
            )
            for file in files:
                mlflow.log_text(file.read_text(encoding="utf-8"), file.name)
