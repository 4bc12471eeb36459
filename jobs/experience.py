"""The `experience` job, which measures each group's members, member months and cost."""

import sys
from datetime import date

from pyspark.sql import SparkSession

from features.cohorts.experience import measure_experience
from features.cohorts.schedule import Schedule, slice_date
from jobs import commands
from jobs.config import Config
from jobs.launch import launch
from ldm import open_records
from ldm.load import with_covers
from runtime.errors import InputError
from runtime.progress import say, warn
from runtime.storage import csv_text
from runtime.workspace import Workspace


def experience(spark: SparkSession | None, config: Config, renewal_date: date) -> None:
    """Measure each group's experience period for a renewal date, and print it and write it as `experience.csv`."""
    workspace = Workspace(config.workspace)
    with workspace.writing():
        records = open_records(workspace, config.features.ldm_version)
        records = with_covers(spark, records) if spark else records
        try:
            config.data_range(records).require_experience(renewal_date, config.periods, "--renewal-date")
        except InputError as shortfall:
            warn(f"these figures may cover part of the period only. {shortfall}")
        figures = measure_experience(spark, records, Schedule(config.periods, renewal_date), config.cost_basis)
        text = csv_text(figures, {"member_months": 4, "allowed": 2})
        with workspace.publish("experience.csv") as file:
            file.write_bytes(text.encode())
    sys.stdout.write(text)
    say(f"  Data to {slice_date(renewal_date, config.periods)}: {workspace / 'experience.csv'}")


if __name__ == "__main__":
    launch(commands.app, "experience", experience)
