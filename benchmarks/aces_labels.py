"""ACES's labels for one query, shard by shard as `aces-cli` makes them. It runs in ACES's environment.

Its arguments are a folder of shards and the query's YAML file. The labels and the time taken go beside that file.
"""

import json
import logging
import sys
import time
from pathlib import Path

import polars as pl
from aces import config, predicates, query
from omegaconf import DictConfig


def label_shard(shard: Path, query_file: Path) -> pl.DataFrame:
    # A query changes its config's offsets, so each shard needs a fresh one.
    task = config.TaskExtractorConfig.load(query_file)
    rows = query.query(task, predicates.get_predicates_df(task, DictConfig({"standard": "meds", "path": str(shard)})))
    columns = {"subject_id": pl.Int64, "trigger": pl.Datetime("us"), "label": pl.Int64}
    return rows.select(list(columns)) if len(rows) else pl.DataFrame(schema=columns)


def main(shards: Path, query_file: Path) -> None:
    logging.disable(logging.WARNING)
    started, cpu_started = time.perf_counter(), time.process_time()
    labels = pl.concat([label_shard(shard, query_file) for shard in sorted(shards.glob("*.parquet"))])
    spent = {"seconds": time.perf_counter() - started, "cpu_seconds": time.process_time() - cpu_started}
    labels.write_parquet(query_file.with_suffix(".parquet"))
    query_file.with_suffix(".json").write_text(json.dumps(spent))


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
