"""One config's jobs and results. Each method imports what it needs when it is called."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    import pandas as pd
    from pyspark.sql import DataFrame, SparkSession

    from features import Matrix
    from jobs.config import Config
    from runtime.workspace import Workspace


def open_project(path: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None) -> Project:
    """Open a config file. `overrides` sets keys as `--set` does, for example `{"train.recipe": "published"}`."""
    return Project(path, overrides)


class Project:
    """The jobs of one config file, and the results in its workspace.

    The file is read again at each call, so an edit takes effect as it would for the next command. Bad input raises
    `InputError`, and a blocking data check raises `CheckFailure`.
    """

    def __init__(self, path: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None) -> None:
        from runtime.storage import locate

        self._path = str(locate(path if "://" in str(path) else os.path.expanduser(path)))
        # JSON is YAML, which is how `--set` reads a value.
        self._overrides = [f"{key}={json.dumps(value, default=str)}" for key, value in (overrides or {}).items()]
        self._config()

    def __repr__(self) -> str:
        return f"claimsmith.open({self._path!r})"

    def run(self) -> None:
        """Load the dump, build the features, train and quote."""
        from jobs.run import run

        with self._spark() as (spark, config):
            run(spark, config)

    def preview(self) -> pd.DataFrame:
        """Print what the layout would do to a sample of the dump, and return its table of input columns."""
        from jobs.preview import preview
        from runtime.spark.session import lasting_session

        return preview(self._config(), lasting_session)

    def build_ldm(self) -> None:
        """Check the dump, and load it into the Delta table of records."""
        from jobs.build_ldm import build_ldm

        with self._spark() as (spark, config):
            build_ldm(spark, config)

    def build_features(self) -> None:
        """Write the training and quoting matrices."""
        from jobs.build_features import build_features

        with self._spark() as (spark, config):
            build_features(spark, config)

    def train(self) -> None:
        """Fit, back-test and register the models."""
        from jobs.train import train

        train(self._config())

    def quote(self) -> None:
        """Price the groups that are up for renewal."""
        from jobs.quote import quote

        with self._spark() as (spark, config):
            quote(spark, config)

    def task(self, name: str, *, features_only: bool = False, score_only: bool = False) -> None:
        """Build, train, report and score one of the config's `tasks`."""
        from jobs.task import run_task

        self._config().task(name)
        with self._spark() as (spark, config):
            run_task(spark, config, name, features_only=features_only, score_only=score_only)

    def scores(self, task: str) -> pd.DataFrame:
        """Return a task's scores, with each member's rank and reasons."""
        from features.matrix.task_matrices import task_home
        from training.tasks.stored_scores import read_scores

        return read_scores(task_home(self._workspace(), task) / "scores.parquet")

    def records(self) -> DataFrame:
        """Return the patient records: the latest version, or `features.ldm_version`."""
        from ldm import open_records

        with self._spark() as (spark, config):
            return open_records(config.workspace, config.features.ldm_version).frame(spark)

    def matrix(self, name: Literal["train", "quote", "recent", "score"], task: str | None = None) -> Matrix:
        """Read a stored matrix into memory: pricing's `train` or `quote`, or a task's `train`, `recent` or `score`."""
        from features import read_matrix
        from features.matrix.task_matrices import task_home

        return read_matrix((task_home(self._workspace(), task) if task else self._workspace()) / "matrices" / name)

    def quotes(self) -> pd.DataFrame:
        """Return a row for each quoted group, with the columns of `quotes/groups.csv`."""
        from pricing.quote.columns import as_published
        from pricing.quote.files import open_quotes

        return as_published(open_quotes(self._workspace()).groups())

    def drivers(self, group: str | None = None) -> pd.DataFrame:
        """Return the reasons for one group's price, or for every group's. A group's rows add up to its price."""
        from pricing.quote.files import open_quotes

        return open_quotes(self._workspace()).drivers(group)

    def premiums(
        self, table: Literal["premiums", "renewal_rates", "alternatives", "stop_loss"] = "premiums"
    ) -> pd.DataFrame:
        """Return one of the tables that the `premium` and `stop_loss` settings add to the quotes."""
        from pricing.premium.files import read_premiums
        from pricing.quote.files import open_quotes

        return read_premiums(open_quotes(self._workspace()).folder, table)

    def backtest(self) -> pd.DataFrame:
        """Return each group's forecasts for the training year, beside its actual cost."""
        from pricing.backtest.report import read_backtest

        return read_backtest(self._workspace())

    def what_if(self, scales: Mapping[str, float]) -> pd.DataFrame:
        """Reprice the quotes with some drugs' or care settings' prices multiplied, such as `{"glipizide": 0.8}`."""
        from jobs.what_if import what_if

        with self._spark() as (spark, config):
            return what_if(spark, config, [f"{name}={factor}" for name, factor in scales.items()]).groups

    def _config(self) -> Config:
        from jobs.config import open_config

        return open_config(self._path, self._overrides)

    def _workspace(self) -> Workspace:
        from runtime.workspace import Workspace

        return Workspace(self._config().workspace)

    @contextmanager
    def _spark(self) -> Iterator[tuple[SparkSession, Config]]:
        from runtime.spark.session import lasting_session

        config = self._config()
        with lasting_session(config.spark, config.workspace) as spark:
            yield spark, config
