"""The contenders, run in turn so that a slow spell of the machine falls on all of them."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from pyspark.sql import SparkSession

from benchmarks.agreement import read_rival, require_same_counts, require_same_records, require_same_shared_counts
from benchmarks.bare_load import load_bare
from benchmarks.books import cleared
from benchmarks.counting import RAW_COUNTS, SAME_ROWS, read_ours
from benchmarks.femr_rival import count_with_femr, prepare_femr
from benchmarks.spark_sql import count_with_spark_sql
from benchmarks.targets import BARE_LOAD, FEMR, FULL, LOAD, RAW, SPARK_SQL
from jobs.build_features import build_features
from jobs.build_ldm import build_ldm
from jobs.config import load_config
from runtime.progress import say


@dataclass
class Results:
    seconds: dict[str, list[float]] = field(default_factory=dict)
    agreed: dict[str, int] = field(default_factory=dict)
    """The number of each contender's values or rows that were found equal to ours."""

    def record(self, contender: str, seconds: float) -> None:
        self.seconds.setdefault(contender, []).append(seconds)
        say(f"{contender}: {seconds:.1f} s", "bold")

    @contextmanager
    def timing(self, contender: str) -> Iterator[None]:
        started = time.perf_counter()
        yield
        self.record(contender, time.perf_counter() - started)


def race_loads(spark: SparkSession, conf: Path, repeats: int, results: Results) -> None:
    """Time our load and the bare load in turn, and check that their records agree."""
    config = load_config(conf)
    for _ in range(repeats):
        # Into a workspace that already holds the dump, our load would do nothing.
        workspace, bare = cleared(conf.parent / "work"), cleared(conf.parent / "bare")
        with results.timing(LOAD):
            build_ldm(spark, config)
        with results.timing(BARE_LOAD):
            load_bare(spark, conf.parent / "dump", bare)
    results.agreed[BARE_LOAD] = require_same_records(workspace / "ldm", bare)


def race_features(spark: SparkSession, conf: Path, repeats: int, femr: Path | None, results: Results) -> None:
    """Time our features and the rivals' counts in turn, and check that they agree.

    `femr` is FEMR's interpreter, or None to skip FEMR. A warm-up leaves it out, since each of its runs is a new
    process.
    """
    raw, full = load_config(conf, [*RAW_COUNTS, *SAME_ROWS]), load_config(conf, SAME_ROWS)
    build_ldm(spark, full)
    rivals = cleared(conf.parent / "rivals")
    for repeat in range(repeats):
        with results.timing(RAW):
            build_features(spark, raw)
        task, ours = read_ours(raw)

        with results.timing(FULL):
            build_features(spark, full)
        if not repeat:
            results.agreed[FULL] = require_same_shared_counts(FULL, ours, read_ours(full)[1])

        output = cleared(rivals / "spark-sql")
        with results.timing(SPARK_SQL):
            count_with_spark_sql(spark, task, output)
        results.agreed[SPARK_SQL] = require_same_counts(SPARK_SQL, ours, read_rival(output, len(task.rows)))

        if femr is not None:
            if not repeat:
                prepare_femr(spark, task, femr, rivals / "femr-input")
            output = cleared(rivals / "femr")
            results.record(FEMR, count_with_femr(femr, rivals / "femr-input", output))
            results.agreed[FEMR] = require_same_counts(FEMR, ours, read_rival(output, len(task.rows)))
