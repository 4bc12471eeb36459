"""Every use of Delta's transaction classes, which it does not hold stable. Check them when the pin on Delta moves.

They commit parquet files that are already written, with the checks for conflicts that Delta's own writes have.
"""

import json
from collections.abc import Iterable
from typing import Any

from py4j.protocol import Py4JJavaError
from pyspark.sql import SparkSession

from runtime.spark.internals import connect_to_jvm, has_class, java_session

_PACKAGE = "org.apache.spark.sql.delta"


class Conflict(Exception):
    """The refusal of a commit because another writer changed the table first. Nothing was committed."""


def has_transactions() -> bool:
    """Say whether this Spark's Delta is the open-source one. A platform's own may have other classes."""
    return has_class(f"{_PACKAGE}.DeltaLog")


def commit_actions(
    spark: SparkSession,
    table: str,
    read_version: int | None,
    actions: Iterable[dict[str, Any]],
    metadata: dict[str, Any] | None = None,
) -> None:
    """Commit `add` and `remove` actions, as the log spells them, that were worked out from the whole of one version.

    With no `read_version`, the commit creates the table, and `metadata` is its `metaData` action.
    """
    jvm = connect_to_jvm()
    delta = getattr(jvm, _PACKAGE)
    transaction = delta.DeltaLog.forTable(java_session(spark), table).startTransaction()
    if transaction.readVersion() != (-1 if read_version is None else read_version):
        raise Conflict
    transaction.readWholeTable()
    if metadata is not None:
        transaction.updateMetadataForNewTable(delta.actions.Action.fromJson(json.dumps({"metaData": metadata})))
    parsed = jvm.java.util.ArrayList()
    for action in actions:
        parsed.add(delta.actions.Action.fromJson(json.dumps(action)))
    try:
        transaction.commit(jvm.org.apache.spark.api.python.PythonUtils.toSeq(parsed), _overwrite(jvm))
    except Py4JJavaError as error:
        if "io.delta.exceptions." in str(error):
            raise Conflict from error
        raise


def _overwrite(jvm: Any) -> Any:
    """Make the operation that the table's history shows as a WRITE. Each release of Delta adds options to it."""
    name = f"{_PACKAGE}.DeltaOperations$Write"
    [constructor] = jvm.Thread.currentThread().getContextClassLoader().loadClass(name).getConstructors()
    options = [jvm.scala.Option.empty()] * (constructor.getParameterCount() - 1)
    return getattr(jvm, name)(jvm.org.apache.spark.sql.SaveMode.Overwrite, *options)
