"""The Spark session, whether the command line starts it or `spark-submit` already has."""

import atexit
import logging
import os
import re
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from py4j.protocol import Py4JJavaError
from pyspark import SparkConf
from pyspark.errors import PySparkException
from pyspark.sql import SparkSession

from runtime.cores import usable_cores
from runtime.errors import InputError, UserError
from runtime.java import JARS_VARIABLE, delta_jars, find_java, s3_jars
from runtime.progress import gauge, say, step
from runtime.spark import s3
from runtime.spark.executors import require_same_code
from runtime.spark.internals import connect_to_jvm, has_class, has_jvm, launch_jvm

_DEFAULTS = {
    "spark.app.name": "claimsmith",
    "spark.master": "local[*]",
    "spark.sql.catalog.spark_catalog": "org.apache.spark.sql.delta.catalog.DeltaCatalog",
    "spark.sql.session.timeZone": "UTC",
    "spark.ui.showConsoleProgress": "false",
    # A row is a patient's whole history, so Spark's batches of thousands of rows would be gigabytes.
    "spark.sql.parquet.columnarReaderBatchSize": "128",
    # What is kept on the executors' disks, or shuffled, is compressed already.
    "spark.rdd.compress": "false",
    "spark.shuffle.compress": "false",
    # Rows are whole tables, which Spark's usual buffers would cut into many system calls.
    "spark.buffer.size": str(1 << 20),
    "spark.shuffle.file.buffer": "1m",
    "spark.sql.execution.arrow.maxBytesPerBatch": "4m",
    # Otherwise a shuffle into few partitions writes a file for each, and then copies them all into one.
    "spark.shuffle.sort.bypassMergeThreshold": "0",
    # A row for each quoted member comes to the driver.
    "spark.driver.maxResultSize": "4g",
    # Spark would wait ten minutes for the slots that train.workers needs.
    "spark.scheduler.barrier.maxConcurrentTasksCheck.maxFailures": "4",
    # The executors' cores are already shared out among tasks.
    "spark.executorEnv.OMP_NUM_THREADS": "1",
    "spark.executorEnv.OPENBLAS_NUM_THREADS": "1",
    # Spark sets this for a DataFrame's workers alone, and would keep a second set of workers for an RDD.
    "spark.executorEnv.SPARK_SIMPLIFIED_TRACEBACK": "1",
    # Left alone, glibc hands each large array back to the system, and faults it in again for the next batch.
    "spark.executorEnv.ARROW_DEFAULT_MEMORY_POOL": "system",
    "spark.executorEnv.MALLOC_MMAP_THRESHOLD_": str(32 << 20),
    "spark.executorEnv.MALLOC_TRIM_THRESHOLD_": str(512 << 20),
}
_LOCAL_DEFAULTS = {
    "spark.driver.bindAddress": "127.0.0.1",
    "spark.driver.host": "127.0.0.1",
    "spark.ui.enabled": "false",
    "spark.python.daemon.module": "runtime.daemon",
    "spark.sql.shuffle.partitions": str(2 * usable_cores()),
    "spark.databricks.delta.snapshotPartitions": "1",
    "spark.sql.sources.parallelPartitionDiscovery.parallelism": "4",
}
_JAVA_OPTIONS = (
    # Throughput matters to a batch job, and pauses do not.
    "-XX:+UseParallelGC",
    # At twenty times the usual thresholds, loops over rows are still optimised at once, but no core is spent
    # optimising the planner.
    "-XX:Tier4InvocationThreshold=100000",
    "-XX:Tier4MinInvocationThreshold=12000",
    "-XX:Tier4CompileThreshold=300000",
    "-XX:Tier4BackEdgeThreshold=800000",
)
_LAUNCH_DEFAULTS = {"spark.driver.memory": "4g", "spark.driver.defaultJavaOptions": " ".join(_JAVA_OPTIONS)}
_DELTA_EXTENSION = "io.delta.sql.DeltaSparkSessionExtension"
_LONGEST_SOCKET_FOLDER = 60
_UNTIL_EXIT = ExitStack()


@contextmanager
def spark_session(settings: Mapping[str, Any] | None = None, workspace: str = "") -> Iterator[SparkSession]:
    """Yield a Spark session with Delta Lake that can open the workspace, and stop it afterwards.

    A session that is already running is used as it is, and left running.
    """
    running = SparkSession.getActiveSession()
    if running is not None:
        with _plain_errors(), gauge(partial(_tasks_done, running)):
            yield running
        return
    chosen = {key: _as_text(value) for key, value in (settings or {}).items()}
    descriptor, log = tempfile.mkstemp(prefix="claimsmith-spark-", suffix=".log")
    private = tempfile.TemporaryDirectory(prefix="claimsmith-")
    spark = None
    try:
        spark = _start(chosen, workspace, Path(private.name), descriptor, log)
        with _plain_errors(), gauge(partial(_tasks_done, spark)):
            if not str(spark.sparkContext.master).startswith("local"):
                with step("Check the executors"):
                    require_same_code(spark)
            yield spark
    except Exception as error:
        if not isinstance(error, UserError) and os.path.getsize(log):
            say(f"Spark's log is kept at {log}")
            log = ""
        raise
    finally:
        if spark is not None:
            spark.stop()
        private.cleanup()
        os.close(descriptor)
        if log:
            os.remove(log)


@contextmanager
def lasting_session(settings: Mapping[str, Any] | None = None, workspace: str = "") -> Iterator[SparkSession]:
    """Yield a session that runs until Python exits, so that a DataFrame handed to a notebook stays usable."""
    if SparkSession.getActiveSession() is None:
        # If the user has stopped an earlier one, this clears its files.
        _UNTIL_EXIT.close()
        _UNTIL_EXIT.enter_context(spark_session(settings, workspace))
        # Exit handlers run last first, so this one runs while the JVM is still there.
        atexit.register(_UNTIL_EXIT.close)
    with spark_session() as spark:
        yield spark


def has_session() -> bool:
    """Say whether Spark has started already, as it has in a notebook or under spark-submit."""
    return SparkSession.getActiveSession() is not None or "PYSPARK_GATEWAY_PORT" in os.environ


def _tasks_done(spark: SparkSession) -> str | None:
    tracker = spark.sparkContext.statusTracker()
    stages = [stage for stage in map(tracker.getStageInfo, tracker.getActiveStageIds()) if stage]
    done, tasks = sum(stage.numCompletedTasks for stage in stages), sum(stage.numTasks for stage in stages)
    return f"{done:,} of {tasks:,} tasks done" if tasks else None


def _as_text(value: Any) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


def _start(settings: dict[str, str], workspace: str, private: Path, log_descriptor: int, log: str) -> SparkSession:
    for noisy in ("SQLQueryContextLogger", "DataFrameQueryContextLogger"):
        logging.getLogger(noisy).disabled = True
    submitted = "PYSPARK_GATEWAY_PORT" in os.environ
    if not submitted and not has_jvm():
        find_java()
        launch = SparkConf(loadDefaults=False).setAll(list((_LAUNCH_DEFAULTS | settings).items()))
        if settings.get("spark.master", "local").startswith("local"):
            os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
        try:
            launch_jvm(launch, log_descriptor)
        except PySparkException:
            with open(log, errors="replace") as file:
                raise InputError(f"Spark did not start. Check `spark` in the config:\n{file.read(800)}") from None
    connect_to_jvm()
    conf = SparkConf()
    jars, defaults = _load(_DELTA_EXTENSION, delta_jars), dict(_DEFAULTS)
    # Claimsmith names no table, but Spark would still make this folder in the working directory.
    defaults["spark.sql.warehouse.dir"] = (private / "warehouse").as_uri()
    if workspace.startswith(s3.SCHEMES):
        jars += _load(s3.FILE_SYSTEM, s3_jars)
    if workspace.startswith("s3://") and jars:
        defaults["spark.hadoop.fs.s3.impl"] = s3.FILE_SYSTEM
    for key, value in settings.items():
        # spark-submit fills in local[*] by itself, which must not hide the config's master.
        if not conf.contains(key) or (key == "spark.master" and conf.get(key) == "local[*]"):
            conf.set(key, value)
    local = conf.get("spark.master", "local").startswith("local")
    s3.adopt(dict(conf.getAll()))
    if local:
        defaults |= _LOCAL_DEFAULTS | _unix_sockets(private)
    for key, value in (defaults | s3.settings_from_environment()).items():
        conf.setIfMissing(key, value)
    _extend(conf, "spark.sql.extensions", [_DELTA_EXTENSION])
    if local:
        os.environ["PYSPARK_PYTHON"] = sys.executable
    else:
        _extend(conf, "spark.jars", jars)
    if submitted and not conf.contains("spark.log.level"):
        conf.set("spark.log.level", "ERROR")
    with step("Start Spark"):
        return SparkSession.builder.config(conf=conf).getOrCreate()


def _unix_sockets(private: Path) -> dict[str, str]:
    """Have Python reach the JVM by sockets in a folder, so that a task starts some 40 ms sooner than over TCP.

    Spark asks no secret of these, so the folder must be the user's alone.
    """
    if os.name != "posix" or len(os.fsencode(private)) > _LONGEST_SOCKET_FOLDER:
        return {}
    return {"spark.python.unix.domain.socket.enabled": "true", "spark.python.unix.domain.socket.dir": str(private)}


def _extend(conf: SparkConf, key: str, values: list[str]) -> None:
    merged = dict.fromkeys(filter(None, [*conf.get(key, "").split(","), *values]))
    conf.set(key, ",".join(merged))


def _load(class_name: str, find_jars: Callable[[], list[Path]]) -> list[str]:
    """Add a library to the running JVM if it lacks `class_name`, and return the URIs of the JARs added.

    Under spark-submit it is too late to ask for the library in a setting.
    """
    if has_class(class_name):
        return []
    jvm, jars = connect_to_jvm(), [jar.as_uri() for jar in find_jars()]
    for jar in jars:
        jvm.Thread.currentThread().getContextClassLoader().addURL(jvm.java.net.URL(jar))
    if not has_class(class_name):
        raise InputError(f"{JARS_VARIABLE}: none of its JARs holds {class_name}. See docs/config.md.")
    return jars


@contextmanager
def _plain_errors() -> Iterator[None]:
    """Re-raise an executor's `InputError`, or a full disk, without the pages of trace that Spark wraps it in."""
    try:
        yield
    except (PySparkException, Py4JJavaError) as error:
        if found := re.search(r"^runtime\.errors\.InputError: (.+)$", str(error), re.MULTILINE):
            raise InputError(found[1]) from None
        if "No space left on device" in str(error):
            raise OSError(28, "No space left on device") from error
        raise


@contextmanager
def session_settings(spark: SparkSession, settings: dict[str, str]) -> Iterator[None]:
    """Apply Spark settings for the length of the block, and then restore the earlier values."""
    before = {key: spark.conf.get(key, None) for key in settings}
    for key, value in settings.items():
        spark.conf.set(key, value)
    try:
        yield
    finally:
        for key, earlier in before.items():
            if earlier is None:
                spark.conf.unset(key)
            else:
                spark.conf.set(key, earlier)
