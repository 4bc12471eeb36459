"""The config file: each package's settings, composed."""

import os
from collections.abc import Sequence
from typing import Any

from pydantic import Field, model_validator

from features.schedule import Book
from features.settings import CostBasis, FeatureSettings, Periods
from features.view import Scope
from ldm import Records, SourceSettings
from pricing import ActuarialSettings, MonthlySettings, QuoteSettings
from runtime.settings import ConfigPath, Settings, load_settings
from runtime.tracking import TrackingSettings, flattened
from training import TrainSettings, TrendSettings


class Config(Settings):
    source: SourceSettings
    workspace: ConfigPath
    cost_basis: CostBasis = "allowed"
    periods: Periods = Periods()
    features: FeatureSettings = FeatureSettings()
    train: TrainSettings = TrainSettings()
    trend: TrendSettings = TrendSettings()
    actuarial: ActuarialSettings = ActuarialSettings()
    quote: QuoteSettings = QuoteSettings()
    monthly: MonthlySettings = MonthlySettings()
    tracking: TrackingSettings = TrackingSettings()
    spark: dict[str, bool | int | float | str] = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _tidy(cls, tree: Any) -> Any:
        if not isinstance(tree, dict):
            return tree
        # A section whose lines are all commented out is null in YAML.
        tree = {key: value for key, value in tree.items() if value is not None or key not in cls.model_fields}
        if isinstance(tree.get("spark"), dict):
            tree["spark"] = flattened(tree["spark"])
        return tree

    @model_validator(mode="after")
    def _apart(self) -> "Config":
        if self.source.path == self.workspace:
            raise ValueError("workspace is the dump's own folder; give it one of its own")
        if strays := [name for name in self.spark if not name.startswith("spark.")]:
            raise ValueError(f'spark: expected Spark\'s full names, such as spark.driver.memory, got "{strays[0]}"')
        return self

    def recorded(self) -> dict[str, Any]:
        """What is stored with an output. The other two sections may hold passwords."""
        return self.model_dump(mode="json", exclude={"spark", "tracking"})

    def book(self, records: Records) -> Book:
        return Book(records.load.history_start, self.source.as_of or records.load.data_end, records.groups)

    def scope(self, lookback_months: int | None) -> Scope:
        return self.features.scope(lookback_months, self.periods.enrolled_on_day, self.cost_basis)


def load_config(path: str | os.PathLike[str], overrides: Sequence[str] = ()) -> Config:
    return load_settings(Config, path, overrides)
