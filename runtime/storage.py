"""Files on a local disk or behind a URI."""

import json
import os
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from upath import UPath

from runtime.errors import InputError

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def locate(path: str | os.PathLike[str] | UPath) -> UPath:
    text = str(path).removeprefix("file://")
    if "://" not in text:
        return UPath(os.path.abspath(text))
    try:
        location = UPath(text)
        location.fs  # noqa: B018 - a missing driver should be reported here, not in the middle of a job
    except (ImportError, ValueError) as error:
        raise InputError(f"{text}: cannot open this kind of path ({error}).") from None
    return location


def is_local(path: UPath) -> bool:
    return not path.protocol


def spark_path(path: UPath) -> str:
    """Without a scheme, a cluster would look for a local path on its default file system."""
    return f"file://{path}" if is_local(path) else str(path)


def remove(path: UPath) -> None:
    if path.exists():
        path.fs.rm(path.path, recursive=True)


def read_json(path: UPath) -> Any:
    try:
        return json.loads(path.read_bytes())
    except ValueError as error:
        raise InputError(f"{path} is damaged ({error}). Rerun the job that wrote it.") from None


def write_json(path: UPath, value: Any) -> None:
    path.write_text(json.dumps(value, indent=2, default=str, allow_nan=False) + "\n", encoding="utf-8")


def open_bytes(path: UPath) -> Any:
    """For Arrow to read. A local file is read without a copy through Python."""
    return pa.memory_map(str(path)) if is_local(path) else path.open("rb")


def read_parquet(path: UPath, columns: list[str] | None = None) -> pa.Table:
    return pq.read_table(path.path, columns=columns, filesystem=None if is_local(path) else path.fs)


def write_parquet(path: UPath, table: pa.Table) -> None:
    with path.open("wb") as file:
        pq.write_table(table, file, compression="zstd")


def csv_text(frame: pd.DataFrame, decimals: dict[str, int] | None = None) -> str:
    """CSV in which no text cell can run as a spreadsheet formula."""
    safe = frame.copy()
    for name in safe.select_dtypes(["object", "string"]):
        safe[name] = safe[name].map(_defuse)
    for name, places in (decimals or {}).items():
        safe[name] = (safe[name] + 0.0).map(f"{{:.{places}f}}".format)
    return safe.to_csv(index=False, lineterminator="\n")


def _defuse(cell: object) -> object:
    if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) and not cell.removeprefix("-").isdigit():
        return "'" + cell
    return cell


def write_csv(path: UPath, frame: pd.DataFrame) -> None:
    path.write_bytes(csv_text(frame).encode())
