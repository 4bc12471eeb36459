"""The `export-meds` job, which writes the records as a MEDS data set."""

from pathlib import Path

from pyspark.sql import SparkSession

from features.cohorts.schedule import split_of
from jobs import commands
from jobs.config import Config
from jobs.launch import launch
from ldm import open_records
from ldm.meds import EXPORTED_FIELDS, publishing, write_metadata, write_shards
from runtime.progress import say, step


def export_meds(spark: SparkSession | None, config: Config, folder: Path) -> None:
    records = open_records(config.workspace, config.features.ldm_version)
    with publishing(folder) as root, step("Export the records"):
        written = records.gather(spark, EXPORTED_FIELDS, lambda batches: write_shards(batches, root))
        subjects = write_metadata(written, records, split_of, root)
    say(f"  {subjects:,} subjects, from version {records.version} of the records: {folder}")


if __name__ == "__main__":
    launch(commands.app, "export-meds", export_meds)
