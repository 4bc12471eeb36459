"""The reader of a task's `scores.parquet`."""

import json
from typing import Any

import pandas as pd
import pyarrow.parquet as pq
from upath import UPath

from runtime.errors import InputError
from runtime.storage import open_bytes, read_parquet
from runtime.workspace import require_format
from training.tasks.scores import FORMAT_VERSION


def scores_origin(file: UPath) -> dict[str, Any]:
    """Read which model, records and date some scores come from, and refuse a format that is too new."""
    if not file.exists():
        raise InputError(f"{file}: nothing here yet. Run `claimsmith task` first.")
    with open_bytes(file) as stream:
        origin = json.loads(pq.read_schema(stream).metadata[b"claimsmith"])
    require_format(str(file), origin["format_version"], FORMAT_VERSION)
    return origin


def read_scores(file: UPath) -> pd.DataFrame:
    scores_origin(file)
    return read_parquet(file).to_pandas()
