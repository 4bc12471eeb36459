"""The config file: each package's settings, composed."""

import os
import re
from collections.abc import Sequence
from datetime import date
from typing import Any

from pydantic import Field, field_validator, model_validator

from features.cohorts.schedule import DataRange
from features.settings import CostBasis, FeatureSettings, Periods
from features.tasks.settings import TaskSettings
from features.timeline.point_in_time import FeatureSpec
from ldm import Records, SourceSettings
from pricing import ActuarialSettings, MonthlySettings, QuoteSettings
from pricing.premium.request import PremiumRequest
from pricing.premium.settings import PremiumSettings, StopLossSettings
from runtime.errors import InputError
from runtime.job_settings import JobSettings, SparkSettings
from runtime.settings import ConfigPath, load_settings
from runtime.spark import s3
from runtime.storage import locate, require_reachable
from training import TrainSettings, TrendSettings
from training.settings import CheckedParameters


class Task(TaskSettings):
    """A task's settings, with LightGBM's parameters for its model."""

    params: CheckedParameters = Field(default_factory=dict)


class Config(JobSettings):
    """The pipeline's whole config, with a field for each top-level key of the file."""

    source: SourceSettings
    workspace: ConfigPath
    cost_basis: CostBasis = "allowed"
    periods: Periods = Periods()
    features: FeatureSettings = FeatureSettings()
    train: TrainSettings = TrainSettings()
    trend: TrendSettings = TrendSettings()
    actuarial: ActuarialSettings = ActuarialSettings()
    quote: QuoteSettings = QuoteSettings()
    premium: PremiumSettings | None = None
    stop_loss: StopLossSettings | None = None
    monthly: MonthlySettings = MonthlySettings()
    tasks: dict[str, Task] = Field(default_factory=dict)
    spark: SparkSettings = Field(default_factory=dict)

    @model_validator(mode="after")
    def _apart(self) -> "Config":
        if self.source.path == self.workspace:
            raise ValueError("workspace is the dump's own folder; give it one of its own")
        return self

    @field_validator("tasks")
    @classmethod
    def _names_are_folders(cls, tasks: dict[str, Task]) -> dict[str, Task]:
        for name in tasks:
            if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}", name):
                raise ValueError(f'expected a name of up to 64 letters, digits, "_" and "-", got "{name}"')
        return tasks

    def recorded(self) -> dict[str, Any]:
        """Return the settings to store with an output, without `tasks`, which only a task's own outputs depend on."""
        return {key: value for key, value in super().recorded().items() if key != "tasks"}

    def premium_request(self) -> PremiumRequest:
        """Read and check the tables of plans and rates."""
        return PremiumRequest.read(self.premium, self.stop_loss, self.cost_basis)

    def task(self, name: str) -> Task:
        """Look up a task, and name the ones that there are if this is not among them."""
        if name not in self.tasks:
            known = f"It has {', '.join(self.tasks)}." if self.tasks else "Add a `tasks` section (docs/tasks.md)."
            raise InputError(f'The config has no task "{name}". {known}')
        return self.tasks[name]

    def data_range(self, records: Records) -> DataRange:
        """Return the records' dates and groups, ending the dates at `source.as_of` if that is earlier."""
        load, limit = records.load, self.source.as_of or date.max
        paid_to = min(load.paid_to or load.data_end, limit)
        return DataRange(load.history_start, min(load.data_end, limit), records.groups, paid_to)

    def spec(self, lookback_months: int | None) -> FeatureSpec:
        """Build the feature specification that this config gives for a look-back period."""
        return self.features.spec(lookback_months, self.periods.enrolled_on_day, self.cost_basis)

    # Code written for release 1 calls the two methods by these names.
    book, scope = data_range, spec


def load_config(path: str | os.PathLike[str], overrides: Sequence[str] = ()) -> Config:
    """Read a config file. Each of `overrides` is `key=value`, as for `--set`."""
    return load_settings(Config, path, overrides)


def open_config(path: str | os.PathLike[str], overrides: Sequence[str] = ()) -> Config:
    """Load a config for a job to run with: also apply its S3 settings, and check that the workspace can be reached."""
    config = load_config(path, overrides)
    s3.adopt(config.spark)
    require_reachable(locate(config.workspace))
    return config
