"""The `inspect` job, which prints a few members' features as JSON."""

import json
from collections.abc import Sequence
from datetime import date

from pyspark.sql import SparkSession

from features.on_demand import inspect_members
from jobs import commands
from jobs.config import Config
from jobs.launch import launch
from ldm import open_records


def print_features(
    spark: SparkSession | None,
    config: Config,
    slice_date: date,
    members: Sequence[str],
    lookback_months: int | None = None,
) -> None:
    records = open_records(config.workspace, config.features.ldm_version)
    found = inspect_members(spark, records, members, slice_date, config.spec(lookback_months))
    rounded = {
        member: {name: round(value, 6) for name, value in features.items()} for member, features in found.items()
    }
    print(json.dumps(rounded, indent=2))


if __name__ == "__main__":
    launch(commands.app, "inspect", print_features)
