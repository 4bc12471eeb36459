"""Every use of PySpark's private interface. Check each of them when the pin on `pyspark` moves."""

from collections.abc import Callable
from typing import Any

from pyspark import SparkConf, SparkContext, cloudpickle
from pyspark.java_gateway import launch_gateway
from pyspark.sql import SparkSession
from pyspark.sql.pandas.types import from_arrow_schema, from_arrow_type

__all__ = [
    "cloudpickle",
    "connect_to_jvm",
    "from_arrow_schema",
    "from_arrow_type",
    "has_class",
    "has_jvm",
    "java_session",
    "launch_jvm",
    "worker_daemon",
]


def has_jvm() -> bool:
    """Say whether this process is already connected to a Spark JVM."""
    return SparkContext._gateway is not None


def launch_jvm(conf: SparkConf, log_descriptor: int) -> None:
    """Start the driver's JVM with its output sent to a file, which `SparkSession.builder` has no way to do."""
    gateway = launch_gateway(conf, {"stdout": log_descriptor, "stderr": log_descriptor})
    SparkContext._ensure_initialized(gateway=gateway)


def connect_to_jvm() -> Any:
    """Return Py4J's view of the driver's JVM, before any session exists."""
    SparkContext._ensure_initialized()
    return SparkContext._jvm


def has_class(name: str) -> bool:
    """Say whether the driver's JVM can load a class."""
    loader = connect_to_jvm().Thread.currentThread().getContextClassLoader()
    return loader.getResource(name.replace(".", "/") + ".class") is not None


def java_session(spark: SparkSession) -> Any:
    return spark._jsparkSession


def worker_daemon() -> Callable[[], None]:
    """Import Spark's Python worker, and return the loop that forks one for each task."""
    from pyspark.daemon import manager

    return manager
