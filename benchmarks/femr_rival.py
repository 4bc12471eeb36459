"""The FEMR rival: preparing its database, and running its counts in its own environment."""

import json
from datetime import date
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import SparkSession
from pyspark.sql import functions as F

from benchmarks.counting import Task
from benchmarks.environments import run_rival
from benchmarks.spark_sql import code_days

_LONG_AGO = date(1900, 1, 1)


def prepare_femr(spark: SparkSession, task: Task, python: Path, folder: Path) -> None:
    """Write FEMR's database, labels and task to `folder`.

    FEMR knows nothing of paid dates or reversals, and counts events, so those rules are applied for it, untimed. What
    is visible depends on the slice date, so each matrix row is a subject.
    """
    cores, source = spark.sparkContext.defaultParallelism, folder / "meds"
    # A subject with no event would be missing from the database. This one falls outside every window.
    births = spark.range(len(task.rows)).select("id", F.lit(_LONG_AGO), F.lit("MEDS_BIRTH"))
    events = code_days(spark, task).select("row", "day", "code").union(births)
    events.select(
        F.col("row").alias("subject_id"),
        F.col("day").cast("timestamp_ntz").alias("time"),
        "code",
    ).repartition(cores, "subject_id").sortWithinPartitions("subject_id", "time").write.parquet(
        (source / "data").as_uri()
    )
    for file in (source / "data").iterdir():
        # The converter takes every file for a shard, Spark's checksums too.
        if file.suffix != ".parquet":
            file.unlink()
    (source / "metadata").mkdir()
    (source / "metadata" / "dataset.json").write_text("{}")
    run_rival(python.with_name("meds_reader_convert"), source, folder / "database", "--num_threads", str(cores))
    labels = {
        "subject_id": pa.array(task.rows.row),
        "prediction_time": pa.array(task.rows.slice_date).cast(pa.timestamp("us")),
        "fitted": pa.array(task.rows.fitted),
    }
    pq.write_table(pa.table(labels), folder / "labels.parquet")
    settings = {
        "threads": cores,
        "windows": list(task.window_months),
        "days_back": {
            str(day): [(day - start).days for start in task.window_starts(day)] for day in set(task.rows.slice_date)
        },
        "min_prevalence": task.min_prevalence,
        "max_features": task.max_features,
    }
    (folder / "task.json").write_text(json.dumps(settings))


def count_with_femr(python: Path, prepared: Path, folder: Path) -> float:
    """Run FEMR's counts into `folder`, and return the seconds that they took.

    The time is by FEMR's own clock, which starts once its workers are up, as Spark's already are.
    """
    run_rival(python, Path(__file__).with_name("femr_counts.py"), prepared, folder)
    return float((folder / "seconds.txt").read_text())
